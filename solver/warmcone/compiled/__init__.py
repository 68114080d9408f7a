"""How the hot path gets compiled: kernels, and the records that they work on."""

from warmcone.compiled.jit import dense_kernel, entry, inlined, kernel
from warmcone.compiled.record import Record

__all__ = ["Record", "dense_kernel", "entry", "inlined", "kernel"]
