"""A mutable record that compiled code can pass around, and read without counting references.

It is numba's `structref`, whose own fields can be reached only by code that counts them. Doing so for every
array of a large record, at every reading, costs more to compile and to run than the kernels themselves.
"""

from typing import Any

from numba.core import cgutils, imputils, types
from numba.core.datamodel import default_manager, models
from numba.core.runtime.context import NRTContext
from numba.core.typing.templates import AttributeTemplate
from numba.experimental import structref
from numba.extending import infer_getattr, lower_getattr_generic, lower_setattr_generic


class RecordType(types.StructRef):
    def preprocess_fields(self, fields: Any) -> Any:
        return tuple((name, types.unliteral(kind)) for name, kind in fields)


default_manager.register(RecordType, models.StructRefModel)


def define_record(record: type[structref.StructRefProxy]) -> None:
    """Let compiled code build `record` from its annotated fields, in their order."""
    structref.define_proxy(record, RecordType, list(record.__annotations__))


@infer_getattr
class _Fields(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, kind: Any, name: str) -> Any:  # type: ignore[override]
        return kind.field_dict.get(name)


def _payload(context: Any, builder: Any, kind: Any, record: Any) -> Any:
    memory = cgutils.create_struct_proxy(kind)(context, builder, value=record).meminfo
    data, payload = NRTContext(context, True).meminfo_data(builder, memory), kind.get_data_type()
    pointer = builder.bitcast(data, context.get_value_type(payload).as_pointer())
    return cgutils.create_struct_proxy(payload)(context, builder, ref=pointer)


@lower_getattr_generic(RecordType)
def _read(context: Any, builder: Any, kind: Any, record: Any, name: str) -> Any:
    value = getattr(_payload(context, builder, kind, record), name)
    return imputils.impl_ret_borrowed(context, builder, kind.field_dict[name], value)


@lower_setattr_generic(RecordType)
def _write(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    """A field that holds arrays can be replaced only by a `routine`: in a `kernel` this does not compile."""
    payload, field = (
        _payload(context, builder, signature.args[0], values[0]),
        signature.args[0].field_dict[name],
    )
    value = context.cast(builder, values[1], signature.args[1], field)
    if context.data_model_manager[field].contains_nrt_meminfo():
        context.nrt.incref(builder, field, value)
        context.nrt.decref(builder, field, getattr(payload, name))
    setattr(payload, name, value)
