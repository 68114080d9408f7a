import gzip
import io
import re
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from samples import SAMPLES
from scipy.io import savemat

import warmcone
from planting import ours, plant
from warmcone import ProblemError, Unsupported


def saved(folder, name, content):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def assert_answer(path, objective, x):
    result = warmcone.solve(warmcone.read(path), polish=True)
    assert result.status == "optimal" and result.objective == pytest.approx(objective)
    assert result.x == pytest.approx(x, abs=1e-5)


WAYS = {
    "plain": str.encode,
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: text.replace("\n", "\n \n\n").encode(),
    "fortran": lambda text: re.sub(r"(?<=\d)E", "D", text).encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", SAMPLES)
def test_a_file_gives_its_own_objective_and_variables_however_it_was_saved(tmp_path, name, way):
    text, objective, x = SAMPLES[name]
    name = name.upper() + ".GZ" if way == "gzip" else name
    assert_answer(saved(tmp_path, name, WAYS[way](text)), objective, x)


@pytest.mark.parametrize("name", ["disc.cbf", "free.mps", "blocks.dat-s", "own.json"])
def test_tabs_change_nothing(tmp_path, name):
    text, objective, x = SAMPLES[name]
    assert_answer(saved(tmp_path, name, text.replace(" ", "\t")), objective, x)


def test_a_change_overwrites_entries_and_is_solved_warm(tmp_path):
    first, second = warmcone.read_sequence(saved(tmp_path, "a.cbf", SAMPLES["disc.cbf"][0]))
    solver = warmcone.Solver(first)
    solver.solve()
    solver.replace(second)
    result = solver.solve()
    assert result.warm_started and result.objective == pytest.approx(5 + 2 * np.sqrt(10))


@pytest.mark.parametrize("name", ["a.json", "a.cbf", "a.JSON.gz", "a.cbf.gz"])
def test_writing_and_reading_gives_the_same_problem(tmp_path, rng, name):
    fields = plant(rng, psd=(3, 2), rank=0 if "cbf" in name else None)[0].fields()
    problem = warmcone.Problem(**fields, offset=2.5, sense="max")
    warmcone.write(problem, tmp_path / name)
    back = warmcone.read(tmp_path / name)
    assert (back.cones, back.offset, back.sense) == (problem.cones, 2.5, "max")
    assert abs(back.A - problem.A).max() < 1e-15 and abs(back.P - problem.P).max() == 0
    assert back.q.tolist() == problem.q.tolist() and back.b == pytest.approx(problem.b, rel=1e-15)


def test_cbf_holds_a_quadratic_objective_through_one_more_variable(tmp_path, rng):
    problem, x, _ = plant(rng)
    warmcone.write(ours(problem), tmp_path / "a.cbf")
    assert_answer(tmp_path / "a.cbf", problem.objective(x), [*x, x @ problem.P @ x / 2])


@pytest.mark.parametrize("matrix", ["A", "At"])
def test_sedumi_files(tmp_path, matrix):
    """Minimise u + ⟨[[2, 1], [1, 2]], X⟩ with f = 2, v = f, w = 4, 2uv ≥ w² and trace X = 1."""
    rows = np.zeros((4, 8))
    rows[0, 0], rows[1, [0, 2]], rows[2, 3], rows[3, [4, 7]] = 1, [1, -1], 1, 1
    fields = {
        matrix: sp.csc_matrix(rows if matrix == "A" else rows.T),
        "b": np.array([[2, 0, 4, 1]], np.uint8),
        "c": sp.csc_matrix([[0, 1, 0, 0, 2, 1, 1, 2.0]]).T,
        "K": {"f": 1, "l": 0, "q": [], "r": 3, "s": 2},
    }
    savemat(tmp_path / "a.mat", fields)
    assert_answer(tmp_path / "a.mat", 5, [2, 4, 2, 4, 0.5, -0.5, 0.5])


def test_a_sedumi_file_without_K_is_an_lp_unless_it_has_bounds_of_another_tool(tmp_path):
    fields = {"A": [[1.0, 1.0]], "b": [2.0], "c": [3.0, 1.0]}
    savemat(tmp_path / "a.mat", fields)
    assert_answer(tmp_path / "a.mat", 2, [0, 2])
    savemat(tmp_path / "a.mat", fields | {"ub": [1.0, 1.0]})
    with pytest.raises(Unsupported, match="ub"):
        warmcone.read(tmp_path / "a.mat")


@pytest.mark.parametrize("name", SAMPLES)
def test_standard_input_is_recognised_by_its_content(monkeypatch, name):
    text, objective, x = SAMPLES[name]
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(text.encode()))))
    assert_answer("-", objective, x)


