"""A second thread for compiled code. What it computes is the same to the last bit without it."""

import os
import threading
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from jamtrain.cores import available_cores
from jamtrain.errors import InputError

# On a machine with less than this idle, waiting for the second thread costs more than it saves.
IDLE_CORES = 0.2


def may_use_two_threads() -> bool:
    """By $JAMTRAIN_THREADS, or else if there is a core to spare. Work that Python has already spread over
    threads, as a readout's is, takes no more."""
    if threading.current_thread() is not threading.main_thread():
        return False
    if not (given := os.environ.get("JAMTRAIN_THREADS", "").strip()):
        return available_cores() > 1 and os.getloadavg()[0] < (os.cpu_count() or 1) - IDLE_CORES
    if not given.isdecimal() or int(given) < 1:
        raise InputError(f"JAMTRAIN_THREADS={given} must be a whole number of at least 1")
    return int(given) > 1


def _on_both_halves(typing_context: Any, function: Any, arguments: Any, threaded: Any) -> Any:
    """`on_both_halves(kernel, arguments, threaded)` calls `kernel(*arguments, half)` for the halves 0 and 1.

    Half 1 has a thread of its own if `threaded` and if the system grants one. The kernel must not raise.
    """
    called = function.get_call_type(typing_context, (*arguments.types, types.int64), {})
    compiled = function.dispatcher.overloads[called.args]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        context.add_linking_libs([compiled.library])
        pointer, status, module = cgutils.voidptr_t, ir.IntType(32), builder.module
        stored = cgutils.alloca_once_value(builder, values[1])

        def call(within: Any, given: Any, half: int) -> None:
            unpacked = *cgutils.unpack_tuple(within, given), cgutils.intp_t(half)
            context.call_internal_no_propagate(within, compiled.fndesc, called, unpacked)

        second = ir.Function(module, ir.FunctionType(pointer, [pointer]), module.get_unique_name("half"))
        second.linkage = "internal"
        inner = ir.IRBuilder(second.append_basic_block())
        call(inner, inner.load(inner.bitcast(second.args[0], stored.type)), 1)
        inner.ret(pointer(None))

        def posix(name: str, *given: Any) -> Any:
            kind = ir.FunctionType(status, [each.type for each in given])
            return builder.call(cgutils.get_or_insert_function(module, kind, name), given)

        thread, failed = cgutils.alloca_once(builder, pointer), cgutils.alloca_once_value(builder, status(1))
        handed = builder.bitcast(stored, pointer)
        with builder.if_then(values[2]):
            builder.store(posix("pthread_create", thread, pointer(None), second, handed), failed)
        call(builder, values[1], 0)
        with builder.if_else(cgutils.is_null(builder, builder.load(failed))) as (started, not_started):
            with started:
                posix("pthread_join", builder.load(thread), pointer(None))
            with not_started:
                builder.call(second, [handed])
        return context.get_dummy_value()

    return types.none(function, arguments, types.boolean), generate


on_both_halves: Any = intrinsic(_on_both_halves)
