"""How the hot path gets compiled: kernels, and the records that they work on."""

from warmcone.compiled.jit import (
    address_of,
    brief_entry,
    brief_hook,
    entry,
    hook,
    inlined,
    kernel,
    load,
    unfused,
)
from warmcone.compiled.record import Record

__all__ = [
    "Record",
    "address_of",
    "brief_entry",
    "brief_hook",
    "entry",
    "hook",
    "inlined",
    "kernel",
    "load",
    "unfused",
]
