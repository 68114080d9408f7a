"""A loop's last ticks in a few bytes each, so that the health of thousands is one quick read."""

import struct
from collections.abc import Iterable

import numpy as np

from warmcone.hosting import json

TICKS = 100
# A tick's flags are its place here, plus WARM.
STATUSES = (
    *("optimal", "relaxed", "inaccurate", "primal_infeasible", "dual_infeasible"),
    *("time_limit", "iteration_limit", "numerical_error"),
)
WARM = 0x80
HEAD = struct.Struct("<qd")  # the last tick's version and time
# `gap` is the seconds since the tick before, or −1 if that is not known.
TICK = np.dtype([("gap", "<f4"), ("seconds", "<f4"), ("flags", "u1")])
_TICK, _CODES = struct.Struct("<ffB"), {status: code for code, status in enumerate(STATUSES)}
_KEPT = (TICKS - 1) * TICK.itemsize


def extended(
    old: bytes, version: int, now: float, status: str, warm: bool, seconds: float
) -> bytes:
    """The newest tick comes first."""
    gap = max(now - HEAD.unpack_from(old)[1], 0.0) if old else -1.0
    tick = _TICK.pack(gap, seconds, _CODES[status] | WARM * warm)
    return HEAD.pack(version, now) + tick + old[HEAD.size : HEAD.size + _KEPT]


def is_current(stored: bytes | None, version: int) -> bool:
    """Data in format 1 may lack the field. The history then says the same."""
    if not stored or len(stored) <= HEAD.size or (len(stored) - HEAD.size) % TICK.itemsize:
        return False
    return HEAD.unpack_from(stored)[0] == version


def from_history(lines: Iterable[bytes]) -> bytes:
    found = b""
    for entry in map(json.loads, lines):
        shown = (entry[key] for key in ("version", "time", "status", "warm_started", "solve_time"))
        found = extended(found, *shown)
    return found
