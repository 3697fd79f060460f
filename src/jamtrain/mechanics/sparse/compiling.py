"""How the kernels are compiled and cached, and how one source serves 2D and 3D.

The dimension reaches a kernel as the length of a tuple, `axes`. That length is part of the tuple's type,
so each dimension gets its own machine code with the loops over it unrolled.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import cgutils, types
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything that is compiled into the engine, its constants included.
ENGINE_SOURCES = (
    *sorted(Path(__file__).parent.glob("*.py")),
    *(Path(__file__).parents[1] / name for name in ("solid.py", "observables.py")),
)

# Room for the largest `scratch` array: a matrix over the strains of 3D, padded.
SCRATCH_SIZE = 64


def cache_folder(sources: Iterable[Path]) -> Path:
    """A folder named for the text of `sources`, under $JAMTRAIN_CACHE or the user's cache folder.

    numba checks only a kernel's own file, and would go on running stale copies of the kernels it calls.
    """
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]
    default = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache") / "jamtrain"
    folder = Path(os.environ.get("JAMTRAIN_CACHE") or default).expanduser() / digest
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return Path(tempfile.mkdtemp(prefix="jamtrain-"))
    return folder


def compiler(folder: Path, **options: Any) -> Callable[[Function], Function]:
    """A decorator that compiles a function on its first call and caches it in `folder`."""

    def decorate(function: Function) -> Function:
        users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)  # type: ignore[attr-defined]
        try:
            return cast(Function, numba.njit(cache=True, error_model="numpy", **options)(function))
        finally:
            numba.config.CACHE_DIR = users_folder  # type: ignore[attr-defined]

    return decorate


_FOLDER = cache_folder(ENGINE_SOURCES)
_INNER = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "fastmath": {"contract", "nsz"}}

# Called from Python, and runs without the interpreter's lock.
entry = compiler(_FOLDER, nogil=True, no_cfunc_wrapper=True)
# Called from compiled code only.
routine = compiler(_FOLDER, **_INNER)
# The same, for code that allocates nothing and so can skip reference counting.
kernel = compiler(_FOLDER, _nrt=False, **_INNER)
# A kernel of a few operations, always copied into its caller.
inlined = compiler(_FOLDER, _nrt=False, forceinline=True, **_INNER)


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


shaped: Any = intrinsic(_shaped)
scratch: Any = intrinsic(_scratch)
