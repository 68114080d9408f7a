"""What version 0.1.0 stored, wrote and ran still works. It made the other files of this folder."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import warmcone
from warmcone_service.processes.local import local_server

HERE = Path(__file__).parent
FILES = HERE / "files"
# The least of x² / 2 − x − y on the unit disc, where x² = (1 − x)² (1 − x²).
DISC = -1.2422176658


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = shutil.copytree(HERE / "data", tmp_path_factory.mktemp("release") / "data")
    with local_server("--data-dir", str(folder)) as started:
        yield started


def without_additions(now, then):
    if isinstance(then, dict):
        return {key: without_additions(now[key], value) for key, value in then.items()}
    if isinstance(then, list):
        return [without_additions(*pair) for pair in zip(now, then, strict=True)]
    return now


def test_its_data_folder_gives_the_same_answers_and_ticks_on_warm(server):
    for route, then in json.loads((HERE / "answers.json").read_text()).items():
        assert without_additions(server.call("GET", route)[1], then) == then
    reply = server.call("POST", "/v1/problems/disc/solve", {"q": [0, -2]})[1]
    assert (reply["version"], reply["result"]["warm_started"]) == (4, True)
    assert reply["result"]["objective"] == pytest.approx(-4)


@pytest.mark.parametrize(
    ("name", "value"), [("disc.json", DISC), ("disc.cbf.gz", DISC), ("block.cbf", -(3 + 2**0.5))]
)
def test_its_files_open(name, value):
    assert warmcone.solve(warmcone.read(FILES / name)).objective == pytest.approx(value)


def test_its_saved_state_is_still_the_answer():
    solver = warmcone.Solver(warmcone.read(FILES / "disc.json"))
    saved = json.loads((FILES / "state.json").read_text())
    solver.state = warmcone.WarmState.from_dict(solver.problem, saved)
    result = solver.solve()
    assert (result.status, result.warm_started) == ("optimal", True)
    assert result.iterations <= 1  # it was right to 1e-8, and is taken on to rounding
    x = result.x[0]
    assert x**2 == pytest.approx((1 - x) ** 2 * (1 - x**2), abs=1e-8)
    assert result.objective == pytest.approx(DISC, abs=1e-9)


def test_its_client_is_sent_no_setting_that_it_would_refuse(server):
    then = json.loads((HERE / "answers.json").read_text())["/v1/problems/block/data"]["settings"]
    assert server.call("GET", "/v1/problems/block/data")[1]["settings"] == then


def test_its_program_runs(server, tmp_path):
    command = [sys.executable, HERE / "program.py", server.url, tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
