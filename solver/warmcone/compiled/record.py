"""Named groups of arrays and numbers that Python and kernels share.

A record is a table of 64-bit words: one for a number or another record, two (address, length)
for an array. A kernel receives only the table's address. Numba's own named tuples are passed
member by member, which costs a call, and its compilation, in proportion to all that it can reach.
"""

import struct
from array import array
from ctypes import Structure, addressof, c_char, c_double, c_int64
from operator import attrgetter
from typing import TYPE_CHECKING, Any, ClassVar, dataclass_transform, get_type_hints

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    NativeValue,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    unbox,
)

from warmcone.arrays import Flags, Floats, Indices, Ints
from warmcone.compiled.lists import LISTED, Listed
from warmcone.compiled.span import SpanType

_WORD = ir.IntType(64)
_NUMBERS = {int: types.int64, float: types.float64}
_SPANS = {
    Floats: SpanType(types.float64),
    Ints: SpanType(types.int64),
    Indices: SpanType(types.int32),
    Flags: SpanType(types.int8),
}


def numba_type(hint: Any) -> Any:
    if hint is Listed:
        return LISTED
    return _NUMBERS.get(hint) or _SPANS.get(hint) or hint._numba_type_


class RecordType(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, fields: dict[str, tuple[int, Any]]) -> None:
        self.fields = fields  # name: (first word, Numba type)
        super().__init__(name)


@dataclass_transform(kw_only_default=True)
class Record:
    """Annotate fields as `int`, `float`, one of the kinds in `arrays`, or another record.

    Numbers can be assigned on either side. Arrays and records are fixed at construction: write
    into them. Arrays are shared, not copied, and must be contiguous.
    """

    _numba_type_: ClassVar[RecordType]
    _blank: ClassVar[Any]  # a table with the default numbers
    _layout: ClassVar[Any]  # of the table, for ctypes
    _needed: ClassVar[set[str]]
    if TYPE_CHECKING:
        _address: ClassVar[int]
        _ints: ClassVar[memoryview]
        _numbers: ClassVar[Any]

    def __init_subclass__(cls) -> None:
        hints = get_type_hints(cls)
        fields = {}
        blank = array("q")
        members: list[tuple[str, Any]] = []
        cls._needed = cls.__annotations__.keys() - vars(cls).keys()
        for name in cls.__annotations__:
            hint, word = hints[name], len(blank)
            fields[name] = (word, numba_type(hint))
            layout = "d" if hint is float else "q8x" if hint in _SPANS else "q"
            blank.frombytes(struct.pack(layout, vars(cls).get(name, 0)))
            kind = c_double if hint is float else c_int64
            members.append((name, 2 * kind if hint in _SPANS else kind))
            if hint in _NUMBERS:
                setattr(cls, name, _number(hint, name))
        cls._blank, cls._layout = blank, type(cls.__name__, (Structure,), {"_fields_": members})
        cls._numba_type_ = RecordType(f"{cls.__module__}.{cls.__name__}", fields)

    def __init__(self, **values: Any) -> None:
        if not self._needed <= values.keys():
            raise TypeError(f"{type(self).__name__} lacks {sorted(self._needed - values.keys())}")
        own = vars(self)
        table = memoryview(self._blank[:])
        fields = self._numba_type_.fields
        place = address(table)
        own.update(_address=place, _ints=table, _numbers=self._layout.from_address(place))
        for name, value in values.items():
            word, kind = fields[name]
            if type(kind) is SpanType:
                if value.dtype != kind.dtype or value.ndim != 1:
                    raise TypeError(f"{name} must be a vector of {kind.element}")
                table[word] = address(value)
                table[word + 1] = len(value)
                own[name] = value
            elif type(kind) is RecordType:
                table[word], own[name] = value._address, value
            else:
                object.__setattr__(self, name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in vars(self):
            raise AttributeError("a record's arrays are fixed; write into them")
        object.__setattr__(self, name, value)

    def view(self, name: str | None = None) -> Any:
        """One number, or with no name all of a record of integers, as a buffer that follows it."""
        if name is None:
            return self._ints
        word, kind = self._numba_type_.fields[name]
        number = self._ints[word : word + 1]
        return number.cast("B").cast("d") if kind == types.float64 else number

    def __reduce__(self) -> Any:
        raise TypeError("a record holds addresses, so it cannot be copied")


def address(vector: Any) -> int:
    try:
        return addressof(c_char.from_buffer(vector))
    except (TypeError, ValueError):  # it is read-only, empty or strided
        if not vector.flags.contiguous:
            raise
        return int(vector.ctypes.data)


def _number(kind: type, name: str) -> property:
    """Reading it runs no Python code, which a tick would feel."""
    return property(attrgetter(f"_numbers.{name}"), lambda r, v: setattr(r._numbers, name, kind(v)))


@register_model(RecordType)
class _RecordModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, record: RecordType) -> None:
        super().__init__(manager, record, _WORD.as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = RecordType

    def generic_resolve(self, record: RecordType, name: str) -> Any:
        return record.fields[name][1] if name in record.fields else None


def _word(builder: Any, table: Any, word: int, kind: Any) -> Any:
    return builder.bitcast(builder.gep(table, [_WORD(word)], inbounds=True), kind.as_pointer())


def _constant(builder: Any, table: Any, word: int, kind: Any) -> Any:
    """Loads a word that never changes, and says so, so that the load can leave a loop."""
    value = builder.load(_word(builder, table, word, kind))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_getattr_generic(RecordType)
def _get(context: Any, builder: Any, record: RecordType, table: Any, name: str) -> Any:
    word, kind = record.fields[name]
    stored = context.get_value_type(kind)
    if isinstance(kind, RecordType):
        return _constant(builder, table, word, stored)
    if isinstance(kind, SpanType):
        span = stored(ir.Undefined)
        for at, member in enumerate(stored.elements):
            span = builder.insert_value(span, _constant(builder, table, word + at, member), at)
        return span
    return builder.load(_word(builder, table, word, stored))


@lower_setattr_generic(RecordType)
def _set(context: Any, builder: Any, sig: Any, args: Any, name: str) -> None:
    word, kind = sig.args[0].fields[name]
    if not isinstance(kind, types.Number):
        raise TypeError(f"{name} is fixed; write into it")
    value = context.cast(builder, args[1], sig.args[1], kind)
    builder.store(value, _word(builder, args[0], word, value.type))


def _address_name(c: Any) -> Any:
    """Interned at the first call: a new string for each would cost more than most brief entries."""
    module, builder, pyobj = c.builder.module, c.builder, c.pyapi.pyobj
    slot = module.globals.get("address_name")
    if slot is None:
        slot = ir.GlobalVariable(module, pyobj, "address_name")
        slot.linkage, slot.initializer = "internal", pyobj(None)
    with builder.if_then(cgutils.is_null(builder, builder.load(slot)), likely=False):
        kind = ir.FunctionType(pyobj, [c.pyapi.cstring])
        intern = cgutils.get_or_insert_function(module, kind, "PyUnicode_InternFromString")
        builder.store(
            builder.call(intern, [c.context.insert_const_string(module, "_address")]), slot
        )
    return builder.load(slot)


@unbox(RecordType)
def _unbox(record: RecordType, instance: Any, c: Any) -> Any:
    number = c.pyapi.object_getattr(instance, _address_name(c))
    table = c.builder.bitcast(c.pyapi.long_as_voidptr(number), _WORD.as_pointer())
    c.pyapi.decref(number)
    return NativeValue(table)
