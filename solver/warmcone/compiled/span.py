"""What a one-dimensional array is inside a kernel: a pointer and a length.

A span has `a[i]`, `a[i] = v`, `a[i:j]` and `len(a)`. Indices are never negative, which spares
every access Numba's wrap-around test. NUMBA_BOUNDSCHECK=1 checks them.
"""

import operator
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import NativeValue, lower_builtin, models, register_model, unbox


class SpanType(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any) -> None:
        self.element, self.dtype = element, np.dtype(element.name)
        self.number = element if isinstance(element, types.Float) else types.int64  # once loaded
        super().__init__(f"Span[{element}]")


@register_model(SpanType)
class _SpanModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, span: SpanType) -> None:
        members = [("data", types.CPointer(span.element)), ("length", types.int64)]
        super().__init__(manager, span, members)


@unbox(SpanType)
def _unbox(span: SpanType, instance: Any, c: Any) -> Any:
    """An entry takes any contiguous buffer for a span, whatever its elements are said to be."""
    builder, buffer, flags = c.builder, c.pyapi.alloca_buffer(), cgutils.int32_t(0)
    kind = ir.FunctionType(flags.type, [instance.type, buffer.type, flags.type])
    get_buffer = cgutils.get_or_insert_function(builder.module, kind, "PyObject_GetBuffer")
    failed = cgutils.is_not_null(builder, builder.call(get_buffer, [instance, buffer, flags]))
    words = builder.bitcast(buffer, cgutils.intp_t.as_pointer())  # address, owner, bytes
    address, size = (builder.load(builder.gep(words, [cgutils.intp_t(at)])) for at in (0, 2))
    value = cgutils.create_struct_proxy(span)(c.context, builder)
    value.data = builder.inttoptr(address, value.data.type)
    value.length = builder.udiv(size, size.type(span.dtype.itemsize))
    return NativeValue(value._getvalue(), failed, lambda: c.pyapi.release_buffer(buffer))


@infer_global(len)
class _Length(AbstractTemplate):  # type: ignore[misc]
    def generic(self, args: Any, kws: Any) -> Any:
        return signature(types.int64, *args) if isinstance(args[0], SpanType) else None


@infer_global(operator.getitem)
class _GetItem(AbstractTemplate):  # type: ignore[misc]
    def generic(self, args: Any, kws: Any) -> Any:
        span, index = args
        if isinstance(span, SpanType) and isinstance(index, types.Integer):
            return signature(span.number, span, types.int64)
        if isinstance(span, SpanType) and index == types.slice2_type:
            return signature(span, span, index)
        return None


@infer_global(operator.setitem)
class _SetItem(AbstractTemplate):  # type: ignore[misc]
    def generic(self, args: Any, kws: Any) -> Any:
        span, index, _ = args
        if isinstance(span, SpanType) and isinstance(index, types.Integer):
            return signature(types.none, span, types.int64, span.element)
        return None


def address_in(builder: Any, span: Any, index: Any) -> Any:
    return builder.gep(builder.extract_value(span, 0), [index], inbounds=True)


def _address(context: Any, builder: Any, span: Any, index: Any) -> Any:
    if numba.config.BOUNDSCHECK:
        outside = builder.icmp_unsigned(">=", index, builder.extract_value(span, 1))
        with cgutils.if_unlikely(builder, outside):
            context.call_conv.return_user_exc(builder, IndexError, ("index outside a span",))
    return address_in(builder, span, index)


@lower_builtin(len, SpanType)
def _length(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    return builder.extract_value(args[0], 1)


@lower_builtin(operator.getitem, SpanType, types.Integer)
def _get(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    stored = builder.load(_address(context, builder, *args))
    return context.cast(builder, stored, sig.args[0].element, sig.return_type)


@lower_builtin(operator.setitem, SpanType, types.Integer, types.Number)
def _set(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    span, index, value = args
    builder.store(value, _address(context, builder, span, index))
    return context.get_dummy_value()


@lower_builtin(operator.getitem, SpanType, types.SliceType)
def _slice(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    span, bounds = args[0], context.make_helper(builder, sig.args[1], args[1])
    length = builder.extract_value(span, 1)
    stop = builder.select(builder.icmp_signed("<", bounds.stop, length), bounds.stop, length)
    data = builder.gep(builder.extract_value(span, 0), [bounds.start])
    part = builder.insert_value(span, data, 0)
    return builder.insert_value(part, builder.sub(stop, bounds.start), 1)
