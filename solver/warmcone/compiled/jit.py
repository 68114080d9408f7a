"""The decorators that compile a function with Numba.

Kernels run without Numba's reference counting, so they cannot allocate: all memory lives in
records. With NUMBA_DISABLE_JIT=1 they run as plain Python, with bounds checks and a debugger.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import types
from numba.core.registry import CPUDispatcher

from warmcone.compiled.cache import cache_folder
from warmcone.compiled.pipeline import DenseCompiler, EntryCompiler, KernelCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "nopython": True,
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
}


class _Entry(CPUDispatcher):  # type: ignore[misc]
    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Left alone, Numba compiles one copy for each constant that a caller passes.
        return super().get_call_template(tuple(types.unliteral(arg) for arg in args), kws)


class _Kernel(_Entry):
    def __call__(self, *args: Any) -> Any:
        return self.py_func(*args)


def _compiled(pipeline: type[EntryCompiler], function: Function, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    kind = _Entry if pipeline is EntryCompiler else _Kernel
    options["no_cpython_wrapper"] = kind is _Kernel
    return cast(Function, kind(function, {}, _OPTIONS | options, pipeline_class=pipeline))


def kernel(function: Function) -> Function:
    """Compiled into the entries that call it. Called from Python, it is interpreted."""
    return _compiled(KernelCompiler, function)


def inlined(function: Function) -> Function:
    """A kernel that is called so often, on so little, that the call itself would show."""
    return _compiled(KernelCompiler, function, forceinline=True)


def dense_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered, so that they vectorise."""
    return _compiled(DenseCompiler, function, fastmath={"contract", "reassoc"})


def entry(function: Function) -> Function:
    """A way from Python into compiled code. It takes records and numbers, and frees the GIL."""
    compiled = _compiled(EntryCompiler, function, nogil=True)
    folder = cache_folder()
    if folder and isinstance(compiled, _Entry):
        # Numba reads this setting once, here; other users of Numba keep their own.
        theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            compiled.enable_caching()
        finally:
            numba.config.CACHE_DIR = theirs
    return compiled
