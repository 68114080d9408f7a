"""Finds the next working set one row at a time, at a fraction of a factorisation for each.

Each inequality has one *level* that must not be negative: its multiplier if it is in the working
set, else its slack. A Newton step would take the levels to their `ends`. They go there in a
straight line, and a row whose level reaches zero changes sides, which bends the line. This is a
parametric active-set method; on an LP it is the self-dual simplex method.

The factor stays as it is. A change of sides is a principal pivot, kept as one sparse vector in
product form, so on a long horizon it costs only what it reaches. Only the working set comes out,
and the next Newton step is free of the pivots' rounding.
"""

from warmcone.compiled import inlined, kernel
from warmcone.compiled.lanes import (
    LANES,
    Mask,
    flags_are,
    gather,
    greater,
    load,
    some,
    spread,
    store,
    where,
)
from warmcone.core import kkt
from warmcone.core.meter import ENTRY, PIVOT_GROUP, PIVOT_NODE, charge, is_late
from warmcone.linalg import rows
from warmcone.linalg.vectors import fill, larger
from warmcone.qp.newton import PROXIMAL, ActiveSet
from warmcone.qp.path import PERIOD, Path, insert
from warmcone.qp.program import INEQUALITY, Program

# A level's change below this is dropped. In a solve, the working rows' weights magnify it.
NEGLIGIBLE = 1e-12
NEGLIGIBLE_IN_SOLVE = 100 * NEGLIGIBLE * PROXIMAL


