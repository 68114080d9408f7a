"""Four doubles in one register. Numba vectorises only loops, and those at great length.

`Lanes` have +, −, ∗, /, `abs` and `lanes[i]`; a number beside them counts in every lane. Comparing
them gives a `Mask`, which has &, |, ^ and ~. Uncompiled, both are NumPy arrays.

A loop by whole lanes may reach past the end of a vector, which must then be `padded`.
"""

import itertools
import operator
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias, TypeVar

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model
from numpy.typing import NDArray

from warmcone.arrays import Flags, Floats, Indices
from warmcone.compiled.jit import inlined
from warmcone.compiled.span import SpanType, address_in

LANES = 4
Lanes: TypeAlias = Floats
Numbers: TypeAlias = Lanes | float
Mask: TypeAlias = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])

_VECTOR, _BITS = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(1), LANES)
_BYTES, _SELECTOR = ir.VectorType(ir.IntType(8), LANES), ir.VectorType(ir.IntType(32), LANES)
_ZERO, _FUSED = _VECTOR([0.0] * LANES), ("contract",)


class _RegisterType(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, stored: Any) -> None:
        self.stored = stored
        super().__init__(name)


@register_model(_RegisterType)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, register: _RegisterType) -> None:
        super().__init__(manager, register, register.stored)


_LANES, _MASK = _RegisterType("Lanes", _VECTOR), _RegisterType("Mask", _BITS)
_FLOATS, _INDICES, _FLAGS = map(SpanType, (types.float64, types.int32, types.int8))
_INT = types.int64


def _native(
    build: Callable[..., Any], result: Any, *operands: Any
) -> Callable[[Function], Function]:
    """Kernels replace a call of the decorated function with what `build` emits."""

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        kinds = zip(args, sig.args, operands, strict=True)
        built = build(
            builder, *(a if got == kind else _spread(builder, a) for a, got, kind in kinds)
        )
        return context.get_dummy_value() if result == types.none else built

    def register(function: Function) -> Function:
        shared = function.__module__ != __name__  # with numbers, which keep their own meaning

        class _Typing(AbstractTemplate):  # type: ignore[misc]
            key = staticmethod(function)

            def generic(self, args: Any, kws: Any) -> Any:
                if shared and operands[0] not in args:
                    return None
                kinds = zip(args, operands, strict=True)
                wanted = (types.float64 if got != kind == _LANES else kind for got, kind in kinds)
                return signature(result, *wanted)

        choices = [(kind, types.float64) if kind == _LANES else (kind,) for kind in operands]
        for kinds in itertools.product(*choices):
            if not shared or operands[0] in kinds:
                lower_builtin(function, *kinds)(lower)
        infer_global(function, types.Function(_Typing))
        return function

    return register


def _pointer(builder: Any, span: Any, at: Any, kind: Any = _VECTOR) -> Any:
    return builder.bitcast(address_in(builder, span, at), kind.as_pointer())


def _spread(builder: Any, value: Any) -> Any:
    blank = ir.VectorType(value.type, LANES)(ir.Undefined)
    first = builder.insert_element(blank, value, cgutils.int32_t(0))
    return builder.shuffle_vector(first, blank, _SELECTOR([0] * LANES))


def _intrinsic(builder: Any, name: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}"), args)


def _joined(builder: Any, *values: Any) -> Any:
    lanes = _ZERO
    for lane, value in enumerate(values):
        lanes = builder.insert_element(lanes, value, cgutils.int32_t(lane))
    return lanes


def _gathered(builder: Any, span: Any, index: Any, at: Any) -> Any:
    first, word = address_in(builder, index, at), at.type
    places = (builder.load(builder.gep(first, [word(lane)])) for lane in range(LANES))
    found = (builder.load(address_in(builder, span, builder.sext(at, word))) for at in places)
    return _joined(builder, *found)


def _bits(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(LANES)), ir.IntType(64))


def _flags_are(builder: Any, span: Any, at: Any, value: Any) -> Any:
    flags = builder.load(_pointer(builder, span, at, _BYTES), align=1)
    wide = builder.zext(flags, ir.VectorType(value.type, LANES))
    return builder.icmp_signed("==", wide, _spread(builder, value))


def _store_flags(builder: Any, span: Any, at: Any, mask: Any) -> None:
    builder.store(builder.zext(mask, _BYTES), _pointer(builder, span, at, _BYTES), align=1)


def _before(builder: Any, at: Any, end: Any) -> Any:
    lanes = ir.VectorType(at.type, LANES)(list(range(LANES)))
    return builder.icmp_signed("<", lanes, _spread(builder, builder.sub(end, at)))


def _compared(sign: str, builder: Any, a: Any, b: Any) -> Any:
    return (builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered)(sign, a, b)


def _reached(span: Any, at: int) -> Any:
    """Uncompiled: those lanes, which may lie in the span's padding."""
    if not 0 <= at <= len(span) - LANES:
        if at < 0 or not isinstance(span.base, np.ndarray) or span.base.ndim != 1:
            raise IndexError("lanes outside a span that is not padded")
        span, at = span.base, at + (span.ctypes.data - span.base.ctypes.data) // span.itemsize
    return span[at : at + LANES].reshape(LANES)


