import numpy as np
import pytest
import scipy.sparse as sp

from warmcone import Problem, ProblemError, Solver, Unsupported, solve

GOOD = {
    "P": [[2, 1], [1, 2]],
    "q": [1, -1],
    "A": [[1, 1], [-1, 0], [0, 0], [0, -1]],
    "b": [1, 0, 2, 0],
    "cones": {"z": 1, "l": 1, "q": [2]},
}


def entries(row, col, data, shape=(4, 2)):
    return {"shape": shape, "row": row, "col": col, "data": data}


@pytest.mark.parametrize(
    "A",
    [
        np.array(GOOD["A"]),
        sp.csr_array(np.array(GOOD["A"])),
        sp.coo_matrix(GOOD["A"]),
        entries([3, 0, 1, 0, 0, 2], [1, 1, 0, 0, 0, 1], [-1, 1, -1, 0.25, 0.75, 0]),
        {"shape": [4.0, 2.0], "indptr": [0, 2, 4], "indices": [1, 0, 0, 3], "data": [-1, 1, 1, -1]},
    ],
)
def test_every_form_of_a_matrix_means_the_same(A):
    assert Problem(**GOOD | {"A": A}).A.toarray().tolist() == GOOD["A"]


@pytest.mark.parametrize("P", [[[2, 1], [0, 2]], [[2, 0], [1, 2]], [[2, 1], [1, 2]]])
def test_one_triangle_of_P_is_mirrored(P):
    assert Problem(**GOOD | {"P": P}).P.toarray().tolist() == [[2, 1], [1, 2]]


@pytest.mark.parametrize(
    ("change", "field", "cause"),
    [
        ({"q": [1, np.nan]}, "q", "entry 1 is NaN"),
        ({"q": [1, "2"]}, "q", "not a number"),
        ({"q": "12"}, "q", "not a number"),
        ({"q": [1, None]}, "q", "not a number"),
        ({"q": [1, 10**400]}, "q", "too large"),
        ({"q": np.array([1j, 0])}, "q", "real numbers"),
        ({"q": []}, "q", "empty"),
        ({"b": [1, 0, 2]}, "cones", "add up to 4 rows, but b has 3"),
        ({"b": [np.inf, 0, 2, 0]}, "b", "only an inequality"),
        ({"b": [1, -np.inf, 2, 0]}, "b", "must be above"),
        ({"A": [[1, 1], [1]]}, "A", "differ in length"),
        ({"A": np.ones((4, 3))}, "A", r"shape \(4, 3\), expected \(4, 2\)"),
        ({"A": entries([4], [0], [1])}, "A.row", "out of range"),
        ({"A": entries([0], [0.5], [1])}, "A.col", "whole number"),
        ({"A": entries([0], [1], [np.inf])}, "A", r"entry \(0, 1\) is infinite"),
        ({"A": entries([0], [1], [1]) | {"val": 1}}, "A", "unknown field 'val'"),
        ({"A": None}, "A", "missing"),
        ({"P": [[1, 2], [2, 1]]}, "P", "not convex"),
        ({"P": [[-1, 0], [0, 1]]}, "P", "diagonal entry 0"),
        ({"P": [[2, 1], [0.5, 2]]}, "P", "neither symmetric nor one triangle"),
        ({"cones": {"z": 1, "l": 1, "soc": [2]}}, "cones", "unknown field 'soc'"),
        ({"cones": {"z": -1}}, "cones.z", "out of range"),
    ],
)
def test_bad_input_names_the_field_and_the_cause(change, field, cause):
    with pytest.raises(ProblemError, match=cause) as raised:
        Problem(**GOOD | change)
    assert raised.value.field == field


def test_dual_exponential_cones_are_unsupported():
    with pytest.raises(Unsupported, match="exponential"):
        Problem(**GOOD | {"cones": {"z": 1, "ed": 1}})


def test_a_large_sparse_P_with_one_negative_eigenvalue_is_refused():
    chain = sp.diags([-np.ones(499), np.full(500, 2.0), -np.ones(499)], [-1, 0, 1])
    least = 2 - 2 * np.cos(np.pi / 501)
    assert Problem(P=chain - 0.5 * least * sp.eye(500), q=np.ones(500)).n == 500
    with pytest.raises(ProblemError, match="negative eigenvalue"):
        Problem(P=chain - 2 * least * sp.eye(500), q=np.ones(500))


