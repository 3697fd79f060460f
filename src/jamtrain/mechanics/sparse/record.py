"""Named tuples that compiled code passes by reference.

numba passes a tuple by value, and one of a dozen arrays is a hundred arguments. Copying those from kernel to
kernel would be most of the code that there is to compile. `record(values)` puts them on the heap, where a
kernel reads, and may replace, any field by its name. It is numba's `structref`, but for kernels that count
no references.
"""

import hashlib
from typing import Any

from llvmlite import ir
from numba.core import cgutils, imputils, types
from numba.core.datamodel import default_manager, models
from numba.core.typing.templates import AttributeTemplate
from numba.experimental import structref
from numba.experimental.jitclass.base import imp_dtor
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, lower_setattr_generic

# Where numba's header of an allocation holds the address of its data, in words.
_DATA_WORD = 3


class Record(structref.StructRefProxy):
    """What Python sees of one. It can only hand it back."""


class RecordType(types.StructRef):
    def __init__(self, values: Any) -> None:
        super().__init__(tuple(zip(values.fields, map(types.unliteral, values.types), strict=True)))
        self.values = types.BaseTuple.from_types(list(self.field_dict.values()), values.instance_class)
        self.name = f"{values.instance_class.__name__}_{hashlib.sha256(self.name.encode()).hexdigest()[:8]}"


default_manager.register(RecordType, models.StructRefModel)
structref.define_boxing(RecordType, Record)


def mark_access(instruction: Any, kind: str) -> Any:
    """Tell LLVM that memory of one kind is never that of another. It can then read a field once, before a
    loop that writes to arrays."""
    module, start = instruction.module, cgutils.intp_t(0)
    scalar = module.add_metadata([kind, module.add_metadata(["jamtrain"]), start])
    instruction.set_metadata("tbaa", module.add_metadata([scalar, scalar, start]))
    return instruction


def _field(context: Any, builder: Any, kind: Any, record: Any, name: str) -> Any:
    payload = context.get_value_type(kind.get_data_type())
    words = builder.bitcast(builder.extract_value(record, 0), payload.as_pointer().as_pointer())
    data = mark_access(builder.load(cgutils.gep_inbounds(builder, words, _DATA_WORD)), "header")
    for promise, size in (("dereferenceable", context.get_abi_sizeof(payload)), ("align", 8)):
        data.set_metadata(promise, builder.module.add_metadata([ir.IntType(64)(size)]))
    return cgutils.gep_inbounds(builder, data, 0, list(kind.field_dict).index(name))


def _load(context: Any, builder: Any, kind: Any, record: Any, name: str) -> Any:
    return mark_access(builder.load(_field(context, builder, kind, record, name)), "field")


def _store(context: Any, builder: Any, kind: Any, record: Any, name: str, value: Any) -> None:
    if context.data_model_manager[kind.field_dict[name]].contains_nrt_meminfo():
        context.nrt.incref(builder, kind.field_dict[name], value)
    mark_access(builder.store(value, _field(context, builder, kind, record, name)), "field")


@infer_getattr
class _Fields(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, kind: Any, name: str) -> Any:  # type: ignore[override]
        return kind.field_dict.get(name)


@lower_getattr_generic(RecordType)
def _read(context: Any, builder: Any, kind: Any, record: Any, name: str) -> Any:
    value = _load(context, builder, kind, record, name)
    return imputils.impl_ret_borrowed(context, builder, kind.field_dict[name], value)


@lower_setattr_generic(RecordType)
def _write(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    """A field that holds arrays can be replaced only by a `routine`: in a `kernel` this does not compile."""
    (kind, given), (record, value) = signature.args, values
    field, old = kind.field_dict[name], _load(context, builder, kind, record, name)
    _store(context, builder, kind, record, name, context.cast(builder, value, given, field))
    if context.data_model_manager[field].contains_nrt_meminfo():
        context.nrt.decref(builder, field, old)


def _record(typing_context: Any, values: Any) -> Any:
    kind = RecordType(values)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        size = cgutils.intp_t(context.get_abi_sizeof(context.get_value_type(kind.get_data_type())))
        made = context.make_helper(builder, kind)
        made.meminfo = context.nrt.meminfo_alloc_dtor(builder, size, imp_dtor(context, builder.module, kind))
        for name, value in zip(values.fields, cgutils.unpack_tuple(builder, arguments[0]), strict=True):
            _store(context, builder, kind, made._getvalue(), name, value)
        return made._getvalue()

    return kind(kind.values), generate


def _contents(typing_context: Any, kind: Any) -> Any:
    """A record as a named tuple again, which Python can read."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        fields = [_load(context, builder, kind, arguments[0], name) for name in kind.field_dict]
        values = context.make_tuple(builder, kind.values, fields)
        return imputils.impl_ret_borrowed(context, builder, kind.values, values)

    return kind.values(kind), generate


record: Any = intrinsic(_record)
contents: Any = intrinsic(_contents)
