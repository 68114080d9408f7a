"""Our way through Numba: shorter, and with less machine code at the end of it.

Numba optimises each function with all that it calls, and makes machine code of it. A kernel only
ever runs inside an entry, where both happen again, so here it stops at LLVM's intermediate form.
That halves the time to compile.

Most of our loops run two or three times, and `lanes` has the vector instructions. So all but the
arithmetic packages are optimised for size, which takes a quarter less time to compile.
"""

from typing import Any, ClassVar

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_FOR_SPEED = ("warmcone.linalg.", "warmcone.core.", "warmcone.cones.")


class _Library(JITCodeLibrary):  # type: ignore[misc]
    """Its name is the function's, with its module."""

    def add_ir_module(self, module: Any) -> None:
        for function in () if self.name.startswith(_FOR_SPEED) else module.functions:
            if not function.is_declaration:
                function.attributes.add("optsize")
        super().add_ir_module(module)


class _LinkOnly(_Library):
    @property
    def codegen(self) -> Any:
        return _NoEnvironment(self._codegen)

    def _optimize_final_module(self) -> None:
        """Left to the entry."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _NoEnvironment:
    """Numba would store a pointer in the machine code, and there is none."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return (lambda *_: None) if name == "set_env" else getattr(self._codegen, name)


class EntryCompiler(Compiler):  # type: ignore[misc]
    library: ClassVar[type[Any]] = _Library

    def compile_extra(self, function: Any) -> Any:
        name = f"{function.__module__}.{function.__qualname__}"
        self.state.library = self.library(self.state.targetctx.codegen(), name)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class KernelCompiler(EntryCompiler):
    library = _LinkOnly
