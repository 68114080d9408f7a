"""How a `brief_entry` reads a Python list without making an array: by CPython's stable ABI."""

from math import nan
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import NativeValue, lower_builtin, models, register_model, type_callable, unbox

from warmcone.compiled.system import call_c

# An argument that should be a list, and may be anything. It is borrowed, so the GIL must be kept.
Listed: TypeAlias = object

_WORD, _INT, _DOUBLE = ir.IntType(64), ir.IntType(32), ir.DoubleType()


def length(value: Any) -> int:
    """−1 unless it is a list."""
    return len(value) if type(value) is list else -1


def number_at(value: Any, at: int) -> float:
    """NaN unless the entry is a float or an int of 64 bits. `at` must be below the `length`."""
    item = value[at]
    fits = isinstance(item, float) or (type(item) is int and -(2**63) <= item < 2**63)
    return float(item) if fits else nan


def item_at(value: Any, at: int) -> Any:
    """`at` must be below the `length`."""
    return value[at]


class _ListedType(types.Type):  # type: ignore[misc]
    pass


LISTED = _ListedType("Listed")
register_model(_ListedType)(models.OpaqueModel)
unbox(_ListedType)(lambda kind, instance, c: NativeValue(instance))
type_callable(length)(lambda context: lambda value: types.int64)
type_callable(number_at)(lambda context: lambda value, at: types.float64)
type_callable(item_at)(lambda context: lambda value, at: LISTED)


def type_of(builder: Any, instance: Any) -> Any:
    """`ob_type`, the last field of every object's head."""
    words = builder.bitcast(instance, instance.type.as_pointer())
    return builder.load(builder.gep(words, [_WORD(object.__basicsize__ // 8 - 1)]))


def _named(context: Any, builder: Any, name: str) -> Any:
    return context.get_python_api(builder).get_c_object(name)


@lower_builtin(length, _ListedType)
def _length(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    found, kind = cgutils.alloca_once(builder, _WORD), type_of(builder, args[0])
    builder.store(_WORD(-1), found)
    with builder.if_then(
        builder.icmp_unsigned("==", kind, _named(context, builder, "PyList_Type"))
    ):
        builder.store(call_c(builder, "PyList_Size", _WORD, args[0]), found)
    return builder.load(found)


@lower_builtin(item_at, _ListedType, types.int64)
def _item_at(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    return call_c(builder, "PyList_GetItem", args[0].type, *args)


@lower_builtin(number_at, _ListedType, types.int64)
def _number_at(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    item = _item_at(context, builder, sig, args)
    found, flag = cgutils.alloca_once(builder, _DOUBLE), cgutils.alloca_once(builder, _INT)
    builder.store(_DOUBLE(nan), found)
    kind = type_of(builder, item)
    is_int = builder.icmp_unsigned("==", kind, _named(context, builder, "PyLong_Type"))
    with builder.if_else(is_int) as (whole, other):
        with whole:
            number = call_c(builder, "PyLong_AsLongLongAndOverflow", _WORD, item, flag)
            with builder.if_then(cgutils.is_null(builder, builder.load(flag))):
                builder.store(builder.sitofp(number, _DOUBLE), found)
        with other:
            floats = _named(context, builder, "PyFloat_Type")
            builder.store(_INT(1), flag)
            with builder.if_then(builder.icmp_unsigned("!=", kind, floats), likely=False):
                builder.store(call_c(builder, "PyType_IsSubtype", _INT, kind, floats), flag)
            with builder.if_then(cgutils.is_not_null(builder, builder.load(flag))):
                builder.store(call_c(builder, "PyFloat_AsDouble", _DOUBLE, item), found)
    return builder.load(found)
