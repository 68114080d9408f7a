"""Our way through Numba: shorter, and with less machine code at the end of it.

Numba optimises each function with all that it calls, and makes machine code of it. A kernel only
ever runs inside an entry, where both happen again, so here it stops at LLVM's intermediate form.
That halves the time to compile.

Most of our loops run two or three times, and a tick finds the caches cold. Unrolled and vectorised
copies of them only cost, so all is optimised for size; `lanes` has the vector instructions.
"""

from typing import Any, ClassVar

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Small(JITCodeLibrary):  # type: ignore[misc]
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration:
                function.attributes.add("optsize")
        super().add_ir_module(module)


class _LinkOnly(_Small):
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
    library: ClassVar[type[Any]] = _Small

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class KernelCompiler(EntryCompiler):
    library = _LinkOnly
