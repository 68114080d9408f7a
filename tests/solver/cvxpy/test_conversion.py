"""`Problem.from_cvxpy` and `method="warmcone"`, against CVXPY with Clarabel on the same model."""

import pickle
import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import warmcone
import warmcone.cvxpy
from processes import python
from warmcone import Problem, ProblemError, Solver, Unsupported

pytestmark = pytest.mark.filterwarnings("ignore:.*sparse CVXPY expression")
NEWER = not cp.__version__.startswith("1.8")
needs_newer = pytest.mark.skipif(not NEWER, reason="CVXPY 1.8 cannot state this")
PATTERN = ([0, 0, 1, 2], [1, 2, 0, 2])


def symmetric(rng, n=3):
    root = rng.normal(size=(n, n))
    return root @ root.T + np.eye(n)


def on_pattern(rng):
    return sp.coo_array((rng.normal(size=4), PATTERN), (3, 3)).toarray()


def everywhere():
    """Parameters in P, q, A, b and the constant."""
    x, shape = cp.Variable((3, 2), name="x"), cp.Parameter((2, 3), name="shape")
    price, cap = cp.Parameter((3, 2), name="price"), cp.Parameter(name="cap", nonneg=True)
    weight = cp.Parameter(name="weight", pos=True)
    cost = weight * cp.sum_squares(x - 1) + cp.sum(cp.multiply(price, x)) + 3 * cap + 7
    rules = [(shape @ x <= 2 * cap + 1).set_label("wall"), (cp.sum(x) == cap).set_label("sum")]
    rules.append(cp.SOC(np.array([1.5, 0.9]), x, axis=0).set_label("discs"))
    return cp.Problem(cp.Minimize(cost), rules), lambda rng: {
        "shape": rng.normal(size=(2, 3)),
        "price": 5 * rng.normal(size=(3, 2)),
        "cap": rng.random(),
        "weight": 0.5 + rng.random(),
    }


def structured_parameters():
    x = cp.Variable(3, name="x")
    S, D = cp.Parameter((3, 3), "S", symmetric=True), cp.Parameter((3, 3), "D", diag=True)
    T, low = cp.Parameter((3, 3), "T", sparsity=PATTERN), cp.Parameter(3, "low", nonpos=True)
    gain = np.array([1, 2, 3]) @ (S + D + T) @ x - 4 * cp.sum_squares(x) + cp.sum(low)
    return cp.Problem(cp.Maximize(gain), [(x >= low).set_label("floor")]), lambda rng: {
        "S": symmetric(rng) - 3,
        "D": np.diag(rng.normal(size=3)),
        "T": on_pattern(rng),
        "low": -rng.random(3),
    }


def structured_variables():
    kinds = {"X": "PSD", "S": "symmetric", "D": "diag", "N": "nonpos", "M": "NSD"}
    parts = [cp.Variable((3, 3), name, **{kind: True}) for name, kind in kinds.items()]
    parts += [
        cp.Variable((3, 3), "T", sparsity=PATTERN),
        cp.Variable((3, 3), "B", bounds=[-0.2, 0.3]),
    ]
    goal, t = cp.Parameter((3, 3), "goal"), cp.Variable(name="t", nonneg=True)
    cost = sum(cp.sum_squares(part - goal) for part in parts) + cp.square(t - goal[0, 1])
    rule = (parts[1] >> 0.5 * np.eye(3)).set_label("definite")
    return cp.Problem(cp.Minimize(cost), [rule]), lambda rng: {"goal": rng.normal(size=(3, 3))}


def curvature_and_bounds():
    top, risk = cp.Parameter(3, "top"), cp.Parameter((3, 3), "risk", PSD=True)
    x, z = cp.Variable(3, "x"), cp.Variable(3, "z", bounds=[-1, top])
    cost = cp.quad_form(x, risk) + cp.sum_squares(x) - 9 * cp.sum(x)
    model = cp.Problem(cp.Minimize(cost), [(x == z).set_label("link")])
    return model, lambda rng: {"top": rng.random(3), "risk": symmetric(rng)}


