"""Reads and writes problem files, in the format that their name says."""

import gzip
import os
import re
import sys
from collections.abc import Callable, Iterable
from json import JSONDecodeError
from pathlib import Path
from typing import Any

import numpy as np

from warmcone import memory
from warmcone.errors import ProblemError
from warmcone.formats import cbf, cbf_writer, json, lp, mat, mps, recording, sdpa
from warmcone.formats.text import Lines, as_utf8, decode, largest_size, unpack
from warmcone.model.problem import Problem

Name = str | os.PathLike[str]

LONG_JSON = 1 << 23  # bytes, from which its values are counted first
_READERS: dict[str, Callable[[bytes], Iterable[Problem]]] = {
    ".cbf": lambda raw: cbf.parse_sequence(decode(raw)),
    **dict.fromkeys((".mps", ".qps", ".sif"), lambda raw: [mps.parse(decode(raw))]),
    ".lp": lambda raw: [lp.parse(decode(raw))],
    **dict.fromkeys((".dat-s", ".sdpa"), lambda raw: [sdpa.parse(decode(raw))]),
    ".mat": lambda raw: [mat.parse(raw)],
}
# How the first line that is not a comment begins, in each text format.
_OPENINGS = {
    ".json": r"\{\s*(\"|\}|$)",
    ".cbf": r"VER\b",
    ".mps": r"(NAME|ROWS|OBJSENSE|OBJNAME)\b",
    ".lp": "m(in|ax)",
    ".sdpa": r"\d",
}
_WRITERS: dict[str, Callable[[Problem], bytes]] = {
    ".json": lambda problem: json.dumps(json.to_dict(problem)) + b"\n",
    ".cbf": lambda problem: cbf_writer.render(problem).encode(),
}


def read(path: Name) -> Problem:
    """The file's problem, or the first of its sequence. It may be gzipped."""
    return read_sequence(path)[0]


def read_sequence(path: Name) -> list[Problem]:
    """One for each CHANGE of a CBF file, or tick of a recording. Pass each to `Solver.replace`."""
    return read_with_settings(path)[0]


def read_with_settings(path: Name) -> tuple[list[Problem], dict[str, Any]]:
    """Only JSON has any. The name "-" is standard input, whose format is told by its content."""
    suffix, raw, packed = _content(path)
    with np.errstate(all="ignore"):  # an overflow is refused by `Problem`, with its place
        if suffix != ".json":
            return list(_READERS[suffix](raw)), {}
        problem, settings = json.parse(value := _json_value(raw, packed))
        return list(
            recording.problems(value) if recording.is_recording(value) else [problem]
        ), settings


def read_json(path: Name) -> Any:
    suffix, raw, packed = _content(path)
    if suffix != ".json":
        raise ProblemError("file", "expected JSON")
    return _json_value(raw, packed)


def write(problem: Problem, path: Name) -> None:
    """As JSON or CBF, gzipped if the name ends in .gz."""
    if not isinstance(problem, Problem):
        raise ProblemError("problem", "expected write(problem, path)")
    path = Path(path)
    content = _WRITERS[_suffix(path, _WRITERS)](problem)
    path.write_bytes(gzip.compress(content, mtime=0) if path.suffix.lower() == ".gz" else content)


def _content(path: Name) -> tuple[str, bytes, int]:
    """The suffix of its format, its unpacked bytes, and its size as it came."""
    if path == "-":
        suffix, raw = None, sys.stdin.buffer.read()
    else:
        suffix, raw = _suffix(Path(path), [".json", *_READERS]), Path(path).read_bytes()
    packed, raw = len(raw), unpack(raw)
    suffix = suffix or _recognised(raw)
    if not raw or raw.isspace():
        raise ProblemError("file", "is empty")
    return suffix, raw, packed


def _json_value(raw: bytes, file_bytes: int) -> Any:
    try:
        raw = as_utf8(raw)
        if len(raw) <= LONG_JSON:
            return json.loads(raw)
        from warmcone.formats import long_json  # which loads Numba

        found = long_json.survey(raw, most := largest_size(file_bytes))
        for name, entries in found.lists:
            raise ProblemError(name, f"has {entries} entries; a file of its size may have {most}")
        memory.require(found.memory, "the file's values")
        if found.depth > long_json.DEEPEST:
            raise ValueError("it is nested too deeply")
        return long_json.parse(raw)
    except ProblemError:
        raise
    except ValueError as error:
        where = f"line {error.lineno}" if isinstance(error, JSONDecodeError) else "file"
        raise ProblemError(where, f"is not JSON: {getattr(error, 'msg', error)}") from None


def _recognised(raw: bytes) -> str:
    if raw.startswith(b"MATLAB"):
        return ".mat"
    line = next(iter(Lines(decode(raw), '*#$"\\')), "{").strip()
    for suffix, opening in _OPENINGS.items():
        if re.match(opening, line, re.IGNORECASE):
            return suffix
    raise ProblemError("file", f"is in no known format: it begins with {line!r:.40}")


def _suffix(path: Path, known: Iterable[str]) -> str:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix not in known:
        raise ProblemError("path", f"{path.name!r} must end in one of {', '.join(known)}")
    return suffix
