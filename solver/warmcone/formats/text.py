"""What the text formats share: bounded unpacking, decoding, and numbers with their line."""

import codecs
import gzip
import io
import math
import zlib
from collections.abc import Iterator
from json import detect_encoding

from warmcone.errors import ProblemError, Unsupported

# A gzip file may unpack to this many times its size, or to the first figure if that is more.
ALWAYS_UNPACKED, LARGEST_RATIO, LARGEST_UNPACKED = 32 << 20, 100, 2 << 30
# A header may declare this many variables or rows, plus so many for each byte of the file.
ALWAYS_DECLARED, DECLARED_PER_BYTE, LARGEST_DECLARED = 2_000_000, 200, 50_000_000
PIECE = 1 << 16  # bytes that are decoded at a time
# A byte that is not UTF-8 comes out as a surrogate. It is from a comment or a name in Latin-1.
_LATIN_1 = {0xDC00 + byte: byte for byte in range(256)}


def most_unpacked(file_bytes: int) -> int:
    return min(max(ALWAYS_UNPACKED, LARGEST_RATIO * file_bytes), LARGEST_UNPACKED)


def unpack(raw: bytes) -> bytes:
    if not raw.startswith(b"\x1f\x8b"):
        return raw
    limit = most_unpacked(len(raw))
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(raw)) as stream:
            if stream.seek(limit + 1) > limit:  # counts without keeping anything
                raise ProblemError(
                    "file", f"unpacks to more than {limit} bytes; gunzip it if that is real"
                )
        return gzip.decompress(raw)
    except (OSError, EOFError, zlib.error) as error:
        raise ProblemError("file", f"is a damaged gzip file: {error}") from None


def decode(raw: bytes) -> str:
    return "".join(_decoded(raw))


def as_utf8(raw: bytes) -> bytes:
    if raw.isascii() and 0 not in raw[:4]:  # which needs no copy
        return raw
    out = io.BytesIO()
    for piece in _decoded(raw):
        out.write(piece.encode())
    return out.getvalue()


def _decoded(raw: bytes) -> Iterator[str]:
    """UTF-8, -16 or -32, with or without a mark. It comes in pieces, so other threads can run."""
    pieces = (raw[at : at + PIECE] for at in range(0, len(raw), PIECE))
    try:
        for piece in codecs.iterdecode(pieces, detect_encoding(raw), "surrogateescape"):
            yield piece if piece.isascii() else piece.translate(_LATIN_1)
    except UnicodeDecodeError as error:
        raise ProblemError("file", f"is damaged {error.encoding} text: {error.reason}") from None


def largest_size(file_bytes: int) -> int:
    return min(ALWAYS_DECLARED + DECLARED_PER_BYTE * file_bytes, LARGEST_DECLARED)


class Lines:
    """Goes through the lines that are neither blank nor comments, and blames the current one."""

    def __init__(self, text: str, comments: str) -> None:
        self.number, self._largest = 0, largest_size(len(text))
        self._lines = self._meaningful(text, tuple(comments))

    def __iter__(self) -> Iterator[str]:
        return self._lines

    def next(self, expected: str) -> str:
        line = next(self._lines, None)
        if line is None:
            raise self.fault(f"the file ends before {expected}")
        return line

    def fault(self, cause: str) -> ProblemError:
        return ProblemError(f"line {max(self.number, 1)}", cause)

    def unsupported(self, what: str) -> Unsupported:
        return Unsupported(f"line {self.number}", f"{what} are not supported")

    def real(self, word: str, infinite: bool = False) -> float:
        try:
            value = float(word)
        except ValueError:
            try:
                value = float(word.lower().replace("d", "e"))  # Fortran's exponent
            except ValueError:
                value = math.nan
        if value != value or "_" in word or (not infinite and math.isinf(value)):
            raise self.fault(f"{word!r:.40} is not a finite number")
        return value

    def whole(self, word: str, what: str, low: int, high: int) -> int:
        value = self.real(word)
        if not (low <= value <= high and value.is_integer()):
            raise self.fault(f"{what} is {word:.40}; expected a whole number from {low} to {high}")
        return int(value)

    def size(self, word: str, what: str, low: int = 0) -> int:
        return self.whole(word, what, low, self._largest)

    def require_room(self, count: int, what: str) -> None:
        if count > self._largest:
            raise self.fault(
                f"this declares {count} {what}; a file of its size may have {self._largest}"
            )

    def _meaningful(self, text: str, comments: tuple[str, ...]) -> Iterator[str]:
        for number, line in enumerate(io.StringIO(text, newline=None), 1):
            self.number, content = number, line.strip().strip("\x1a")
            if content and not content.startswith(comments):
                yield line.rstrip()
