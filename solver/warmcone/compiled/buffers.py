"""How a `brief_entry` reads a NumPy array that may have any element type, shape and strides."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, type_callable

from warmcone.arrays import Floats
from warmcone.compiled.lists import LISTED, type_of
from warmcone.compiled.span import SpanType, address_in
from warmcone.compiled.system import call_c

_WORD, _INT, _BYTE = ir.IntType(64), ir.IntType(32), ir.IntType(8)
# CPython's `Py_buffer`, and the request for its format and strides.
_TEXT, _WORDS = _BYTE.as_pointer(), _WORD.as_pointer()
_BUFFER = ir.LiteralStructType([_TEXT, _TEXT, _WORD, _WORD, _INT, _INT, _TEXT, *[_WORDS] * 4])
_DATA, _BYTES, _AXES, _FORMAT, _SHAPE, _STRIDES = 0, 2, 5, 6, 7, 8
_WITH_RECORDS = 0x1C


def read_doubles(out: Floats, value: Any, kind: Any, axes: int, width: int) -> bool:
    """Copies it by rows, if it is of exactly that class and has doubles in the right shape.

    It has at most two `axes`. `width` is the length of the last, or 1, and never zero.
    """
    fits = type(value) is kind and value.dtype == float and value.size == len(out)
    if fits := fits and value.ndim == axes and (1, *value.shape)[-1] == width:
        out[:] = value.reshape(-1)
    return bool(fits)


type_callable(read_doubles)(lambda context: lambda out, value, kind, axes, width: types.boolean)


@lower_builtin(read_doubles, SpanType(types.float64), LISTED, LISTED, types.int64, types.int64)
def _read_doubles(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    out, value, kind, axes, width = args
    is_read = cgutils.alloca_once(builder, cgutils.bool_t)
    place = cgutils.alloca_once(builder, _BUFFER)
    builder.store(cgutils.false_bit, is_read)
    with builder.if_then(builder.icmp_unsigned("==", type_of(builder, value), kind)):
        untyped = builder.bitcast(place, _TEXT)
        failure = call_c(builder, "PyObject_GetBuffer", _INT, value, untyped, _INT(_WITH_RECORDS))
        with builder.if_else(cgutils.is_null(builder, failure)) as (taken, refused):
            with taken:
                buffer = builder.load(place)
                with builder.if_then(_has_doubles(builder, buffer, out, axes)):
                    builder.store(_copied(builder, buffer, out, axes, width), is_read)
                call_c(builder, "PyBuffer_Release", ir.VoidType(), untyped)
            with refused:
                call_c(builder, "PyErr_Clear", ir.VoidType())
    return builder.load(is_read)


def _entry(builder: Any, buffer: Any, field: int, at: Any) -> Any:
    return builder.load(builder.gep(builder.extract_value(buffer, field), [at]))


def _has_doubles(builder: Any, buffer: Any, out: Any, axes: Any) -> Any:
    """Any other byte order or alignment has a prefix before its "d"."""
    size = builder.mul(builder.extract_value(out, 1), _WORD(8))
    has_size = builder.icmp_signed("==", builder.extract_value(buffer, _BYTES), size)
    found = builder.sext(builder.extract_value(buffer, _AXES), _WORD)
    has_shape = builder.and_(has_size, builder.icmp_signed("==", found, axes))
    letter = _entry(builder, buffer, _FORMAT, _WORD(0))
    return builder.and_(has_shape, builder.icmp_signed("==", letter, _BYTE(ord("d"))))


def _copied(builder: Any, buffer: Any, out: Any, axes: Any, width: Any) -> Any:
    """Unless its rows have another width. A vector, or a single number, is one row."""
    found, down, across = (cgutils.alloca_once(builder, _WORD) for _ in range(3))
    for place in (found, down, across):
        builder.store(_WORD(1), place)
    with builder.if_then(cgutils.is_not_null(builder, axes)):
        last = builder.sub(axes, _WORD(1))
        builder.store(_entry(builder, buffer, _SHAPE, last), found)
        builder.store(_entry(builder, buffer, _STRIDES, _WORD(0)), down)
        builder.store(_entry(builder, buffer, _STRIDES, last), across)
    fits = builder.icmp_signed("==", builder.load(found), width)
    height = builder.select(fits, builder.sdiv(builder.extract_value(out, 1), width), _WORD(0))
    with cgutils.for_range(builder, height) as row:
        skipped = builder.mul(row.index, builder.load(down))
        first = builder.gep(builder.extract_value(buffer, _DATA), [skipped])
        with cgutils.for_range(builder, width) as column:
            at = builder.add(builder.mul(row.index, width), column.index)
            target = address_in(builder, out, at)
            source = builder.gep(first, [builder.mul(column.index, builder.load(across))])
            builder.store(builder.load(builder.bitcast(source, target.type)), target)
    return fits