def three_axes():
    x, goal = cp.Variable((2, 3, 4), name="x"), cp.Parameter((2, 3, 4), name="goal")
    model = cp.Problem(cp.Minimize(cp.sum_squares(x - goal)), [(x <= 0.5).set_label("cap")])
    return model, lambda rng: {"goal": rng.normal(size=(2, 3, 4))}


MODELS = [everywhere, structured_parameters, structured_variables, three_axes]
MODELS.append(pytest.param(curvature_and_bounds, marks=needs_newer))


def assign(model, values):
    for name, value in values.items():
        model.param_dict[name].value = value


def dense(value):
    return value.toarray() if sp.issparse(value) else np.asarray(value)


def outcome(model):
    """The objective, the variables and the labelled duals, as CVXPY now has them."""
    duals = {rule.label: rule.dual_value for rule in model.constraints}
    duals = {k: np.c_[v[0], v[1].T] if isinstance(v, list) else v for k, v in duals.items()}
    return model.value, {name: dense(v.value) for name, v in model.var_dict.items()}, duals


def reference(build, values):
    model = build()[0]
    assign(model, values)
    model.solve(solver=cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
    return outcome(model)


def assert_same(found, expected):
    assert found[0] == pytest.approx(expected[0], rel=1e-7, abs=1e-7)
    for ours, theirs in zip(found[1:], expected[1:], strict=True):
        assert ours.keys() == theirs.keys()
        for name, value in theirs.items():
            assert np.shape(ours[name]) == np.shape(value), name
            assert ours[name] == pytest.approx(value, abs=2e-3), name


@pytest.mark.parametrize("build", MODELS)
def test_a_converted_model_follows_its_parameters_through_a_file(build, rng, tmp_path):
    model, draw = build()
    assign(model, values := draw(rng))
    warmcone.write(Problem.from_cvxpy(model), tmp_path / "model.json")
    solver = Solver(warmcone.read(tmp_path / "model.json"))
    for tick in range(5):
        result = solver.solve()
        assert_same((result.objective, result.variables, result.duals), reference(build, values))
        sent = {k: v for k, v in draw(rng).items() if tick == 0 or rng.random() < 0.6}
        values |= sent
        solver.update(
            parameters={k: np.array(v).tolist() if tick % 2 else v for k, v in sent.items()}
        )


@pytest.mark.parametrize("build", MODELS)
def test_the_solve_method_fills_in_the_model(build, rng):
    (model, draw), kept = build(), []
    for tick in range(3):
        assign(model, values := draw(rng))
        assert model.solve(method="warmcone", tol=1e-9) == model.value
        kept.append((outcome(model), values))
        assert (model.status, model.solver_stats.solver_name) == ("optimal", "WARMCONE")
        assert model.solver_stats.extra_stats.kkt_error <= 1e-9 and model._warmcone
        model = pickle.loads(pickle.dumps(model)) if tick == 1 else model
    for found, values in kept:  # later ticks have not written into earlier values
        assert_same(found, reference(build, values))


def interval():
    x, low, cost = cp.Variable(name="x"), cp.Parameter(name="low"), cp.Parameter(name="cost")
    y = cp.Variable(nonneg=True)
    low.value, cost.value = 0, 1
    return cp.Problem(cp.Minimize(x + cost * y), [x >= low, x <= 1]), x, low, cost


def test_the_solve_method_reports_what_has_no_answer_and_goes_on():
    model, x, low, cost = interval()
    assert model.solve(method="warmcone") == pytest.approx(0, abs=1e-8)
    low.value = 2
    assert (model.solve(method="warmcone"), model.status, x.value) == (np.inf, "infeasible", None)
    low.value, cost.value = 0.5, -1
    assert (model.solve(method="warmcone"), model.status) == (-np.inf, "unbounded")
    cost.value = None
    with pytest.raises(cp.error.ParameterError, match="cost"):
        model.solve(method="warmcone")
    cost.value = 1
    assert model.solve(method="warmcone") == pytest.approx(0.5)
    assert model.solver_stats.extra_stats.warm_started
    model.solve(method="warmcone", warm_start=False)
    assert not model.solver_stats.extra_stats.warm_started


def test_the_solve_method_sees_a_value_that_was_changed_in_place():
    goal, x = cp.Parameter(2, value=[1.0, 2.0]), cp.Variable(2, name="same")
    other = cp.Variable(2, name="same")
    model = cp.Problem(cp.Minimize(cp.sum_squares(x - goal) + cp.sum_squares(other + goal)))
    model.solve(method="warmcone")
    goal.value[0] = 5
    model.solve(method="warmcone")
    assert x.value == pytest.approx([5, 2]) and other.value == pytest.approx([-5, -2])


@pytest.mark.filterwarnings("ignore:.*not DPP")
def test_the_solve_method_leaves_what_it_cannot_convert_to_the_plug_in():
    p, x, z = cp.Parameter(value=2.0), cp.Variable(), cp.Variable(complex=True)
    assert cp.Problem(cp.Minimize(x), [x >= p * p]).solve(method="warmcone") == pytest.approx(4)
    model = cp.Problem(cp.Minimize(cp.abs(z - 1j * p)), [cp.imag(z) <= 1])
    assert model.solve(method="warmcone") == pytest.approx(1)


def refused():
    p, x = cp.Parameter(name="p", value=1.0), cp.Variable(name="x")
    least = cp.Minimize(x)
    yield cp.Problem(least, [x >= p * p]), Unsupported, r"not DPP.* in p [*@] p <= x"
    yield cp.Problem(cp.Minimize(-cp.abs(x))), Unsupported, "not convex"
    yield cp.Problem(least, [x >= cp.Variable(name="x")]), ProblemError, "2 of them are named 'x'"
    yield (
        cp.Problem(least, [x >= p + cp.Parameter(name="p", value=1)]),
        ProblemError,
        "parameters: 2",
    )
    yield (
        cp.Problem(least, [(x >= k).set_label("a") for k in (0, 1)]),
        ProblemError,
        "constraints: 2",
    )
    yield cp.Problem(least, [x >= cp.Parameter(name="empty")]), ProblemError, "empty: has no value"
    yield "model.json", ProblemError, "expected a cvxpy.Problem"


@pytest.mark.parametrize(("model", "kind", "cause"), list(refused()))
def test_a_model_that_does_not_fit_is_refused_with_the_cause(model, kind, cause):
    with pytest.raises(kind, match=cause):
        Problem.from_cvxpy(model)


@pytest.mark.parametrize("shape", ["matrix", "vector"])
def test_converting_takes_memory_in_proportion_to_the_map(rng, shape):
    peaks = []
    for size in (10_000, 100_000):
        data = cp.Parameter((size // 200, 200) if shape == "matrix" else size)
        data.value, x = rng.random(data.shape), cp.Variable(data.shape[-1])
        rule = (data @ x if shape == "matrix" else cp.multiply(data, x)) <= 1
        tracemalloc.start()
        Problem.from_cvxpy(cp.Problem(cp.Minimize(cp.sum_squares(x - 1)), [rule]))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 12 * peaks[0] and peaks[1] < 2000 * data.size


def test_reading_and_solving_a_converted_model_needs_no_cvxpy(tmp_path):
    warmcone.write(Problem.from_cvxpy(interval()[0]), tmp_path / "model.json")
    code = f"""
import sys, warmcone
solver = warmcone.Solver(warmcone.read({str(tmp_path / "model.json")!r}))
solver.update(parameters={{"low": 0.25}})
print(round(solver.solve().variables["x"], 6), "cvxpy" in sys.modules)
"""
    assert python(code) == "0.25 False"
