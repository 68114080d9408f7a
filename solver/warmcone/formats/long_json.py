"""A long JSON text, counted before it is parsed, and parsed in pieces that let other threads run.

Its long lists of numbers become arrays, which take a quarter of the memory.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from warmcone.arrays import Flags, Ints
from warmcone.compiled import brief_entry, entry, inlined, kernel
from warmcone.formats.json import loads

PIECE = 1 << 16  # bytes that are parsed at a time
# The bytes of a parsed number in a plain list, of any other value, and of a text, list or object.
NUMBER, VALUE, OBJECT = 16, 48, 80
DEEPEST, MOST_NOTED = 100, 64
_QUOTE, _BACKSLASH, _COMMA, _OPEN, _CLOSE, _SPACE, _NINE, _E = b'"\\,{} 9e'
_LOWER = 32  # the bit of a small letter, and of a curly bracket beside a square one
_ONES = 0x0101010101010101  # in each byte of a word
_SIXTH_BITS, _LOW_BITS = 0x40 * _ONES, 0x3F * _ONES
_NUMERIC = b"0123456789+-.eE,[] \t\r\n"
_KEY = re.compile(rb'("(?:[^"\\]++|\\.)*+")\s*+:')
_LAST_KEY = re.compile(rb'("cones"\s*:\s*\{[^{}]*)?"([^"]*)"\s*:\s*$')
_ENDLESS = 1 << 62
_FOUND, _STACK = np.zeros(2 + 2 * MOST_NOTED, np.int64), np.zeros(2 * DEEPEST + 4, np.int64)


class Survey(NamedTuple):
    depth: int
    memory: int  # about the bytes that parsing takes
    lists: list[tuple[str, int]]  # the key of each long one, and its entries at all depths


def survey(text: bytes, longest: int = _ENDLESS) -> Survey:
    """`lists` has those with more entries than `longest`."""
    found, stack = np.zeros_like(_FOUND), np.empty_like(_STACK)
    count = _count_freely if len(text) > 16 * PIECE else _count_briefly
    depth = count(found, stack, *_views(text), longest)
    memory, noted = found[:2].tolist()
    lists = []
    for at, entries in found[2 : 2 + 2 * noted].reshape(-1, 2).tolist():
        key = _LAST_KEY.search(text[max(at - 200, 0) : at])
        name = "cones." * bool(key[1]) + key[2].decode(errors="replace") if key else "body"
        lists.append((name, entries))
    return Survey(depth, memory, lists)


def depth_of(text: bytes) -> int:
    """For a short text. The count keeps the GIL, so all threads can use the same memory."""
    return _count_briefly(_FOUND, _STACK, *_views(text), _ENDLESS)


def parse(text: bytes) -> Any:
    """For UTF-8 that `survey` found to be of a sane depth. Raises ValueError."""
    return _value(text, 0, len(text))


def _views(text: bytes) -> tuple[Any, Any]:
    """By bytes, and by words."""
    view = memoryview(text)
    return view.cast("b"), view[: len(text) & -8].cast("q")


def _value(text: bytes, start: int, end: int) -> Any:
    data = np.frombuffer(text, np.int8)
    start, end = _skip(data, start, end, 1), _skip(data, end - 1, start - 1, -1) + 1
    ends = text[start : start + 1] + text[end - 1 : end]
    if end - start <= PIECE or ends not in (b"[]", b"{}"):
        return _piece(text[start:end], start)
    if _skip(data, start + 1, end, 1) == end - 1:
        return loads(ends)
    parts = _parts(text, start + 1, end - 1, ends)
    if ends == b"{}":
        return {key: value for part in parts for key, value in part.items()}
    listed = list(parts)
    shapes = {getattr(part, "shape", (0, None))[1:] for part in listed}
    if len(shapes) == 1 and shapes != {(None,)}:
        return np.concatenate(listed)
    return [item for part in listed for item in (part if type(part) is list else part.tolist())]


def _parts(text: bytes, start: int, end: int, ends: bytes) -> Iterator[Any]:
    """The content of a list or object: runs of short items, and each long item alone."""
    data = np.frombuffer(text, np.int8)
    while start <= end:
        cut = _next_cut(data, start := _skip(data, start, end, 1), end, PIECE)
        if cut == start:
            raise ValueError(f"a value is missing near byte {start}")
        if cut - start <= PIECE:
            part = _piece(ends[:1] + (piece := text[start:cut]) + ends[1:], start)
            if ends == b"[]" and not piece.translate(None, _NUMERIC):
                with suppress(ValueError, OverflowError):
                    part = np.array(part, np.float64)
            yield part
        elif ends == b"[]":
            item = _value(text, start, cut)
            yield item[None] if isinstance(item, np.ndarray) else [item]
        elif key := _KEY.match(text, start, cut):
            yield {_piece(key[1], start): _value(text, key.end(), cut)}
        else:
            raise ValueError(f"a key is missing near byte {start}")
        start = cut + 1


def _piece(text: bytes, start: int) -> Any:
    if len(text) > 2 * PIECE and text[0] != _QUOTE:
        raise ValueError(f"what begins at byte {start} does not end as it should")
    try:
        return loads(text)
    except ValueError as error:
        at = start + getattr(error, "pos", 0)
        raise ValueError(f"{getattr(error, 'msg', error)} near byte {at}") from None


@entry
def _skip(text: Flags, at: int, end: int, step: int) -> int:
    """Over white space."""
    while at != end and (text[at] == _SPACE or text[at] == 9 or text[at] == 10 or text[at] == 13):
        at += step
    return at


@kernel
def _end_of_string(text: Flags, at: int) -> int:
    at += 1
    while at < len(text) and text[at] != _QUOTE:
        at += 1 + (text[at] == _BACKSLASH)
    return at


@entry
def _next_cut(text: Flags, start: int, end: int, piece: int) -> int:
    """The last comma between items within a piece, or else the first beyond it, or `end`."""
    at, depth, cut = start, 0, -1
    while at < end and (cut < 0 or at - start <= piece):
        byte = text[at]
        if byte == _QUOTE:
            at = _end_of_string(text, at)
        elif byte == _COMMA and depth == 0:
            cut = at
        elif byte > _NINE:
            depth += (byte | _LOWER == _OPEN) - (byte | _LOWER == _CLOSE)
        at += 1
    return end if cut < 0 or end - start <= piece else cut


@brief_entry
def _count_briefly(found: Ints, stack: Ints, text: Flags, words: Ints, longest: int) -> int:
    return _count(found, stack, text, words, longest)


@entry
def _count_freely(found: Ints, stack: Ints, text: Flags, words: Ints, longest: int) -> int:
    return _count(found, stack, text, words, longest)


@kernel
def _count(found: Ints, stack: Ints, text: Flags, words: Ints, longest: int) -> int:
    """The stack has where each open bracket stands, and the commas before it. Returns the depth."""
    at = depth = deepest = commas = objects = plain = noted = 0
    other = -1  # the last place with anything but numbers
    while at < len(text) or 0 < depth <= DEEPEST:
        if at & 7 == 0:
            at, commas = _pass_numbers(words, at >> 3, commas)
        # A text that is cut short is counted as if its brackets were closed.
        byte = text[at] if at < len(text) else text[stack[2 * depth]] + _CLOSE - _OPEN
        commas += byte == _COMMA
        if (byte > _NINE and byte | _LOWER != _E) or byte == _QUOTE:
            if byte == _QUOTE:
                at, objects = _end_of_string(text, at), objects + 1
            elif byte | _LOWER == _OPEN:
                depth, objects = depth + 1, objects + 1
                deepest = max(deepest, depth)
                if depth <= DEEPEST:
                    stack[2 * depth], stack[2 * depth + 1] = at, commas
            elif byte | _LOWER == _CLOSE and depth > DEEPEST:
                depth -= 1
            elif byte | _LOWER == _CLOSE and depth > 0:
                opened, entries = stack[2 * depth], 1 + commas - stack[2 * depth + 1]
                depth -= 1
                inner = depth > 0 and text[stack[2 * depth]] != _OPEN
                if byte != _CLOSE and not inner:
                    plain += entries * (other == opened)
                    if entries > longest and noted < MOST_NOTED:
                        found[2 + 2 * noted], found[3 + 2 * noted] = opened, entries
                        noted += 1
            other = at
        at += 1
    memory = NUMBER * plain + VALUE * max(commas - plain, 0) + OBJECT * objects
    found[0], found[1] = memory, noted
    return deepest


@inlined
def _pass_numbers(words: Ints, at: int, commas: int) -> tuple[int, int]:
    """Eight bytes at a time, while none is a quote or above a nine. Returns the byte's place."""
    while at + 1 < len(words):
        word = words[at]
        if word & ~_LOW_BITS or (word + (63 - _NINE) * _ONES) & _SIXTH_BITS or _marks(word, _QUOTE):
            break
        marks = _marks(word, _COMMA) >> 6
        marks += marks >> 32
        marks += marks >> 16
        at, commas = at + 1, commas + ((marks + (marks >> 8)) & 15)
    return 8 * at, commas


@inlined
def _marks(word: int, byte: int) -> int:
    """Bit 6 of each byte that is this one. All must be below 64."""
    return ~((word ^ byte * _ONES) + _LOW_BITS) & _SIXTH_BITS
