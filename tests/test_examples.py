import json
import re
import subprocess
import sys
from pathlib import Path

import httpx
import numpy as np
import pytest

from processes import needs
from warmcone_service.processes.local import local_server

EXAMPLES = Path(__file__).parent.parent / "examples"


def output(*command, cwd=EXAMPLES):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip().splitlines()


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    with local_server(
        "--data-dir", str(tmp_path_factory.mktemp("data")), "--job-workers=0"
    ) as server:
        yield server.url


def test_the_rocket_lands(url, tmp_path):
    (line,) = output(sys.executable, "rocket_landing.py", url, tmp_path / "flight.png")
    assert float(line.split()[1]) < 1 and line.endswith("used sqp.")
    assert (tmp_path / "flight.png").read_bytes().startswith(b"\x89PNG")


def test_the_portfolio_is_rebalanced_warm():
    lines = output(sys.executable, "portfolio.py")
    assert "optimal" in lines[0] and all(
        "optimal" in line and "by sqp" in line for line in lines[1:]
    )


def test_the_heat_pump_is_off_or_above_its_least_speed_and_keeps_the_house_warm():
    lines = np.array(
        [line.split()[1:4:2] for line in output(sys.executable, "heat_pump.py")], float
    )
    temperature, power = lines.T
    assert (power == 0).any() and power[power > 0].min() == 1.5
    assert abs(temperature - 20.5).max() < 1


def test_the_gain_steadies_the_pendulum(tmp_path):
    alone, corrected = output(sys.executable, "feedback_between_ticks.py", tmp_path / "a.png")
    assert float(corrected.split()[0]) < 0.5 * float(alone.split()[0])
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_the_weights_are_found():
    found = output(sys.executable, "fit_weights.py")[-1].split()[-2:]
    assert list(map(float, found)) == pytest.approx([8, 2], rel=0.01)


def test_the_alert_rules_name_metrics_that_exist(url):
    httpx.post(f"{url}/v1/problems", json={"problem": {"P": [[1]], "q": [1]}}, trust_env=False)
    served = set(re.findall(r"warmcone_\w+", httpx.get(f"{url}/metrics", trust_env=False).text))
    assert set(re.findall(r"warmcone_\w+", (EXAMPLES / "alerts.yml").read_text())) < served


def test_an_scs_answer_is_polished():
    status, before, _, after = output(sys.executable, "polish_scs.py")[0].split()
    assert status == "optimal:" and float(after) <= 1e-12 < float(before)


def test_the_curl_loop(url):
    result = json.loads(output("sh", "loop.sh", url)[-1])["result"]
    assert result["method"] == "sqp" and result["variables"]["point"] == pytest.approx([0.6, 0.8])


def test_the_javascript_loop(url):
    folder = EXAMPLES / "javascript"
    if not (folder / "node_modules").exists():
        pytest.skip("run `npm install` in examples/javascript")
    output("npm", "run", "generate", cwd=folder)
    assert output("node", "loop.js", url, cwd=folder)[-1] == "optimal sqp 0.6000 0.8000"


@needs("java")
def test_the_java_loop(url):
    lines = [line.split() for line in output("java", "Loop.java", url)]
    for height, (status, point) in enumerate(lines, 1):
        assert status == "optimal"
        assert json.loads(point) == pytest.approx([3, height] / np.hypot(3, height))
    assert height == 4
