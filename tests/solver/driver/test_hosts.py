"""The solver as a guest in other programs: copied, forked, interrupted, and short of a cache."""

import copy
import os
import pickle
import shutil
import signal

import cvxpy as cp
import numpy as np
import pytest

from benchmarks.loops import masses
from planting import assert_solved, ours, storage
from processes import python
from warmcone import Problem, Solver, solve
from warmcone.compiled.cache import cache_folder
from warmcone.cvxpy import Warmcone

COPIES = [copy.copy, copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))]


@pytest.mark.parametrize("copied", COPIES)
def test_a_copy_is_warm_and_goes_its_own_way(copied):
    first, second = storage(range(2))
    solver = Solver(ours(first), tol=1e-9)
    solver.solve()
    other = copied(solver)
    other.update(q=second.q, b=second.b)
    result = other.solve()
    assert_solved(second, result, 1e-9)
    assert (result.warm_started, result.stats["shift"], other.settings) == (
        True,
        1,
        solver.settings,
    )
    assert solver.solve().iterations == 0 and not other.problem.q.flags.writeable


def test_a_cvxpy_model_that_was_solved_can_be_copied():
    """CVXPY itself cannot solve a deep copy of a solved model, with any solver."""
    x, goal = cp.Variable(2), cp.Parameter(2, name="goal", value=np.array([3.0, 4.0]))
    model = cp.Problem(cp.Minimize(cp.sum_squares(x - goal)), [cp.norm(x) <= 1])
    model.solve(solver=Warmcone())
    assert copy.deepcopy(model).value == pytest.approx(16)
    other = pickle.loads(pickle.dumps(model))
    other.param_dict["goal"].value = np.array([0.0, 3.0])
    assert other.solve(solver=Warmcone()) == pytest.approx(4)
    assert other.solver_stats.extra_stats.warm_started
    assert model.solve(solver=Warmcone()) == pytest.approx(16)


def test_a_forked_child_solves_after_its_parent_has():
    code = """
import multiprocessing, numpy as np, warmcone
def status(seed):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(400, 200))
    problem = warmcone.Problem(q=-A.T @ rng.random(400), A=A, b=np.ones(400), cones={"l": 400})
    return str(warmcone.solve(problem, method="ipm").status)
status(0)
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply_async(status, [1]).get(60))
"""
    assert python(code) == "optimal"


@pytest.mark.parametrize("watched", [False, True])
def test_a_signal_ends_a_cold_solve_at_once(watched, capfd):
    """The timer counts processor time, and the handler is the one of Ctrl-C."""
    solver, seen = Solver(ours(masses(np.random.default_rng(0), 1, 1500)[0]), "ipm"), []
    old = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        times = [os.times().user]
        whole = solver.solve(callback=lambda _: times.append(os.times().user))
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.5 * (times[-1] - times[0]))
        with pytest.raises(KeyboardInterrupt) as raised:
            solver.solve(callback=seen.append if watched else None)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, old)
    assert raised.traceback[-1].name == "_listen" and len(seen) < whole.iterations
    assert capfd.readouterr().err == ""


SMALL_ENTRY = """
from numba.core import event
from warmcone.warm import parts
with event.install_recorder("numba:compile") as recorder:
    parts.accept.load()
print(bool(recorder.buffer))
"""


@pytest.fixture
def own_cache(tmp_path):
    return shutil.copytree(cache_folder(), tmp_path / cache_folder().name)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_rebuilt(own_cache, suffix):
    for file in own_cache.rglob(f"parts.accept-*.{suffix}"):
        file.write_bytes(file.read_bytes()[:40])
    compiled = [python(SMALL_ENTRY, WARMCONE_CACHE_DIR=str(own_cache.parent)) for _ in range(2)]
    assert compiled == ["True", "False"]


def test_a_read_only_cache_is_used(own_cache):
    """Root writes anywhere, so the child gives up that right."""
    for path in (own_cache, *own_cache.rglob("*")):
        path.chmod(0o555 if path.is_dir() else 0o444)
    code = """
import ctypes, os
ctypes.CDLL(None).capset((ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)())
from numba.core import event
from warmcone import warmup
with event.install_recorder("numba:compile") as recorder:
    warmup.warm_up()
print(os.access(warmup.cache_folder(), os.W_OK, effective_ids=True), len(recorder.buffer))
"""
    try:
        assert python(code, WARMCONE_CACHE_DIR=str(own_cache.parent)) == "False 0"
    finally:
        for path in (own_cache, *own_cache.rglob("*")):
            path.chmod(0o700)


def touching_discs():
    """Their one common point has no multipliers, and no linear row shows that."""
    A, b = np.tile([[0, 0], [-1, 0], [0, -1]], (2, 1)), [1, -0.6, -0.8, 1, 0.6, 0.8]
    return Problem(q=[-0.8, 0.6], A=A, b=b, cones={"q": [3, 3]})


def test_a_hopeless_problem_gets_little_effort_unless_a_limit_asks_for_more():
    brief, patient = (solve(touching_discs(), tol=1e-18, max_iterations=n) for n in (None, 100))
    assert brief.status != "optimal" and abs(brief.x).max() < 1e-3
    slow = [sum(a.iterations for a in r.attempts if a.method == "alm") for r in (brief, patient)]
    assert slow[0] <= 10 < slow[1]


def test_no_later_tick_has_to_compile_or_load_a_kernel():
    code = """
import numpy as np, warmcone
from warmcone.compiled import jit
A, b = np.r_[np.ones((1, 9)), -np.eye(9)], np.eye(10)[0]
solver = warmcone.Solver(warmcone.Problem(q=np.ones(9), A=A, b=b, cones={"z": 1, "l": 9}))
solver.update(q=np.arange(9.0))
solver.solve()
jit._Entry.load = None
solver.update(q=-np.arange(9.0))
solver.configure(method="ipm")
print(solver.solve().status)
"""
    assert python(code) == "optimal"
