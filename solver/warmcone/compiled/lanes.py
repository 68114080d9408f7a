"""Four doubles at once. Numba vectorises loops, but not four updates through one index."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, type_callable

from warmcone.arrays import Floats
from warmcone.compiled.span import SpanType

LANES = 4
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


def subtract_lanes(
    out: Floats, node: int, factor: float, a: float, b: float, c: float, d: float
) -> None:
    """out[4·node : 4·node + 4] −= factor · (a, b, c, d)."""
    for lane, value in enumerate((a, b, c, d)):
        out[LANES * node + lane] -= factor * value


@type_callable(subtract_lanes)
def _type(context: Any) -> Any:
    return lambda out, node, factor, a, b, c, d: types.none


@lower_builtin(subtract_lanes, SpanType, types.Integer, *[types.Float] * 5)
def _lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    out, node, factor, *values = args
    factors = vector = _VECTOR(ir.Undefined)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, cgutils.int32_t(lane))
        factors = builder.insert_element(factors, factor, cgutils.int32_t(lane))
    first = builder.bitcast(builder.extract_value(out, 0), _VECTOR.as_pointer())
    address = builder.gep(first, [node], inbounds=True)
    product = builder.fmul(factors, vector, flags=("contract",))
    builder.store(
        builder.fsub(builder.load(address, align=8), product, flags=("contract",)), address, align=8
    )
    return context.get_dummy_value()
