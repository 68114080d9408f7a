"""Real clients, a real proxy, other origins and TLS."""

import json
import socket
import ssl
import subprocess
from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil
import pytest

from bodies import DISC, create, get, ok, tick
from deployments import Relay, certificates, nginx
from processes import WARMCONE, eventually, free_port, needs, running, warmcone
from warmcone import Problem
from warmcone_service import Client
from warmcone_service.processes.local import local_server


@needs("curl")
@pytest.mark.parametrize(
    "way", [[], ["-H", "Transfer-Encoding: chunked"], ["-H", "Expect: 100-continue"]]
)
@pytest.mark.parametrize("padding", [0, 300_000])
def test_an_offer_of_http2_does_not_cost_the_body(server, tmp_path, way, padding):
    create(server)
    command = ["curl"]
    for k in range(3):  # on one connection
        (file := tmp_path / str(k)).write_text(" " * padding + json.dumps({"q": [0, 0.1 * k]}))
        command += ["--next"] * bool(k) + ["-sS", "--http2", "-w", "\n", *way, "-d", f"@{file}"]
        command += [f"{server.url}/v1/problems/disc/solve"]
    lines = subprocess.run(command, capture_output=True, check=True).stdout.splitlines()
    assert [json.loads(line)["result"]["x"][1] for line in lines] == pytest.approx(
        [0, -0.1, -0.2], abs=1e-7
    )


def test_a_body_shorter_than_declared_is_no_tick(server):
    create(server)
    head = b"POST /v1/problems/disc/solve HTTP/1.1\r\nHost: localhost\r\nContent-Length: 50\r\n"
    for more in (b"", b"Connection: Upgrade\r\nUpgrade: h2c\r\n"):
        with socket.create_connection(("127.0.0.1", server.port)) as connection:
            connection.sendall(head + more + b"\r\n{}")
            connection.shutdown(socket.SHUT_WR)
            assert b"200 OK" not in connection.recv(1000)
    assert tick(server)["version"] == 2


def test_head_is_get_without_the_body(server):
    create(server)
    with httpx.Client(base_url=server.url) as client:
        for path in ("/", "/healthz", "/readyz", "/v1/problems/disc", "/v1/problems/none"):
            head, whole = client.head(path), client.get(path)
            assert (head.status_code, head.content) == (whole.status_code, b"")
            assert head.headers["content-length"] == str(len(whole.content))
        assert client.head("/v1/events").status_code == 200
        assert client.head("/v1/solve").status_code == 405


@needs("nginx")
def test_location_has_the_prefix_that_a_proxy_names(server, tmp_path):
    with nginx(tmp_path, server.port) as url:
        for route in ("problems", "jobs"):
            made = httpx.post(f"{url}/told/v1/{route}", json={"problem": DISC})
            assert httpx.get(url + made.headers["Location"]).json()["id"] == made.json()["id"]


@needs("nginx")
def test_behind_a_proxy_the_client_outlasts_a_restart(server, tmp_path):
    create(server)
    with Relay(server) as first, nginx(tmp_path, port := first.port) as url:
        solver = Client(f"{url}/bare", retries=12).open("disc")
        first.close()
        solver.update(q=[-4, -3])
        with ThreadPoolExecutor(1) as threads:
            waiting = threads.submit(solver.solve)
            eventually(lambda: " 502 " in (tmp_path / "access.log").read_text())
            with Relay(server, port=port):
                assert waiting.result().x == pytest.approx([0.8, 0.6])


def test_options_for_a_prefix_and_an_origin_and_a_worker_that_dies(server, redis_url, page):
    variables = {"WARMCONE_PORT": "tcp://127.0.0.1:1", "WARMCONE_ROOT_PATH": "/solver/"}
    options = "--redis-url", redis_url, "--job-workers=0", "--cors-origin", server.url
    with local_server(*options, variables=variables) as own:
        made = httpx.post(f"{own.url}/v1/problems", json={"problem": DISC, "id": "disc"})
        assert made.headers["Location"] == "/solver/v1/problems/disc"
        script = """url => fetch(url, {method: "POST", body: "{}",
            headers: {"Content-Type": "application/json"}}).then(r => r.status, () => "refused")"""
        for origin, target, outcome in ((server, own, 200), (own, server, "refused")):
            page.goto(f"{origin.url}/healthz")
            for _ in range(3):
                assert page.evaluate(script, f"{target.url}/v1/problems/disc/solve") == outcome
        assert get(own, "/disc")["version"] == 4

        psutil.Process(*own.serving()).kill()
        own.wait_for("/readyz")
        assert tick(own)["result"]["warm_started"]
        ok(own.call("DELETE", "/v1/problems/disc"), 204)


def test_kubernetes_variable_for_a_service_of_our_name_is_passed_over(monkeypatch):
    monkeypatch.setenv("WARMCONE_PORT", "tcp://127.0.0.1:1")
    assert "--redis-url: is needed" in warmcone("worker").stderr
    assert "give --api-key" in warmcone("serve", "--host", "0.0.0.0").stderr


def test_tls_with_clients_certificates(redis_url, redis, tmp_path):
    files, port = certificates(tmp_path), free_port()
    options = ["--port", str(port), "--redis-url", redis_url, "--job-workers=0"]
    assert "--ssl-certfile" in warmcone("serve", *options, "--ssl-certfile", files.ca).stderr
    options += ["--ssl-certfile", files.own, "--ssl-ca-certs", files.ca]
    url, trust = f"https://127.0.0.1:{port}", ssl.create_default_context(cafile=files.ca)
    known = ssl.create_default_context(cafile=files.ca)
    known.load_cert_chain(files.own)
    with running([*WARMCONE, "serve", *options]), Client(url, verify=known, retries=30) as client:
        solver = client.create(Problem(**DISC))
        for k in range(3):
            solver.update(q=[0, 0.1 * k])
            assert solver.solve().x == pytest.approx([0, -0.1 * k], abs=1e-7)
        with pytest.raises(httpx.TransportError):
            httpx.get(f"{url}/healthz", verify=trust)
