"""Compile each function once. This is the one place that reaches into numba's compiler.

numba optimises each function together with all that it calls, and makes machine code of them. So a
function five calls deep is compiled six times. Here one that only compiled code calls is left as
LLVM source, for its entry point to optimise.
"""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, Flags
from numba.core.targetconfig import ConfigStack
from numba.core.typed_passes import NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes

# These fuse array expressions and inline closures. The laws have neither, and the search is slow.
_IDLE = NopythonRewrites, InlineClosureLikes


class _Source(JITCodeLibrary):
    """A library that is linked into others, and never run."""

    attributes: tuple[str, ...] = ()  # of LLVM, for the library's own function

    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            if function.blocks and function.linkage == "":
                function.attributes.update(self.attributes)
        super().add_ir_module(ir_module)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda *_: None)


class _Caller(Flags):
    """The options that every caller shows to its callees.

    numba compiles a callee again for each set of its callers' options, and is slow to compare them.
    """

    __hash__ = object.__hash__


_CALLER = _Caller()
_CALLER.nrt, _CALLER.error_model = True, "numpy"


class Lean(Compiler):
    """The `pipeline_class` of an entry point."""

    def define_pipelines(self) -> list[Any]:
        (manager,) = super().define_pipelines()
        manager.passes = [entry for entry in manager.passes if entry[0] not in _IDLE]
        manager.finalize()
        manager.run = ConfigStack().enter(_CALLER)(manager.run)
        return [manager]


def pipeline(*attributes: str) -> Any:
    """Return a `pipeline_class` that compiles to source with these LLVM attributes."""

    class Deferred(Lean):
        def compile_extra(self, function: Any) -> Any:
            self.state.library = _Source(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.attributes = attributes
            return super().compile_extra(function)

    return Deferred
