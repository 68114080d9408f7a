"""Gauging small PSD cones without leaving compiled code. It is compiled only for such problems."""

from warmcone.compiled import hook
from warmcone.linalg.data import block_count
from warmcone.linalg.symmetric import least_eigenvalue, order_of, unpack
from warmcone.linalg.vectors import larger, norm
from warmcone.proof.optimality import row_noise
from warmcone.warm.gauge import Gauge, read_blocks


@hook
def read(gauge: Gauge) -> int:
    starts = gauge.data.starts[len(gauge.data.heads) - 1 :]
    gauge.blocks_error = 0.0
    for block in range(block_count(gauge.data)):
        order = order_of(starts[block + 1] - starts[block])
        matrix, spare = gauge.spare, gauge.spare[order * order :]
        unpack(matrix, gauge.s[starts[block] :], order)
        gauge.s_outside[block] = -least_eigenvalue(matrix, spare, order)
        unpack(matrix, gauge.y[starts[block] :], order)
        gauge.y_outside[block] = -least_eigenvalue(matrix, spare, order)
        terms = norm(gauge.row_terms[starts[block] : starts[block + 1]])
        if terms > row_noise(gauge.check, gauge.sizes.units.row_inverse[starts[block]])[0]:
            gauge.blocks_error = larger(gauge.blocks_error, gauge.s_outside[block] / terms)
    read_blocks(gauge)
    return 0