@_native(lambda b, span, at: b.load(_pointer(b, span, at), align=8), _LANES, _FLOATS, _INT)
def load(span: Floats, at: int) -> Lanes:
    return _reached(span, at).copy()


@_native(
    lambda b, span, at, lanes: b.store(lanes, _pointer(b, span, at), align=8),
    *(types.none, _FLOATS, _INT, _LANES),
)
def store(span: Floats, at: int, lanes: Numbers) -> None:
    _reached(span, at)[:] = lanes


@_native(_gathered, _LANES, _FLOATS, _INDICES, _INT)
def gather(span: Floats, index: Indices, at: int) -> Lanes:
    """The entries whose places are in `index`, from `at` on."""
    return span[_reached(index, at)]


@_native(_spread, _LANES, types.float64)
def spread(value: float) -> Lanes:
    return np.full(LANES, value)


@_native(_joined, _LANES, *[types.float64] * LANES)
def joined(a: float, b: float, c: float, d: float) -> Lanes:
    return np.array([a, b, c, d])


@_native(lambda b, mask, u, v: b.select(mask, u, v), _LANES, _MASK, _LANES, _LANES)
def where(mask: Mask, chosen: Numbers, other: Numbers) -> Lanes:
    return np.where(mask, chosen, other)


@_native(lambda b, u, v: b.select(b.fcmp_ordered(">", v, u), v, u), _LANES, _LANES, _LANES)
def greater(a: Numbers, b: Numbers) -> Lanes:
    """Lane by lane. A NaN in `b` is passed over."""
    return np.where(b > a, b, np.full(LANES, a))


@_native(lambda b, u, v: b.select(b.fcmp_ordered("<", v, u), v, u), _LANES, _LANES, _LANES)
def lesser(a: Numbers, b: Numbers) -> Lanes:
    """Likewise."""
    return np.where(b < a, b, np.full(LANES, a))


@_native(_flags_are, _MASK, _FLAGS, _INT, _INT)
def flags_are(span: Flags, at: int, value: int) -> Mask:
    return _reached(span, at) == value


@_native(_store_flags, types.none, _FLAGS, _INT, _MASK)
def store_flags(span: Flags, at: int, mask: Mask) -> None:
    _reached(span, at)[:] = mask


@_native(_before, _MASK, _INT, _INT)
def before(at: int, end: int) -> Mask:
    """Of the lanes from `at` on, those that are not yet at `end`."""
    return np.arange(at, at + LANES) < end


@_native(lambda b, mask: b.ctpop(_bits(b, mask)), _INT, _MASK)
def count(mask: Mask) -> int:
    return int(mask.sum())


@_native(lambda b, m: cgutils.is_true(b, _bits(b, m)), types.boolean, _MASK)
def some(mask: Mask) -> bool:
    return bool(mask.any())


@inlined
def total(lanes: Lanes) -> float:
    return (lanes[0] + lanes[2]) + (lanes[1] + lanes[3])


@inlined
def highest(lanes: Lanes) -> float:
    """Of lanes without a NaN."""
    pairs = greater(lanes, joined(lanes[2], lanes[3], lanes[0], lanes[1]))
    return pairs[1] if pairs[1] > pairs[0] else pairs[0]


@inlined
def lowest(lanes: Lanes) -> float:
    return -highest(-lanes)


def padded(count: int, value: float = 0, dtype: Any = np.float64) -> Any:
    """A vector of that value, with room behind it for lanes that begin within it."""
    whole = np.full(count + LANES, value, dtype) if value else np.zeros(count + LANES, dtype)
    return whole[:count]


def padded_copy(vector: Floats) -> Floats:
    out = padded(len(vector))
    out[:] = vector
    return out


def aligned_zeros(count: int) -> Floats:
    """So that no lanes straddle two cache lines."""
    spare = np.zeros(count + 8)
    return spare[-spare.__array_interface__["data"][0] % 64 // 8 :][:count]


_native(lambda b, v: _intrinsic(b, f"fabs.v{LANES}f64", _VECTOR, v), _LANES, _LANES)(abs)
_native(lambda b, v: b.fsub(_VECTOR([-0.0] * LANES), v), _LANES, _LANES)(operator.neg)
_native(lambda b, v, at: b.extract_element(v, at), types.float64, _LANES, _INT)(operator.getitem)
for _function, _build in (
    (operator.add, ir.IRBuilder.fadd),
    (operator.sub, ir.IRBuilder.fsub),
    (operator.mul, ir.IRBuilder.fmul),
    (operator.truediv, ir.IRBuilder.fdiv),
):
    _native(partial(_build, flags=_FUSED), _LANES, _LANES, _LANES)(_function)
for _function, _sign in ((operator.lt, "<"), (operator.gt, ">"), (operator.ne, "!=")):
    _native(partial(_compared, _sign), _MASK, _LANES, _LANES)(_function)
_native(ir.IRBuilder.and_, _MASK, _MASK, _MASK)(operator.and_)
_native(ir.IRBuilder.or_, _MASK, _MASK, _MASK)(operator.or_)
_native(ir.IRBuilder.xor, _MASK, _MASK, _MASK)(operator.xor)
_native(lambda b, mask: b.xor(mask, _BITS([1] * LANES)), _MASK, _MASK)(operator.invert)
