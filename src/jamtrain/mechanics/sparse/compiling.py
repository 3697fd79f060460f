"""How the kernels are compiled, and how one source serves 2D and 3D.

The dimension reaches a kernel as the length of a tuple, `axes`. That length is part of the tuple's type,
so each dimension gets its own machine code with the loops over it unrolled.

Left to itself, numba optimises each function together with all that it calls, so the innermost kernels
would be compiled ten times over. Here a kernel is only translated, and is compiled once, in its entry.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding, ir
from numba.core import cgutils, codegen, types
from numba.core.compiler import Compiler
from numba.extending import intrinsic

from jamtrain.mechanics.sparse.caching import FolderCache, cache_folder
from jamtrain.mechanics.sparse.record import mark_access

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything that is compiled into the engine, its constants included.
ENGINE_SOURCES = (
    *sorted(Path(__file__).parent.glob("*.py")),
    *(Path(__file__).parents[1] / name for name in ("response.py", "observables.py")),
)

# Room for the largest `scratch` array: a matrix over the strains of 3D, padded.
SCRATCH_SIZE = 64


class _KernelLibrary(codegen.JITCodeLibrary):
    """Holds a function's translation for its callers, and makes no machine code."""

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name.startswith("_ZN8jamtrain") and function.blocks:
                _keep_loops_rolled(function)
                _mark_stores(function)
                if "alwaysinline" not in function.attributes:
                    function.attributes.add("noinline")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """With all that it calls, each linked in once."""
        libraries: list[Any] = [self]
        for library in libraries:
            if isinstance(library, _KernelLibrary):
                libraries += [
                    each for each in dict.fromkeys(library._linking_libraries) if each not in libraries
                ]
        whole = self._final_module.clone()
        for library in libraries[1:]:
            if isinstance(library, _KernelLibrary):
                whole.link_in(library._final_module, preserve=True)
        for library in libraries:
            if not isinstance(library, _KernelLibrary):
                whole.link_in(library._get_module_for_linking(), preserve=True)
        for function in whole.functions:
            if not function.is_declaration and function.linkage == binding.Linkage.external:
                function.linkage = binding.Linkage.linkonce_odr
        return whole

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


def _keep_loops_rolled(function: Any) -> None:
    """Most loops here run a few times. Unrolling them for long runs slows them, and the compiler too."""
    module, passed = function.module, set()
    for block in function.blocks:
        passed.add(block.name)
        if any(isinstance(to, ir.Block) and to.name in passed for to in block.terminator.operands):
            hint = module.add_metadata(["llvm.loop.unroll.runtime.disable"])
            loop = ir.MDValue(module, [], str(len(module.metadata)))
            loop.operands = loop, hint
            block.terminator.set_metadata("llvm.loop", loop)


def _mark_stores(function: Any) -> None:
    """Whatever is not stored in a record's field or in a variable is stored in an array."""
    for block in function.blocks:
        for instruction in block.instructions:
            stores = instruction.opname == "store" and "tbaa" not in instruction.metadata
            if stores and not isinstance(instruction.operands[1], ir.AllocaInstr):
                mark_access(instruction, "array")


