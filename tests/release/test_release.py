"""What earlier releases stored and wrote still opens. Each format's release made its folder."""

import json
import math
import shutil
from pathlib import Path

import pytest

import warmcone
from warmcone_service.processes.local import local_server

HERE = Path(__file__).parent
FORMATS = ["format_1", "format_2"]
# The least of x² / 2 − x − y on the unit disc, where x² = (1 − x)² (1 − x²).
DISC = -1.2422176658


def without_additions(now, then):
    if isinstance(then, dict):
        return {key: without_additions(now[key], value) for key, value in then.items()}
    if isinstance(then, list):
        return [without_additions(*pair) for pair in zip(now, then, strict=True)]
    return now


@pytest.mark.parametrize("format", FORMATS)
def test_a_data_folder_gives_the_same_answers_and_ticks_on_warm(format, tmp_path):
    folder = shutil.copytree(HERE / format / "data", tmp_path / "data")
    with local_server("--data-dir", str(folder)) as server:
        for route, then in json.loads((HERE / format / "answers.json").read_text()).items():
            assert without_additions(server.call("GET", route)[1], then) == then
        reply = server.call("POST", "/v1/problems/disc/solve", {"q": [0, -2]})[1]
    assert (reply["version"], reply["result"]["warm_started"]) == (4, True)
    assert reply["result"]["objective"] == pytest.approx(-4)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("format_1/files/disc.json", DISC),
        ("format_1/files/disc.cbf.gz", DISC),
        ("format_1/files/block.cbf", -(3 + 2**0.5)),
        ("format_2/files/disc.json", DISC),
        ("format_2/files/growth.cbf", math.e),
    ],
)
def test_a_file_opens(name, value):
    assert warmcone.solve(warmcone.read(HERE / name)).objective == pytest.approx(value)


def test_a_recording_has_its_ticks():
    ticks = warmcone.read_sequence(HERE / "format_2/files/recording.json")
    assert [tick.parameters["radius"] for tick in ticks] == [1, -1, 2]


@pytest.mark.parametrize("format", FORMATS)
def test_a_saved_state_is_still_the_answer(format):
    solver = warmcone.Solver(warmcone.read(HERE / format / "files/disc.json"))
    saved = json.loads((HERE / format / "files/state.json").read_text())
    solver.state = warmcone.WarmState.from_dict(solver.problem, saved)
    result = solver.solve()
    assert (result.status, result.warm_started) == ("optimal", True)
    assert result.iterations <= 1  # it was right to 1e-8, and is taken on to rounding
    x = result.x[0]
    assert x**2 == pytest.approx((1 - x) ** 2 * (1 - x**2), abs=1e-8)
    assert result.objective == pytest.approx(DISC, abs=1e-9)
