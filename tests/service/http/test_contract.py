"""What others rely on: the OpenAPI document, the stored format, and the deployment files."""

import base64
import json
import os
import re
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import httpx
import pytest
import yaml

from bodies import DISC, create, get, tick
from processes import OwnRedis, eventually, free_port, running

ROOT = Path(__file__).parents[3]
BIN = Path(sys.executable).parent


def test_schemathesis_finds_no_server_error_and_no_answer_outside_the_schema(server, tmp_path):
    create(server, "0")
    checks = "not_a_server_error,status_code_conformance,content_type_conformance"
    checks += ",response_schema_conformance"
    command = [BIN / "schemathesis", "run", ROOT / "openapi/openapi.json", "--url", server.url]
    command += ["--checks", checks, "--exclude-path", "/v1/events", "--seed", "1"]
    command += [
        "--max-examples",
        os.environ.get("WARMCONE_TEST_EXAMPLES", "15"),
        "--phases",
        "examples,fuzzing",
    ]
    done = subprocess.run(
        [*command, "--suppress-health-check", "all"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-5000:]


@pytest.mark.parametrize("name", ["format_1.json", "format_1_changes.json"])
def test_a_problem_stored_in_format_1_opens_whole_and_warm(server, redis, name):
    """The fixture has the keys as the first release wrote them, and its answers about them."""
    fixture = json.loads((Path(__file__).parent / name).read_text())
    stem = "warmcone:{default:old}"
    redis.hset(
        f"{stem}:problem", mapping={k: base64.b64decode(v) for k, v in fixture["hash"].items()}
    )
    redis.rpush(f"{stem}:history", *fixture["history"])
    redis.zadd("warmcone:default:problems", {"old": 0})
    for path, expected in fixture["answers"].items():
        assert contains(get(server, path), expected), path
    health, (listed,) = get(server, "/old/health"), get(server, "")["problems"]
    assert health | {"age": 0} == listed | {"age": 0}
    assert health["recent"]["ticks"] == len(fixture["history"])
    result = tick(server, "old")["result"]
    assert (result["status"], result["warm_started"]) == ("optimal", True)
    assert result["iterations"] <= 1  # it was right to 1e-8, and is taken on to rounding
    assert server.call("DELETE", "/v1/problems/old?instance=0")[0] == 204


def contains(found, expected):
    """A later release may add fields."""
    if isinstance(expected, dict):
        return all(key in found and contains(found[key], value) for key, value in expected.items())
    if isinstance(expected, list):
        return len(found) == len(expected) and all(map(contains, found, expected))
    return found == expected


def test_a_poll_can_be_conditional_and_leave_the_vectors_out(server):
    create(server)
    url = f"{server.url}/v1/problems/disc?vectors=false"
    first = httpx.get(url)
    assert not first.json()["result"].keys() & set("xys")
    unchanged = {"If-None-Match": first.headers["ETag"]}
    assert httpx.get(url, headers=unchanged).status_code == 304
    tick(server)
    assert httpx.get(url, headers=unchanged).json()["version"] == 2


def test_a_tick_can_ask_for_just_some_entries(server):
    create(server)
    result = tick(server, q=[-5, -12], select={"x": [1], "y": True})["result"]
    assert result["x"] == pytest.approx([12 / 13]) and len(result["y"]) == 4 and "s" not in result
    assert server.call("POST", "/v1/problems/disc/solve", {"select": {"x": [2]}})[0] == 422
    assert get(server, "/disc")["version"] == 2


def test_the_compose_file_fits_its_published_schema():
    command = [BIN / "check-jsonschema", "--builtin-schema", "vendor.compose-spec"]
    done = subprocess.run([*command, ROOT / "docker-compose.yml"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_the_compose_files_commands_and_the_health_check_work_outside_a_container(tmp_path):
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    health = json.loads(
        re.search(r"HEALTHCHECK .* CMD (.*)", (ROOT / "docker/Dockerfile").read_text())[1]
    )
    port = free_port()
    with ExitStack() as stack:
        redis = stack.enter_context(OwnRedis(tmp_path, services["redis"]["command"][1:]))
        here = {"WARMCONE_REDIS_URL": redis.url, "WARMCONE_API_KEY": "key"}
        base = os.environ | {
            "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
            "WARMCONE_PORT": str(port),
        }
        assert subprocess.run(health, env=base, capture_output=True).returncode != 0
        for service in (services["api"], services["worker"]):
            variables = base | {name: here[name] for name in service["environment"]}
            stack.enter_context(running(service["command"], env=variables))
        eventually(
            lambda: subprocess.run(health, env=base, capture_output=True).returncode == 0, 60
        )
        api = httpx.Client(
            base_url=f"http://127.0.0.1:{port}", headers={"Authorization": "Bearer key"}
        )
        path = eventually(
            lambda: api.post("/v1/jobs", json={"problem": DISC}).headers.get("Location")
        )
        assert eventually(lambda: api.get(path).json().get("result"), 60)["status"] == "optimal"