@kernel
def begin(solver: ActiveSet) -> None:
    """Starts the line at the present point, moved inside."""
    program, path = solver.program, solver.path
    to_x, to_y = 1 / program.x_size, 1 / program.y_size
    for vector in (path.ends, path.rates, path.factors, path.direct):
        fill(vector[: path.height], 0.0)
    for group in range(program.rows_in_use // LANES, -(-path.height // LANES)):
        path.has_levels[group] = 0
    path.widest = 0
    path.height = (program.rows_in_use + LANES - 1) & -LANES
    for row in range(0, path.height, LANES):
        working, counted = flags_are(program.working, row, 1), _are_inequalities(program, row)
        level = where(working, load(program.y, row) * to_y, -load(solver.residual, row) * to_x)
        store(path.ends, row, where(counted, greater(load(path.least, row % PERIOD), level), 0.0))
        path.has_levels[row // LANES] = some(counted)
        path.widest += some(counted)


@inlined
def _are_inequalities(program: Program, row: int) -> Mask:
    return flags_are(program.kind, row, INEQUALITY)


@kernel
def follow(solver: ActiveSet) -> int:
    """Towards the end of the step just solved for, while there is room. Returns the pivots."""
    program, path, made = solver.program, solver.path, 0
    _aim(solver)
    while True:
        room = min((len(path.groups) - path.starts[made]) // path.widest, len(path.pivoted) - made)
        row = _advance(path, solver.slack)
        if row < 0 or room == 0 or (made and is_late(solver.system.meter)):
            break
        _find_column(solver, row, made)
        _pivot(path, row, made, solver.slack)
        program.working[row] = 1 - program.working[row]
        charge(solver.system.meter, PIVOT_GROUP * (path.starts[made + 1] - path.starts[made]))
        made += 1
    for pivot in range(made):
        program.y[path.pivoted[pivot]] *= program.working[path.pivoted[pivot]]
    program.pivots += made
    return made


@kernel
def _aim(solver: ActiveSet) -> None:
    """Keeps the levels, and gives them the step's ends."""
    program, system, path = solver.program, solver.system, solver.path
    to_x, to_y = 1 / program.x_size, 1 / program.y_size
    for row in range(0, path.height, LANES):
        working, counted = flags_are(program.working, row, 1), _are_inequalities(program, row)
        force = (load(system.y, row) + load(system.dy, row)) * to_y
        slack = -(load(solver.residual, row) + load(system.change, row)) * to_x
        ends = where(counted, where(working, force, slack), 0.0)
        store(path.rates, row, load(path.ends, row) + path.remaining * load(path.rates, row) - ends)
        store(path.ends, row, ends)
        factors = where(working, load(system.weight, row) * to_y, -to_x)
        store(path.factors, row, where(counted, factors, 0.0))
        store(path.direct, row, 0.0)
        if some(ends < -solver.slack):
            insert(path.wrong, row // LANES)
    for at in range(system.placed_count):
        row = system.placed[at]
        if program.kind[row] == INEQUALITY:
            path.factors[row], path.direct[row] = 0.0, to_y
            path.places[row] = system.row_place[row]
    path.remaining = 1.0


@kernel
def _advance(path: Path, slack: float) -> int:
    """Moves on until the first level is zero. Returns its row, or −1 if none gets there."""
    wrong, first, remaining, kept = path.wrong, -1, 0.0, 0
    for at in range(wrong.count):
        group = wrong.members[at]
        if not _has_wrong(path, group, slack):
            wrong.listed[group] = 0
            continue
        wrong.members[kept] = group
        kept = kept + 1
        for row in range(LANES * group, LANES * (group + 1)):
            end, rate = path.ends[row], path.rates[row]
            if end < -slack and -end > remaining * rate:
                first = row
                remaining = -end / rate if rate > 0 else 2.0
    wrong.count = kept
    if first >= 0:
        path.remaining = min(remaining, path.remaining)
    return first


@inlined
def _has_wrong(path: Path, group: int, slack: float) -> bool:
    return some(load(path.ends, LANES * group) < -slack)


@kernel
def _find_column(solver: ActiveSet, row: int, made: int) -> None:
    """How the levels follow the partner of this row's: its slack, or else its multiplier."""
    path, since = solver.path, made
    while since and path.pivoted[since - 1] != row:
        since -= 1
    if since:
        _add_vector(path, since - 1, path.inverses[since - 1])
    else:
        _solve_column(solver, row)
    for pivot in range(since, made):
        factor = -path.column[path.pivoted[pivot]] * path.inverses[pivot]
        if factor != 0:
            path.column[path.pivoted[pivot]] = 0.0
            _add_vector(path, pivot, factor)


@kernel
def _solve_column(solver: ActiveSet, row: int) -> None:
    program, system, path = solver.program, solver.system, solver.path
    amount, own = program.y_size, solver.delta * program.y_size / program.x_size
    place = path.places[row] if path.direct[row] else -1
    if place >= 0:
        amount, own = program.x_size, 0.0
    elif program.working[row]:
        own = path.factors[row] * program.x_size
        amount *= own
    tiny = NEGLIGIBLE_IN_SOLVE * min(program.x_size, program.y_size)
    kkt.respond(system, row, amount, place, tiny)
    insert(path.touched, row // LANES)
    for nodes in range(len(system.reached)):
        if system.reached[nodes]:
            for at in range(path.reached_start[nodes], path.reached_start[nodes + 1]):
                if path.has_levels[path.reached[at]]:
                    insert(path.touched, path.reached[at])
    entries, starts = 0, program.G.start
    for at in range(path.touched.count):
        first = LANES * path.touched.members[at]
        factors, changes = load(path.factors, first), spread(0.0)
        if some(factors != 0):
            changes = where(factors != 0, rows.times_at(system.products, first, system.dx), 0.0)
            entries += starts[min(first + LANES, len(starts) - 1)] - starts[first]
        unknowns = gather(system.permuted, path.places, first)
        store(path.column, first, factors * changes + load(path.direct, first) * unknowns)
    path.column[row] += own
    charge(system.meter, ENTRY * entries + PIVOT_NODE * len(system.dx))


@kernel
def _add_vector(path: Path, pivot: int, factor: float) -> None:
    for at in range(path.starts[pivot], path.starts[pivot + 1]):
        first, term = LANES * path.groups[at], spread(factor) * load(path.values, LANES * at)
        store(path.column, first, load(path.column, first) + term)
        insert(path.touched, path.groups[at])


@kernel
def _pivot(path: Path, row: int, made: int, slack: float) -> None:
    """Turns the column into the next vector, and bends the line so that the row's end is zero."""
    path.pivoted[made] = row
    path.inverses[made] = 1 / larger(PROXIMAL, path.column[row])
    factor, count = -path.ends[row] * path.inverses[made], path.starts[made]
    path.column[row], path.ends[row], path.rates[row] = 1.0, 0.0, 0.0
    on_ends, on_rates = spread(factor), spread(factor / path.remaining)
    for at in range(path.touched.count):
        group = path.touched.members[at]
        first = LANES * group
        path.touched.listed[group] = 0
        values = load(path.column, first)
        store(path.column, first, spread(0.0))
        if some(abs(values) > NEGLIGIBLE):
            store(path.values, LANES * count, values)
            path.groups[count] = group
            count = count + 1
            store(path.ends, first, load(path.ends, first) + on_ends * values)
            store(path.rates, first, load(path.rates, first) - on_rates * values)
            if _has_wrong(path, group, slack):
                insert(path.wrong, group)
    path.touched.count, path.starts[made + 1] = 0, count
