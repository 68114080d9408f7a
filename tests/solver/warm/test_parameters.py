"""Parameters are read in compiled code. Whatever holds the numbers, they must come out the same."""

import pickle

import numpy as np
import pytest

from processes import python
from warmcone import Problem, ProblemError, Solver

TABLE = np.arange(6.0).reshape(2, 3)


def solver_of(*shapes):
    """Each parameter is a part of b."""
    ends = np.cumsum([0, *(int(np.prod(shape)) for shape in shapes)])
    parameters = {
        f"p{k}": {"b": np.arange(ends[k], ends[k + 1]).reshape(shape)}
        for k, shape in enumerate(shapes)
    }
    rows = int(ends[-1])
    A, b = np.ones((rows, 1)), np.zeros(rows)
    return Solver(Problem(q=[-1.0], A=A, b=b, cones={"l": rows}, parameters=parameters))


def unaligned(array):
    return np.frombuffer(b"." + array.tobytes(), offset=1).reshape(array.shape)


FORMS = {
    "plain": np.array,
    "by columns": lambda a: np.array(a, order="F"),
    "backwards": lambda a: np.array(np.flip(np.array(np.flip(a))), copy=None),
    "strided": lambda a: np.stack([a, -a], axis=-1)[..., 0],
    "big-endian": lambda a: a.astype(">f8"),
    "unaligned": unaligned,
    "whole": lambda a: a.astype(np.int64),
    "single": lambda a: a.astype(np.float32),
    "long": lambda a: a.astype(np.longdouble),
    "objects": lambda a: a.astype(object),
    "unpickled": lambda a: pickle.loads(pickle.dumps(a)),
    "lists": lambda a: a.tolist(),
}


@pytest.mark.parametrize("form", FORMS)
def test_any_form_of_an_array_gives_its_entries_in_row_order(form):
    values = np.array(7.0), TABLE[1], TABLE, TABLE.reshape(1, 2, 3)
    solver = solver_of(*(value.shape for value in values))
    solver.update(parameters={f"p{k}": FORMS[form](value) for k, value in enumerate(values)})
    assert solver.problem.b.tolist() == [7, 3, 4, 5, *range(6), *range(6)]


def test_a_broadcast_array_is_spread_out():
    solver = solver_of((2, 3))
    solver.update(parameters={"p0": np.broadcast_to(TABLE[1], (2, 3))})
    assert solver.problem.b.tolist() == [3, 4, 5] * 2


@pytest.mark.parametrize(
    "wrong",
    [
        TABLE.T,
        TABLE.reshape(-1),
        TABLE[:1],
        np.ones((3, 3)),
        TABLE + 1j,
        TABLE.astype("datetime64[s]"),
        np.where(TABLE > 4, np.nan, TABLE),
        TABLE.T.tolist(),
        [[1, 2, 3], [4, 5, "6"]],
        None,
    ],
)
def test_a_wrong_value_is_refused_and_its_neighbours_stay_as_they_were(wrong):
    solver = solver_of((2,), (2, 3), (2,))
    with pytest.raises(ProblemError, match="p1"):
        solver.update(parameters={"p0": np.ones(2), "p1": wrong, "p2": np.ones(2)})
    with pytest.raises(ProblemError, match="other"):
        solver.update(parameters={"p0": np.ones(2), "other": 1.0})
    solver.update(parameters={"p1": TABLE})
    assert solver.problem.b.tolist() == [0, 0, *range(6), 0, 0]


def test_uncompiled_they_are_read_alike():
    code = """
import numpy as np, warmcone
parts = {"one": {"b": 0}, "table": {"b": [[1, 2], [3, 4]]}}
problem = warmcone.Problem([[1]], [0], np.ones((5, 1)), np.ones(5), {"l": 5}, parameters=parts)
solver = warmcone.Solver(problem)
for _ in range(3):
    solver.update(parameters={"one": np.array(-1.0), "table": np.array([[1.0, 3], [2, 4]]).T})
    result = solver.solve()
print(solver.problem.b.tolist(), result.x.round(9), result.warm_started)
"""
    assert python(code, NUMBA_DISABLE_JIT="1") == "[-1.0, 1.0, 2.0, 3.0, 4.0] [-1.] True"
