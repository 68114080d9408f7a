"""The decorators that compile a function with Numba.

Kernels run without Numba's reference counting, so they cannot allocate: all memory lives in
records. With NUMBA_DISABLE_JIT=1 they run as plain Python, with bounds checks and a debugger.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast, get_type_hints

import numba
from numba.core import types
from numba.core.registry import CPUDispatcher

from warmcone.compiled.cache import cache_folder
from warmcone.compiled.pipeline import EntryCompiler, KernelCompiler
from warmcone.compiled.record import numba_type
from warmcone.compiled.stored import StoredEntry
from warmcone.compiled.system import registered

Function = TypeVar("Function", bound=Callable[..., Any])

ENTRIES: list[Any] = []  # of all modules that have been imported
_OPTIONS = {
    "nopython": True,
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
}


class _Dispatcher(CPUDispatcher):  # type: ignore[misc]
    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Left alone, Numba compiles one copy for each constant that a caller passes.
        return super().get_call_template(tuple(types.unliteral(arg) for arg in args), kws)


class _Kernel(_Dispatcher):
    def __call__(self, *args: Any) -> Any:
        return self.py_func(*args)


class _Entry(_Dispatcher):
    """Compiled for its annotations, so no call has to work out its arguments' types."""

    def __call__(self, *args: Any) -> Any:
        return self.load()(*args)

    def load(self) -> Any:
        hints = get_type_hints(self.py_func)
        code = self.compile(tuple(numba_type(hints[name]) for name in hints if name != "return"))
        self.__class__ = type("Loaded", (_Entry,), {"__call__": staticmethod(code)})  # no frame
        return code


def load(*entries: Any) -> None:
    """Compiles these entries, or reads them from disk, now instead of at their first call."""
    for function in entries:
        if type(function) is _Entry:
            function.load()


def _compiled(pipeline: type[EntryCompiler], function: Function, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    kind = _Entry if pipeline is EntryCompiler else _Kernel
    options["no_cpython_wrapper"] = kind is _Kernel
    compiled = kind(function, {}, _OPTIONS | options, pipeline_class=pipeline)
    if kind is _Entry:
        ENTRIES.append(compiled)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compiled into the entries that call it. Called from Python, it is interpreted."""
    return _compiled(KernelCompiler, function)


def inlined(function: Function) -> Function:
    """A kernel that is called so often, on so little, that the call itself would show."""
    return _compiled(KernelCompiler, function, forceinline=True)


def unfused(function: Function) -> Function:
    """A kernel that rounds each product, as NumPy does, instead of fusing it with a sum."""
    return _compiled(KernelCompiler, function, fastmath=False)


def entry(function: Function) -> Function:
    """A way from Python into compiled code, which frees the GIL. Its annotations are trusted."""
    return _cached(_compiled(EntryCompiler, function, nogil=True))


def brief_entry(function: Function) -> Function:
    """An entry that keeps the GIL, since getting it back can take longer than its work."""
    return _cached(_compiled(EntryCompiler, function))


def hook(function: Function) -> Function:
    """An entry that kernels can also reach by `system.call`, and then is not compiled with them.

    It takes records and numbers, and returns an integer.
    """
    return _cached(_compiled(EntryCompiler, function, nogil=True, no_cfunc_wrapper=False))


def brief_hook(function: Function) -> Function:
    """A hook that keeps the GIL when Python calls it, and does not need it."""
    return _cached(_compiled(EntryCompiler, function, no_cfunc_wrapper=False))


def address_of(hooked: Any) -> int:
    if numba.config.DISABLE_JIT:
        return registered(hooked)
    load(hooked)
    (compiled,) = hooked.overloads.values()
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_cfunc_wrapper_name)


def _cached(compiled: Function) -> Function:
    if cache_folder() and isinstance(compiled, _Entry):
        compiled._cache = StoredEntry(compiled.py_func)
    return compiled