def test_osqp_files(tmp_path):
    fields = {"P": sp.eye(2, format="csc"), "q": [-3, -4], "r": 1, "A": sp.eye(2, format="csc")}
    savemat(tmp_path / "a.mat", fields | {"l": [-9.999999999999662e19, 5], "u": [1, np.inf]})
    assert_answer(tmp_path / "a.mat", -9, [1, 5])


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("disc.cbf", "2 1 1.0", "3 1 1.0", "line 27: an index is 3"),
        ("disc.cbf", "5.0", "5,0", "line 22: '5,0' is not a finite number"),
        ("disc.cbf", "Q 3", "Q 4", "line 14: the cones of CON add up to 4, not 3"),
        ("disc.cbf", "1 3.0\n", "", "ends before the end of OBJACOORD"),
        ("disc.cbf", "2 1\nF 2", "2000000000 1\nF 2000000000", "line 9: a count is 2000000000"),
        ("mixed.cbf", "PSDVAR\n1\n2", "PSDVAR\n1\n900000", "line 7: this declares"),
        ("free.mps", " y other 3", " y another 3", "line 12: unknown row 'another'"),
        ("free.mps", "x other 1", "x profit 1", "line 10: this entry was given before"),
        ("free.mps", "ENDATA\n", "", "ends before ENDATA"),
        ("free.mps", "ENDATA\n", "ENDATA\nROWS\n", "line 18: a second problem"),
        ("free.mps", "ENDATA\n", "ENDATA\n x x 1\n", "line 18: 'x x 1' does not fit"),
        ("conic.mps", " #x obj 1", " #x objective 1", "line 7: unknown row"),
        ("conic.mps", "FX b late 7", "FX b 7", "line 17: FX needs a column"),
        ("conic.lp", "End\n", "", "ends before End"),
        ("conic.lp", "<= 3\n", "<= 3 + u\n", "line 11: expected a new line"),
        ("conic.lp", "- v + 1", "v + 1", "line 3: expected a section, or End, found 'v'"),
        ("small.qps", "  4.0", " 4.0x", "line 16: '4.0x' is not a finite number"),
        ("blocks.dat-s", "2 1 2 2 1", "2 1 3 2 1", "line 10: an index is 3"),
        ("blocks.dat-s", "(2,", "(1000000,", "line 4: this declares"),
        ("own.json", '"b":', '"b"', "line 3: is not JSON"),
        ("own.json", '"q": [[', '"c": [[', "unknown field 'c'"),
    ],
)
def test_a_broken_file_gets_its_line_and_the_cause(tmp_path, name, old, new, message):
    with pytest.raises(ProblemError, match=re.escape(message)):
        warmcone.read(saved(tmp_path, name, SAMPLES[name][0].replace(old, new)))


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("disc.cbf", "Q 3", "ONENORM 3"),
        ("disc.cbf", "Q 3", "GMEANABS 3"),
        ("free.mps", "COLUMNS\n", "COLUMNS\n M 'MARKER' 'SOSORG'\n"),
        ("free.mps", "UP bound x 3", "SC bound x 3"),
        ("free.mps", "ENDATA", "QCMATRIX other\n x x 1\nENDATA"),
        ("conic.mps", " L ball", " E ball"),
        ("conic.mps", "0.0 QUAD", "0.0 PEXP"),
        ("conic.lp", "Generals\n", "Semi-continuous\n u\n"),
        ("conic.lp", "Generals\n", "SOS\n s1: S1:: u:1 v:2\n"),
        ("conic.lp", "0 <= t", "-1 <= t"),
        ("conic.lp", "disc: [", "disc: - 1 x[1] + [ y(2) * t -"),
        ("conic.lp", "disc:", "switch: u = 1 -> v <= 1\n"),
        ("blocks.dat-s", "2 1 2 2 1\n", "2 1 2 2 1\n*INTEGER\n*1\n"),
    ],
)
def test_what_we_do_not_solve_is_never_relaxed(tmp_path, name, old, new):
    with pytest.raises(Unsupported):
        warmcone.read(saved(tmp_path, name, SAMPLES[name][0].replace(old, new)))


