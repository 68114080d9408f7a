"""`warmcone serve`: a socket, a Redis, the processes that serve HTTP and those that run jobs."""

import errno
import json
import logging
import os
import signal
import socket
import ssl
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from dataclasses import asdict, replace
from importlib import metadata
from pathlib import Path
from typing import Any

from redis import Redis

from warmcone_service.config import Config
from warmcone_service.errors import StartupError
from warmcone_service.http.access import Access
from warmcone_service.processes.children import children
from warmcone_service.processes.embedded import embedded_valkey
from warmcone_service.processes.folder import OLDEST
from warmcone_service.store.keeping import EVICTS_ANY, evicts_any, policy_of
from warmcone_service.store.link import FAULTS
from warmcone_service.store.topology import QUEUE_PREFIX, is_cluster, topology

log = logging.getLogger(__name__)

# Children get their options through this variable, which keeps keys out of the process list.
INHERITED = "WARMCONE_INHERITED"


def serve(config: Config) -> None:
    """Returns after SIGTERM or Ctrl-C, once the running requests are answered."""
    config.apply_log_level()
    Access(config)
    _try_certificate(config)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as stack:
        listener = stack.enter_context(_listen(config.host, config.port))
        if config.redis_url:
            try_redis(config.redis_url)
        else:
            url = stack.enter_context(embedded_valkey(Path(config.data_dir), config.fsync))
            config = replace(config, redis_url=url)
        host, port = listener.getsockname()[:2]
        scheme = "https" if config.ssl_certfile else "http"
        host = f"[{host}]" if ":" in host else host
        log.info(
            "Serving on %s://%s:%d, version %s", scheme, host, port, metadata.version("warmcone")
        )
        variables = {**os.environ, INHERITED: json.dumps(asdict(config))}
        one_core = {"OPENBLAS_NUM_THREADS": "1"} | variables  # the others are for the loops
        command = [sys.executable, "-m", "warmcone_service", "child"]
        jobs = stack.enter_context(
            children("job worker", command, config.job_workers, env=one_core)
        )
        if config.workers > 1:
            shared = stack.enter_context(tempfile.TemporaryDirectory(prefix="warmcone-metrics-"))
            variables = one_core | {"PROMETHEUS_MULTIPROC_DIR": shared}
        # The socket stays open here, so callers wait for a worker that is being started again.
        options = {"env": variables, "pass_fds": [listener.fileno()]}
        command = [*command, str(listener.fileno())]
        serving = stack.enter_context(children("HTTP worker", command, config.workers, **options))
        stack.callback(listener.close)
        for child in (*jobs, *serving):
            child.start()
        while True:
            signal.pause()


def run_child(descriptor: int | None) -> None:
    """Serves HTTP on this inherited socket, or without one runs jobs."""
    config = Config(**json.loads(os.environ.pop(INHERITED)))
    config.apply_log_level()
    if descriptor is not None:
        from warmcone_service.http.app import run

        return run(config, socket.socket(fileno=descriptor))
    os.nice(10)
    from warmcone_service.jobs.worker import work

    work(config)


def try_redis(url: str) -> None:
    """A Redis that is away may be starting too, so we go on. The URL is never logged."""
    nodes = topology(url)
    if is_cluster(url):
        os.environ["RQ_KEY_PREFIX"] = QUEUE_PREFIX  # which RQ reads when it is imported
    try:
        version, cluster = _describe(redis := nodes.queue_client())
    except FAULTS as error:
        if "unknown command" not in str(error) or "HELLO" not in str(error):
            log.warning("Redis does not answer yet: %s", error)
            return
        version, cluster = "older than 6", False
    if not version.partition(".")[0].isdecimal() or int(version.partition(".")[0]) < OLDEST[0]:
        raise StartupError(f"--redis-url: this Redis is {version}; 7.0 or newer is needed")
    if cluster and not is_cluster(url):
        raise StartupError("--redis-url: this is a cluster; write redis+cluster://")
    with suppress(*FAULTS):
        _try_keeping(redis.info("memory", "persistence"))


def _try_keeping(info: Any) -> None:
    """Each write is checked too. This tells whoever starts us at once."""
    if evicts_any(policy := policy_of(info)):
        raise StartupError(f"--redis-url: this Redis {EVICTS_ANY.format(policy)}")
    if not info.get("aof_enabled"):
        log.warning("This Redis keeps no log, so a crash undoes ticks; give it `appendonly yes`")


def _describe(redis: Redis) -> tuple[str, bool]:
    """By HELLO, which any user may run."""
    said = redis.execute_command("HELLO")
    said = said if isinstance(said, dict) else dict(zip(said[::2], said[1::2], strict=True))
    return said[b"version"].decode(), said[b"mode"] == b"cluster"


def _try_certificate(config: Config) -> None:
    """Or the workers would fail on it, and be started again for ever."""
    if config.ssl_certfile:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        try:
            password = config.ssl_keyfile_password or ""
            context.load_cert_chain(config.ssl_certfile, config.ssl_keyfile, password)
            if config.ssl_ca_certs:
                context.load_verify_locations(config.ssl_ca_certs)
        except OSError as error:
            raise StartupError(f"--ssl-certfile: it, its key or the CAs fail: {error}") from None


def _listen(host: str, port: int) -> socket.socket:
    """Waits a little, because the workers of a server that was just killed may hold the port."""
    family, gives_up = socket.AF_INET6 if ":" in host else socket.AF_INET, time.monotonic() + 2
    while True:
        try:
            return socket.create_server((host, port), family=family)
        except (OSError, OverflowError) as error:
            if getattr(error, "errno", 0) != errno.EADDRINUSE or time.monotonic() > gives_up:
                raise StartupError(f"cannot listen on {host} port {port}: {error}") from None
        time.sleep(0.05)
