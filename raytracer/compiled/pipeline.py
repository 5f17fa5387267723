"""numba's compiler, less the work that our kernels have no use for. It takes under half the time.

numba optimises every function by itself and turns it into machine code, although a subroutine is
only ever copied into kernels. It also looks for closures, array expressions and `with` blocks.
"""

import gc
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import binding as llvm
from numba import types
from numba.core import callconv, cgutils, codegen, compiler, ir, typed_passes, untyped_passes
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass
from numba.core.runtime import rtsys
from numba.cpython.builtins import cast_int, do_minmax
from numba.extending import intrinsic


def _extreme(builtin: Callable[..., Any], beats: Callable[..., Any]) -> Any:
    """Return `min` or `max` as instructions. numba compiles a function for each set of types."""

    def declare(typing: Any, *given: Any) -> Any:
        kinds = tuple(map(types.unliteral, given if len(given) > 1 else given[0]))
        if all(isinstance(kind, types.Number | types.Boolean) for kind in kinds):
            result, inner = typing.unify_types(*kinds), None
        else:
            inner = typing.resolve_function_type(builtin, kinds, {})
            result = inner.return_type

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            values = cgutils.unpack_tuple(builder, arguments[0])
            values = values if len(given) > 1 else cgutils.unpack_tuple(builder, values[0])
            if inner is None:
                return do_minmax(context, builder, kinds, values, beats)
            return context.get_function(typing.resolve_value_type(builtin), inner)(builder, values)

        return result(types.StarArgTuple.from_types(kinds if len(given) > 1 else given)), emit

    return intrinsic(declare)


_INSTRUCTIONS = {min: _extreme(min, operator.lt), max: _extreme(max, operator.gt), int: cast_int}


@register_pass(mutates_CFG=False, analysis_only=False)
class _UseInstructions(FunctionPass):
    _name = "tapestry_instructions"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for assignment in block.find_insts(ir.Assign):
                name = assignment.value
                if isinstance(name, ir.Global) and name.name in ("min", "max", "int"):
                    name.value = _INSTRUCTIONS.get(name.value, name.value)
        return True


@register_pass(mutates_CFG=False, analysis_only=False)
class _Lower(typed_passes.NativeLowering):
    _name = "tapestry_lowering"

    def run_pass(self, state: Any) -> bool:
        is_part = state.flags.no_cpython_wrapper
        library = _Part if is_part else _Whole
        state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        state.flags.no_compile = is_part
        super().run_pass(state)
        if is_part:
            entry = state.library.__sizeof__  # never called: numba files it under some builtin
            call = _plain_call(state.cr.fndesc, state.library)
            state.targetctx._defns[entry].append(call, state.cr.fndesc.argtypes)
            state.cr = state.cr._replace(cfunc=entry)
        return True


def _plain_call(callee: Any, library: Any) -> Callable[..., Any]:
    """Call a subroutine in a third of numba's instructions, since nothing catches its errors."""

    if isinstance(callee.restype, types.Optional):
        raise TypeError(f"{callee.qualname} must return a value always, or never")

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        convention = context.call_conv
        result = cgutils.alloca_once(builder, convention.get_return_type(callee.restype).pointee)
        error = convention._get_excinfo_argument(builder.function)
        words = convention._get_arg_packer(callee.argtypes).as_arguments(builder, arguments)
        function = context.declare_function(builder.module, callee)
        code = builder.call(function, [result, error, *words])
        with cgutils.if_unlikely(builder, builder.icmp_signed("!=", code, callconv.RETCODE_OK)):
            builder.ret(code)
        return context.get_returned_value(builder, callee.restype, builder.load(result))

    vars(emit)["libs"] = (library,)
    return emit


class _Whole(codegen.JITCodeLibrary):
    """A kernel, optimised once, when all of its parts are in it."""

    def add_linking_library(self, library: Any) -> None:
        if library is not rtsys.library:  # which counts references
            super().add_linking_library(library)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        builder = self._codegen._pass_builder()
        builder.getModulePassManager().run(self._final_module, builder)


class _Part(_Whole):
    """A subroutine, tidied so that it is small to copy. It gets no machine code of its own."""

    def _optimize_final_module(self) -> None:
        builder, passes = self._codegen._pass_builder(), llvm.create_new_module_pass_manager()
        passes.add_always_inliner_pass()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.add_global_dead_code_eliminate_pass()
        passes.run(self._final_module, builder)

    def _finalize_final_module(self) -> None:
        self._finalized = True


class Pipeline(compiler.CompilerBase):
    def compile_extra(self, function: Any) -> Any:
        # The collector would go through millions of new objects, again and again.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()

    def define_pipelines(self) -> list[PassManager]:
        passes = PassManager("nopython")
        self.state.type_annotation = None
        for step in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.IRProcessing,
            untyped_passes.RewriteSemanticConstants,
            untyped_passes.DeadBranchPrune,
            untyped_passes.GenericRewrites,
            _UseInstructions,
            untyped_passes.ReconstructSSA,
            typed_passes.NopythonTypeInference,
            typed_passes.PreLowerStripPhis,
            _Lower,
            typed_passes.NoPythonBackend,
        ):
            passes.add_pass(step)
        passes.finalize()
        return [passes]