@pytest.mark.parametrize("bound", [1e19, 1e30, np.inf, "inf", "Infinity"])
def test_an_inequality_can_be_without_a_bound(bound):
    problem = Problem(P=[[1]], q=[-3], A=[[1], [1]], b=[bound, 2], cones={"l": 2})
    for method in ("sqp", "ipm"):
        result = Solver(problem, method).solve()
        assert result.x == pytest.approx([2]) and result.y[0] == 0


def test_the_callers_arrays_are_copied():
    q, A = np.array([1.0, -1.0]), sp.csc_matrix(GOOD["A"], dtype=float)
    problem = Problem(**GOOD | {"q": q, "A": A})
    updated = problem.updated(q=q, A=A)
    q[:], A.data[:] = 7, 7
    for kept in (problem, updated):
        assert kept.q.tolist() == GOOD["q"] and kept.A.toarray().tolist() == GOOD["A"]


def test_a_patch_sets_entries_so_that_repeating_it_is_harmless():
    patch = {
        "b": {"index": [2], "value": [5]},
        "A": {"row": [2, 0], "col": [0, 0], "value": [3, 0]},
        "P": {"row": [0], "col": [1], "value": [-0.5]},
    }
    twice = Problem(**GOOD).updated(**patch).updated(**patch)
    assert twice.b.tolist() == [1, 0, 5, 0]
    assert twice.A.toarray().tolist() == [[0, 1], [-1, 0], [3, 0], [0, -1]]
    assert twice.P.toarray().tolist() == [[2, -0.5], [-0.5, 2]]


def test_a_patch_that_contradicts_itself_is_refused():
    with pytest.raises(ProblemError, match="two different values"):
        Problem(**GOOD).updated(q={"index": [1, 1], "value": [1, 2]})


def test_an_empty_list_in_an_update_leaves_the_matrix_alone():
    assert Problem(**GOOD).updated(A=[], P=[]).A.toarray().tolist() == GOOD["A"]


@pytest.mark.parametrize(
    "stored",
    [
        lambda P: P.round(10),
        lambda P: P.round(8),
        lambda P: P.astype(np.float32),
        lambda P: np.char.mod("%.6g", P).astype(float),
    ],
    ids=["ten decimals", "eight decimals", "float32", "six digits"],
)
def test_a_covariance_with_rounding_in_it_is_solved_and_kept(stored, rng):
    days = 0.01 * (rng.normal(size=(60, 100)) + rng.normal(size=(60, 1)))
    exact, A, mean = np.cov(days.T), np.r_[[np.ones(100)], -np.eye(100)], days.mean(axis=0)
    solvers = [
        Solver(Problem(P, -0.01 * mean, A, np.eye(101)[0], {"z": 1, "l": 100}))
        for P in (exact, stored(exact))
    ]
    assert np.linalg.eigvalsh(solvers[1].problem.P.toarray())[0] < -1e-12
    for weight in (0.01, 0.02, 0.0):
        for solver in solvers:
            solver.update(q=-weight * mean)
        true, found = (solver.solve() for solver in solvers)
        assert found.status == "optimal" and found.objective == pytest.approx(true.objective, 1e-4)


def test_a_product_in_float32_counts_as_symmetric(rng):
    B, F = (rng.normal(size=shape).astype(np.float32) for shape in ((80, 10), (10, 10)))
    P = B @ (F @ F.T) @ B.T + np.eye(80, dtype=np.float32)
    assert (P != P.T).any()
    x = solve(Problem(P, np.ones(80))).x
    assert x == pytest.approx(np.linalg.solve((P.astype(float) + P.T) / 2, -np.ones(80)), abs=1e-6)


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_rounding_does_not_excuse_a_P_that_is_clearly_indefinite(unit):
    for P in ([[1, 1.001], [1.001, 1]], [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]):
        with pytest.raises(ProblemError, match="not convex"):
            Problem(unit * np.array(P), np.ones(len(P)))


def test_zeros_that_move_soon_stop_changing_the_pattern(rng):
    days = rng.normal(size=(40, 10)) * (rng.random((40, 10)) > 0.02)
    problem, patterns = Problem(q=np.ones(10), A=days[:20], b=np.ones(20), cones={"l": 20}), set()
    for k in range(1, 20):
        problem = problem.updated(A=days[k : k + 20])
        assert np.array_equal(problem.A.toarray(), days[k : k + 20])
        patterns.add(problem.A.indices.tobytes())
    assert len(patterns) <= 2