class _EntryLibrary(codegen.JITCodeLibrary):
    """Makes the kernels private, so that LLVM may drop the many arguments that each does not use.

    They are renamed, or the loader would give them to later code that calls them with all their arguments.
    """

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr:
                function.linkage = binding.Linkage.internal
                function.name = f"{self.name}.{function.name}"
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Compiling makes millions of objects that last, which Python's collector would walk again and again."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def _pipeline(library: type) -> type:
    class Pipeline(Compiler):
        def compile_extra(self, function: Any) -> Any:
            self.state.library = library(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
            with _without_collecting():
                return super().compile_extra(function)

    return Pipeline


def compiler(folder: Path, **options: Any) -> Callable[[Function], Function]:
    """A decorator that compiles a function on its first call from Python, and caches it in `folder`."""
    options = {"no_cfunc_wrapper": True, "pipeline_class": _pipeline(_EntryLibrary), **options}

    def decorate(function: Function) -> Function:
        compiled: Any = numba.njit(error_model="numpy", **options)(function)
        compiled._cache = FolderCache(folder, function)
        return cast(Function, compiled)

    return decorate


def kernel_options(*liberties: str, **changes: Any) -> Any:
    """numba's options for a function that is only translated. `liberties` are LLVM's fast-math flags."""
    return {
        "error_model": "numpy",
        "no_cpython_wrapper": True,
        "no_cfunc_wrapper": True,
        "fastmath": {"contract", "nsz", *liberties},
        "pipeline_class": _pipeline(_KernelLibrary),
        "_nrt": False,
        "forceinline": False,
        **changes,
    }


def _translator(*liberties: str, **changes: Any) -> Callable[[Function], Function]:
    def decorate(function: Function) -> Function:
        translated: Any = numba.njit(**kernel_options(*liberties, **changes))(function)
        # numba would translate it once more for each constant that it is called with.
        template = translated.get_call_template
        translated.get_call_template = lambda kinds, named: template(
            tuple(map(types.unliteral, kinds)), named
        )
        return cast(Function, translated)

    return decorate


# Called from Python, and runs without the interpreter's lock.
entry = compiler(cache_folder(ENGINE_SOURCES), nogil=True)
# Called from compiled code only. It counts no references, so it must not allocate, nor hold on to an array
# across a call that may replace it.
kernel = _translator()
# The same, for code that allocates.
routine = _translator(_nrt=True)
# A kernel whose sums may be taken in any fixed order, which lets them run in vector registers.
summing = _translator("reassoc")
# A kernel of a few operations, always copied into its caller.
inlined = _translator(forceinline=True)


def address_of(compiled: Any, *arguments: Any) -> int:
    """Where an entry's machine code for such arguments lies in this process."""
    kinds = tuple(map(numba.typeof, arguments))
    compiled.compile(kinds)
    result = compiled.overloads[kinds]
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


def caller(result: Any) -> Any:
    """`caller(result)(address, first, second)` calls an entry from compiled code without copying it in."""

    def call(typing_context: Any, address: Any, first: Any, second: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            convention, kinds = context.call_conv, (first, second)
            callee = builder.inttoptr(values[0], convention.get_function_type(result, kinds).as_pointer())
            status, value = convention.call_function(builder, callee, result, kinds, values[1:])
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)
            return value

        return result(address, first, second), generate

    return intrinsic(call)


def _array_over(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    array = context.make_array(kind)(context, builder)
    itemsize = context.get_constant(types.intp, kind.dtype.bitwidth // 8)
    strides = [itemsize]
    for extent in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], extent))
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=itemsize, meminfo=None)
    return array._getvalue()


def _shaped(typing_context: Any, array: Any, trailing: Any) -> Any:
    """`shaped(array, (d, d))` views a contiguous array with a trailing shape that the compiler knows."""
    kind = types.Array(array.dtype, len(trailing) + 1, "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = context.make_array(array)(context, builder, arguments[0])
        shape = [builder.extract_value(source.shape, 0), *cgutils.unpack_tuple(builder, arguments[1])]
        return _array_over(context, builder, kind, source.data, shape)

    return kind(array, types.UniTuple(types.intp, len(trailing))), generate


def _scratch(typing_context: Any, shape: Any) -> Any:
    """`scratch((d, d))` is a small uninitialised array that lives in registers. It cannot be returned."""
    kind = types.Array(types.float64, len(shape), "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = cgutils.alloca_once(builder, context.get_data_type(types.float64), size=SCRATCH_SIZE)
        return _array_over(context, builder, kind, data, cgutils.unpack_tuple(builder, arguments[0]))

    return kind(types.UniTuple(types.intp, len(shape))), generate


def _flat(typing_context: Any, array: Any) -> Any:
    """`flat(array)[k]` is item k of a contiguous array, without the test for a negative k."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_array(array)(context, builder, arguments[0]).data

    return types.CPointer(array.dtype)(array), generate


flat: Any = intrinsic(_flat)
shaped: Any = intrinsic(_shaped)
scratch: Any = intrinsic(_scratch)
