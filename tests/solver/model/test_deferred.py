"""Parameters that are only checked stand for the same problem as those that are worked in."""

import numpy as np
import pytest

from warmcone import Problem, ProblemError
from warmcone.model.deferred import Deferred

PROBLEM = Problem(
    np.eye(2),
    [1, 1],
    [[1, 1], [1, 0], [0, 1]],
    [1, 2, 3],
    {"z": 1, "l": 2},
    parameters={
        "total": {"b": 0},
        "caps": {"b": [1, 2], "lower": [0, 1], "upper": 9},
        "price": {"shape": [2], "q": {"index": [0, 1], "weight": 1e10}},
        "weight": {"P": {"row": [0], "col": [0]}},
    },
)
VALUES = [0.5, -3, 5, 1e19, 1e21, 1e300, np.inf, -np.inf, np.nan, "1", None, True, [], [2], [2, 3]]
VALUES += [[0.5, 0.5], [[2], [3]], [-1e-11, 1], [2, 10], [2, np.nan], [1e299, 1], np.array([2, 3])]
VALUES += [np.array([2.0, 3.0]), np.array(2.0), np.float32([2, 3]), {"index": [0], "value": [1]}]


def outcome(update):
    try:
        problem = update()
    except ProblemError as error:
        return str(error)
    return problem.q.tolist(), problem.b.tolist(), problem.P.toarray().tolist()


@pytest.mark.parametrize("name", ["total", "caps", "price", "weight", "unknown"])
def test_any_value_gives_the_same_data_or_at_once_the_same_error(name):
    for value in VALUES:
        expected = outcome(lambda: PROBLEM.updated(parameters={name: value}))  # noqa: B023
        try:
            deferred = Deferred(PROBLEM).updated({"parameters": {name: value}})
        except ProblemError as error:
            assert str(error) == expected
        else:
            assert outcome(lambda: deferred.problem) == expected != str(expected)  # noqa: B023


def test_it_lists_copies_of_what_was_set_until_anything_else_changes():
    caps = np.array([2.0, 3.0])
    first = Deferred(PROBLEM).updated({"parameters": {"total": 4.0}})
    second = first.updated({"parameters": {"caps": caps}})
    caps[:] = 7
    assert second.outline is PROBLEM and second.problem.b.tolist() == [4, 2, 3]
    assert list(second.set_since(first, ())) == ["caps"]
    assert list(second.set_since(first, ["total"])) == ["total", "caps"]
    assert second.updated({"q": [0, 0]}).set_since(first, ()) is None
