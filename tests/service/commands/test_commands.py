import json
import os
import pty
import shutil
import signal
import subprocess
import sys
from functools import partial

import pytest

from bodies import DISC
from processes import WARMCONE, free_port, python, running, warmcone
from warmcone.compiled.cache import cache_folder
from warmcone_service.cli import main


@pytest.fixture
def disc(tmp_path):
    (tmp_path / "disc.json").write_text(json.dumps(DISC))
    return str(tmp_path / "disc.json")


def test_convert_solve_and_polish_follow_one_another(disc, tmp_path, capsys):
    converted, answer = str(tmp_path / "disc.cbf.gz"), tmp_path / "answer.json"
    assert main(["convert", disc, converted]) == 0
    assert main(["solve", converted, "--json", "--method", "admm", "--tol", "1e-4"]) == 0
    answer.write_text(capsys.readouterr().out)
    assert json.loads(answer.read_text())["method"] == "admm"
    assert main(["polish", converted, str(answer)]) == 0
    assert "objective  -4.5\n" in capsys.readouterr().out


def test_a_files_settings_are_used_or_mentioned(tmp_path, capsys):
    path = str(tmp_path / "a.json")
    request = {"problem": DISC | {"name": "disc"}, "settings": {"method": "alm", "tol": None}}
    (tmp_path / "a.json").write_text(json.dumps(request))
    for options, method in (([], "alm"), (["--method", "sqp"], "sqp")):
        assert main(["solve", path, "--json", *options]) == 0
        assert json.loads(capsys.readouterr().out)["method"] == method
    assert main(["convert", path, str(tmp_path / "a.cbf")]) == 0
    assert "settings are not written" in capsys.readouterr().err


def test_a_problem_can_come_through_a_pipe():
    done = subprocess.run(
        [*WARMCONE, "solve", "-", "--json"], input=json.dumps(DISC).encode(), stdout=subprocess.PIPE
    )
    assert json.loads(done.stdout)["objective"] == pytest.approx(-4.5)


def test_solving_on_a_server(server, disc, capsys):
    assert main(["solve", disc, "--url", server.url, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["objective"] == pytest.approx(-4.5)


@pytest.mark.parametrize(
    ("problem", "options", "code"),
    [
        (DISC | {"b": [-2, 1, 0, 0]}, [], 3),
        ({"q": [1]}, [], 4),
        (DISC, ["--tol", "1e-300", "--method", "ipm"], 5),
        (DISC, ["--time-limit", "1e-9"], 6),
    ],
)
def test_the_exit_code_tells_the_status(tmp_path, problem, options, code):
    (tmp_path / "a.json").write_text(json.dumps(problem))
    assert main(["solve", str(tmp_path / "a.json"), *options]) == code


def test_a_mistake_is_one_line(disc, capsys):
    for arguments, cause in [
        (["solve", "missing.cbf"], "missing.cbf: No such file"),
        (["solve", disc, "--method", "simplex"], "expected one of"),
        (["solve", disc, "--url", f"127.0.0.1:{free_port()}"], "does not answer"),
        (["polish", disc, disc], "expected an object with x"),
        (["convert", disc, "a.mps"], "must end in one of"),
        (["worker"], "--redis-url"),
    ]:
        assert main(arguments) == 2
        error = capsys.readouterr().err
        assert cause in error and error.count("\n") == 1
    assert warmcone("solve", "--tol", "small", disc).stderr.count("\n") == 1


def test_a_terminal_shows_progress_and_ctrl_c_stops_it(tmp_path):
    from benchmarks.semidefinite import hamming, theta
    from warmcone import Problem, write

    write(Problem(**theta(hamming(7, {5, 6})).fields()), tmp_path / "a.json")
    ours, theirs = pty.openpty()
    command = [*WARMCONE, "solve", tmp_path / "a.json", "--method=admm", "--tol=1e-300"]
    # A shell starts its background jobs with Ctrl-C ignored, and a terminal does not.
    listen = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with running(command, stderr=theirs, preexec_fn=listen) as process:
        os.close(theirs)
        assert b"admm: iteration" in os.read(ours, 1000)
        process.send_signal(signal.SIGINT)
        assert process.wait(10) == 130
    os.close(ours)


def test_help_loads_nothing_heavy():
    code = "import sys, warmcone_service.cli as c; c._parser(); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
    assert warmcone("--version").stdout.startswith("warmcone 0.")


def test_after_compile_a_server_has_nothing_left_to_compile(tmp_path):
    own = shutil.copytree(cache_folder(), tmp_path / cache_folder().name)
    for folder in ("store", "formats"):
        shutil.rmtree(own / folder, ignore_errors=True)
    code = """
from numba.core import event
from warmcone_service.http import app
with event.install_recorder("numba:compile") as recorder:
    app.warmcone.warmup.warm_up()
print(len(recorder.buffer))
"""
    variables = os.environ | {"WARMCONE_CACHE_DIR": str(tmp_path)}
    said = subprocess.check_output([*WARMCONE, "compile"], env=variables, text=True)
    assert str(own) in said and python(code, WARMCONE_CACHE_DIR=str(tmp_path)) == "0"


def test_compile_says_when_it_has_nowhere_to_keep_the_kernels(tmp_path):
    (tmp_path / "file").touch()
    variables = os.environ | {"WARMCONE_CACHE_DIR": str(tmp_path / "file")}
    done = subprocess.run([*WARMCONE, "compile"], env=variables, capture_output=True, text=True)
    assert done.returncode == 2 and "WARMCONE_CACHE_DIR" in done.stderr


def test_a_file_with_integers_gets_its_bound_or_the_cause(tmp_path, capsys):
    path = tmp_path / "a.lp"
    text = "Maximize\n 5 x + 4 y\nSubject To\n 6 x + 4 y {}\nGenerals\n x y\nEnd\n"
    path.write_text(text.format("<= 23"))
    assert main(["solve", str(path), "--gap", "0"]) == 0
    assert "objective  21\nbound      21\ngap        0%\n" in capsys.readouterr().out
    path.write_text(text.format("= 23"))
    assert main(["solve", str(path)]) == 3
    assert "may be fractions" in capsys.readouterr().err
