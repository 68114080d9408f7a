"""Each tool's files are read as that tool means them, or refused with the cause."""

import numpy as np
import pytest
from scipy.io import savemat

import warmcone
from warmcone import ProblemError, Unsupported

GUROBI = "\\ LP format - for model browsing. Use MPS format to capture full model detail.\n"
SCIP = "\\ SCIP STATISTICS\n\\   Problem name     : model\n"


@pytest.fixture
def solved(tmp_path):
    def solve(text, suffix="lp"):
        (path := tmp_path / f"model.{suffix}").write_text(text)
        return warmcone.solve(warmcone.read(path))

    return solve


@pytest.mark.parametrize(
    "name", ["off-shore", "a+b", "x-1", "2026-01-01", "t=1", "a*b", "a/b", "-neg", "[a", "a\\b"]
)
@pytest.mark.parametrize("writer", [GUROBI, SCIP], ids=["Gurobi", "SCIP"])
def test_two_writers_put_any_character_in_a_name(solved, writer, name):
    if writer is GUROBI:
        body = f"3 off + 2 {name} + [ 2 {name} ^2 ] / 2\nSubject To\n n-1: off + 3 {name} >= 6"
    else:
        name = name.replace("\\", "~")
        body = f"Obj: +3 off +2 {name} + [ +2 {name} * {name} ]/2\nst\n n-1: +1 off +3 {name} >= +6"
    result = solved(f"{writer}Minimize\n {body}\nBounds\n 0 <= {name} <= 1 \\ a remark\nEnd\n")
    assert dict(result.variables) == pytest.approx({"off": 3, name: 1})
    assert result.objective == pytest.approx(12) and list(result.duals) == ["n-1"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (GUROBI + "min\n x + 3 x\nst\n x + 2 x >= 1\nend", "two variables are named 'x'"),
        (GUROBI + "min\n x + 7\nst\n x + 7 >= 1\nend", "name is a number"),
        ("min\n 3 coal + 2 off-shore\nst\n coal + 3 off-shore >= 6\nend", "line 2: 'off-shore'"),
        ("max\n x + y\nbounds\n x <= 4\n y <= 1\n x free\nend", "is Free, but has a bound"),
        ("min\n x\nbounds\n x >= 4\n x free\nend", "is Free, but has a bound"),
    ],
)
def test_what_can_be_read_in_two_ways_is_refused(solved, text, cause):
    with pytest.raises(ProblemError, match=cause):
        solved(text)


@pytest.mark.parametrize(
    ("text", "right"),
    [
        ("min\n x + y\nst\n x-y >= 2\n y+1e-1z >= 1\nbounds\n z <= 0\nend", 4),
        ("min\n x+y\nst\n x-y>=2\nend", 2),
        (GUROBI + "min\n -x + y\nst\n x <= 3\nend", -3),
        (SCIP + "min\n Obj: +1 x +1 y\nst\n c: x-y >= 2\nend", 2),
        ("min\n - x\nst\n x <= 10\nBounds\nx <= 4\n x Free\nEnd", -4),
        ("min\n x\nst\n x >= -10\nBounds\nx <= -4\n x Free\nEnd", -10),
        (
            "max\n + 3 a\n\\* constant term = -7.5e0 *\\\nst\n a <= 2\nend",
            -1.5,
        ),
    ],
)
def test_sums_bounds_and_constants(solved, text, right):
    assert solved(text).objective == pytest.approx(right)


@pytest.mark.parametrize(("top", "right"), [("", 1), ("* Format:     Free MPS\n*\n", 5)])
def test_glpk_gives_an_mps_files_constant_the_other_sign(solved, top, right):
    text = "NAME\nROWS\n N c\n G r\nCOLUMNS\n x c 1 r 1\nRHS\n R c 2 r 3\nENDATA\n"
    assert solved(top + text, "mps").objective == pytest.approx(right)


OSQP = {"P": np.eye(2), "q": [-3.0, -3], "A": [[1.0, 1]], "l": [0.0], "u": [4.0]}
SEDUMI = {"A": [[1.0, 1]], "b": [4.0], "c": [1.0, 1], "K": {"l": 2}}


@pytest.mark.parametrize("form", [OSQP, SEDUMI], ids=["OSQP", "SeDuMi"])
@pytest.mark.parametrize("name", ["lb", "UB", "G", "h", "H", "Aeq", "beq", "xl", "intcon", "sense"])
def test_a_mat_file_with_another_tools_part_is_refused_unless_it_says_nothing(tmp_path, form, name):
    idle = {"lb": [-np.inf] * 2, "xl": [-np.inf] * 2, "UB": [np.inf] * 2}.get(name, [])
    savemat(path := tmp_path / "a.mat", form | {name: idle, "n": 2, "x": [2.0, 2], "name": "a"})
    assert warmcone.solve(warmcone.read(path)).x.sum() == pytest.approx(4)
    savemat(path, form | {name: "max" if name == "sense" else [1.0, 1.0]})
    with pytest.raises(Unsupported, match=f"^{name}: is not part of"):
        warmcone.read(path)