def test_a_gzip_bomb_is_refused_before_it_takes_memory(tmp_path):
    path = saved(tmp_path, "a.cbf.gz", gzip.compress(bytes(10_000_000)) * 100)
    tracemalloc.start()
    try:
        with pytest.raises(ProblemError, match="unpacks to more than"):
            warmcone.read(path)
        assert tracemalloc.get_traced_memory()[1] < 10_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.mat", b"\x80\x04not a MATLAB file" * 20, "not a readable MATLAB file"),
        ("a.cbf", b" \n", "is empty"),
        ("a.cbf.gz", gzip.compress(b"VER\n3\n" * 99)[:-9], "damaged gzip"),
        ("a.pkl", b"x", "must end in one of"),
    ],
    ids=["mat", "empty", "gzip", "suffix"],
)
def test_what_is_no_problem_file_is_refused(tmp_path, name, content, cause):
    with pytest.raises(ProblemError, match=cause):
        warmcone.read(saved(tmp_path, name, content))


ODD_WORDS = [
    "0",
    "-1",
    "7",
    "1e400",
    "1e308",
    "-1e30",
    "inf",
    "nan",
    "9" * 30,
    "0.5",
    "",
    "\n",
    "é",
    "[",
    "null",
]


@pytest.mark.parametrize("name", SAMPLES)
def test_a_mangled_file_is_read_or_refused_and_never_crashes(tmp_path, name, rounds=400):
    rng, words, outcomes = np.random.default_rng(0), re.split(r"([\s,]+)", SAMPLES[name][0]), set()
    for _ in range(rounds):
        mangled = words.copy()
        for at in rng.integers(len(words), size=rng.integers(1, 4)):
            mangled[at] = rng.choice(ODD_WORDS if rng.random() < 0.6 else words)
        try:
            outcomes.add(type(warmcone.read(saved(tmp_path, name, "".join(mangled)))))
        except ProblemError:
            outcomes.add(ProblemError)
    assert outcomes == {warmcone.Problem, ProblemError}


@pytest.mark.parametrize("name", SAMPLES)
def test_a_file_with_lines_lost_or_moved_is_read_or_refused(tmp_path, name, rounds=200):
    rng, lines, refused = np.random.default_rng(1), SAMPLES[name][0].splitlines(), 0
    for _ in range(rounds):
        mangled = lines.copy()
        moved = mangled.pop(rng.integers(len(lines)))
        for _ in range(rng.integers(3)):
            mangled.insert(rng.integers(len(lines)), moved[rng.integers(2) :])
        try:
            warmcone.read(saved(tmp_path, name, "\n".join(mangled)))
        except ProblemError:
            refused += 1
    assert 0 < refused < rounds


@pytest.mark.parametrize("compressed", [False, True])
def test_a_matlab_file_with_bytes_changed_is_read_or_refused(tmp_path, compressed, rounds=300):
    fields = {"A": sp.eye(2, 3, format="csc"), "b": [1.0, 1], "c": [1.0, 0, 0], "K": {"q": 3}}
    savemat(tmp_path / "a.mat", fields, do_compression=compressed)
    rng, raw, refused = np.random.default_rng(0), (tmp_path / "a.mat").read_bytes(), 0
    for _ in range(rounds):
        mangled = bytearray(raw)
        mangled[rng.integers(len(raw))] = rng.integers(256)
        try:
            warmcone.read(saved(tmp_path, "b.mat", bytes(mangled)))
        except ProblemError:
            refused += 1
    assert 0 < refused < rounds


def test_no_damaged_tag_of_a_matlab_file_reaches_scipy(tmp_path):
    """SciPy's reader ends the process on some of these."""
    savemat(tmp_path / "a.mat", {"A": sp.eye(3, format="csc"), "b": [1.0] * 3, "c": [1.0] * 3})
    raw = (tmp_path / "a.mat").read_bytes()
    tags = [at for at in range(128, len(raw), 8) if raw[at : at + 8] == b"\x09\0\0\0\x18\0\0\0"]
    assert len(tags) == 3
    for at in tags:
        for kind in (0, 8, 14, 15, 73):
            with pytest.raises(ProblemError, match="is damaged"):
                warmcone.read(saved(tmp_path, "b.mat", raw[:at] + bytes([kind]) + raw[at + 1 :]))
