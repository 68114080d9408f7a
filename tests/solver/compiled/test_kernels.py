"""The compiled layer: the factorisation, and what compiling does and does not change."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp

from planting import by_rows
from processes import python
from warmcone.core import kkt
from warmcone.methods.newton import sparse_factor


@pytest.mark.parametrize("n", [1, 39, 40, 41, 42])
@pytest.mark.parametrize("density", [0.05, 0.2, 0.9])
def test_one_symbolic_analysis_serves_any_choice_of_rows(rng, density, n):
    G = sp.random(50, n, density, random_state=rng).toarray()
    root = sp.random(10, n, density, random_state=rng).toarray()
    system = kkt.new_kkt(by_rows(root.T @ root), by_rows(G))
    for share in (0.6, 1.0, 0.1, 0.0, 0.6):
        rows = np.flatnonzero(rng.random(50) < share)
        weights, offsets = rng.uniform(0.1, 10, (2, len(rows)))
        kkt.begin(system, 0.1, 0)
        for row, weight, offset in zip(rows, weights, offsets, strict=True):
            kkt.include(system, row, weight, offset, 0.0)
        system.rhs[:] = rhs = rng.normal(size=n)
        kkt.solve(system, False)
        matrix = root.T @ root + 0.1 * np.eye(n) + G[rows].T * weights @ G[rows]
        dx = np.linalg.solve(matrix, rhs - G[rows].T @ (weights * offsets))
        assert system.dx == pytest.approx(dx, abs=1e-9)
        assert system.dy[rows] == pytest.approx(weights * (G[rows] @ dx + offsets), abs=1e-8)


def test_no_kernel_reads_outside_an_array():
    """Uncompiled, every index is checked."""
    planted = """
import numpy as np, warmcone
from planting import ours, plant_anything
problems = [plant_anything(np.random.default_rng(seed))[0] for seed in {seeds}]
print({{str(warmcone.solve(ours(problem), method={method!r}).status) for problem in problems}})
"""
    dense = """
import numpy as np, warmcone
n = 61  # a dense factor that ends within a block
ones, unit = np.ones(n), np.eye(n)
solver = warmcone.Solver(warmcone.Problem(unit + 1, ones, unit, ones, {"l": n}))
solver.solve()
solver.update(b={"index": [0], "value": [-2.0]}, A={"row": [0], "col": [0], "value": [4.0]})
first = round(solver.solve().x[0], 6)
for bound in (-1.0, 1.0, -1.0):  # a row comes and goes in the factor's border
    solver.update(b={"index": [1], "value": [bound]})
    last = solver.solve()
print(first, round(last.x[1], 6), last.stats["factorisations"])
"""
    shares = [("sqp", range(0, 25, 2)), ("sqp", range(1, 25, 2)), ("barrier", range(8))]
    programs = [*(planted.format(method=method, seeds=seeds) for method, seeds in shares), dense]
    with ThreadPoolExecutor(len(programs)) as threads:
        printed = list(threads.map(lambda code: python(code, NUMBA_DISABLE_JIT="1"), programs))
    assert printed == [*["{'optimal'}"] * len(shares), "-0.5 -1.0 0"]


def test_nothing_is_compiled_after_the_warm_up():
    code = """
import warmcone
warmcone.warmup.warm_up()
import numpy as np
from numba.core import event
from planting import cart, ours, plant, plant_anything, plant_triples
with event.install_recorder("numba:compiler_lock") as recorder:
    for seed in range(20):
        solver = warmcone.Solver(ours(plant_anything(np.random.default_rng(seed))[0]), time_limit=9)
        solver.solve()
        solver.update(q=solver.problem.q + 0.1)
        solver.solve()
    rng = np.random.default_rng(0)
    for problem in (plant_triples(rng)[0], ours(plant(rng)[0]), ours(plant(rng, psd=(3,))[0])):
        for method in ("auto", "alm", "nal", "barrier"):
            solver = warmcone.Solver(problem, method)
            if solver.solve().status == "optimal" and not problem.cones.s:
                solver.gradient(x=problem.q), solver.derivative(q=problem.q)
    solver = warmcone.Solver(cart(), soft=["wall"], qp_backend="highs")
    solver.solve(), solver.gain("u", "speed"), solver.scenarios([{"parameters": {"speed": 1}}])
    solver.configure(qp_backend="active_set")
    solver.update(parameters={"speed": 2}), solver.solve(), solver.conflict()
print(len(recorder.buffer))
"""
    assert python(code) == "0"


def test_the_warm_up_leaves_out_no_modules_entries():
    code = """
import importlib, pkgutil, warmcone
from warmcone.compiled.jit import ENTRIES
warmcone.warmup.warm_up()
for module in pkgutil.walk_packages(warmcone.__path__, "warmcone."):
    importlib.import_module(module.name)
print(len(ENTRIES) > 50, [each.py_func.__name__ for each in ENTRIES if not each.overloads])
"""
    assert python(code) == "True []"


def test_describing_a_problem_does_not_load_numba():
    code = "import sys, warmcone; warmcone.Problem(q=[1]); print('numba' in sys.modules)"
    assert python(code) == "False"


@pytest.mark.parametrize("density", [0.03, 0.2])
@pytest.mark.parametrize("poison", [np.nan, np.inf, 1e308])
def test_a_breakdown_stays_within_the_factors_columns_and_does_not_last(rng, poison, density):
    G = sp.random(90, 80, density, random_state=rng).toarray()
    system = kkt.new_kkt(by_rows(np.eye(80)), by_rows(G))
    for weight, every in ((2.0, 1), (poison, 7), (poison, 1), (poison, 1), (2.0, 1)):
        kkt.begin(system, 0.1, 0)
        for row in range(90):
            kkt.include(system, row, weight if row % every == 0 else 2.0, 0.0, 0.0)
        system.rhs[:] = 1
        sparse_factor._solve(system, np.inf)
        assert (system._factors.column_end <= system._factors.column_start[1:]).all()
    assert system.dx == pytest.approx(np.linalg.solve(1.1 * np.eye(80) + 2 * G.T @ G, np.ones(80)))
