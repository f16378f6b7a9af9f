"""Leaves a helper's code unoptimised until a kernel takes it in. Only `compiled` imports this.

Numba optimises each function together with all that it calls, and makes machine code of that. So a helper at the bottom
of ten calls is optimised ten times, though only the kernel at the top is ever run.
"""

from __future__ import annotations

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from ..common.graphs import reachable

for _needed in ("_get_module_for_linking", "_ensure_finalized", "get_pointer_to_function"):
    getattr(JITCodeLibrary, _needed)


class _NoMachineCode:
    """Numba's code generator, less its note of where a function's machine code is."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, *_: object) -> None:
        return


class _DeferredLibrary(JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        return _NoMachineCode(self._codegen)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self.finalize()
        return 0

    def _get_module_for_linking(self) -> Any:
        module = self._final_module.clone()
        for library in reachable([self], _linked_by)[1:]:
            is_deferred = isinstance(library, _DeferredLibrary)
            other = (
                JITCodeLibrary._get_module_for_linking(library) if is_deferred else library._get_module_for_linking()
            )
            module.link_in(other, preserve=True)
        for function in module.functions:
            if not function.is_declaration and function.linkage.name == "external":
                function.linkage = "linkonce_odr"
        return module


def _linked_by(library: Any) -> list[Any]:
    return list(library._linking_libraries) if isinstance(library, _DeferredLibrary) else []


class DeferringCompiler(Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _DeferredLibrary(self.state.targetctx.codegen(), "helper")
