"""Runs `warmcone serve` as a child on loopback, for the demo, the tests and the benchmarks."""

from __future__ import annotations

import http.client
import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from warmcone.hosting import json
from warmcone_service.errors import StartupError
from warmcone_service.messages import packed

READY_WAIT, STOP_WAIT = 300.0, 30.0


class LocalServer:
    def __init__(self, port: int, process: subprocess.Popen[bytes]) -> None:
        self.port, self.process = port, process
        self.url = f"http://127.0.0.1:{port}"
        self._connection = http.client.HTTPConnection("127.0.0.1", port, timeout=120)

    def call(self, verb: str, path: str, body: Any = None) -> tuple[int, Any]:
        """The status and the JSON answer, over one kept connection. Bytes are sent as they are."""
        text = body if body is None or isinstance(body, bytes) else json.dumps(body)
        try:
            self._connection.request(verb, path, text, {"Content-Type": "application/json"})
            reply = self._connection.getresponse()
            text = reply.read()
        except (OSError, http.client.HTTPException):
            self._connection.close()
            raise
        return reply.status, json.loads(text) if text else None

    def tick_packed(self, path: str, body: Any) -> Any:
        """A tick in MessagePack, on the same connection."""
        self._connection.request(
            "POST", path, packed.dumps(body), {"Content-Type": packed.MEDIA_TYPE}
        )
        return packed.loads(self._connection.getresponse().read())

    def wait_for(self, probe: str) -> None:
        deadline = time.monotonic() + READY_WAIT
        while self.process.poll() is None and time.monotonic() < deadline:
            try:
                if self.call("GET", probe)[0] == 200:
                    return
            except OSError:
                pass
            time.sleep(0.1)
        raise StartupError(f"the service never answered {probe}")

    def serving(self) -> list[int]:
        """The ids of the processes that serve HTTP, whose last argument is their socket."""
        lists = Path(f"/proc/{self.process.pid}/task").glob("*/children")
        children = [int(id) for file in lists for id in file.read_text().split()]
        words = {id: Path(f"/proc/{id}/cmdline").read_bytes().split(b"\0") for id in children}
        return [id for id in children if words[id][-3:-2] == [b"child"]]

    def stop(self) -> None:
        self._connection.close()
        self.process.terminate()
        try:
            self.process.wait(STOP_WAIT)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()


@contextmanager
def local_server(
    *options: str,
    variables: Mapping[str, str] | None = None,
    log: IO[bytes] | None = None,
    probe: str = "/readyz",
) -> Iterator[LocalServer]:
    """The caller's own WARMCONE_* options are left out, so it never touches their Redis."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("WARMCONE_") or name == "WARMCONE_CACHE_DIR"
    }
    command = [sys.executable, "-m", "warmcone_service", "serve", "--port", str(port), *options]
    process = subprocess.Popen(command, env={**inherited, **(variables or {})}, stderr=log)
    server = LocalServer(port, process)
    try:
        server.wait_for(probe)
        yield server
    finally:
        server.stop()
