"""`warmcone serve`, `worker`, `demo` and `openapi`."""

import argparse
import json
from contextlib import suppress

from warmcone_service.config import Config, read_options
from warmcone_service.errors import StartupError
from warmcone_service.processes import server


def serve(wanted: argparse.Namespace) -> int:
    with suppress(KeyboardInterrupt):
        server.serve(read_options(wanted))
    return 0


def worker(wanted: argparse.Namespace) -> int:
    config = read_options(wanted)
    config.apply_log_level()
    if not config.redis_url:
        raise StartupError("--redis-url: is needed, and must be the one that the servers use")
    server.try_redis(config.redis_url)
    with suppress(KeyboardInterrupt):
        from warmcone_service.jobs.worker import work

        work(config)
    return 0


def child(wanted: argparse.Namespace) -> int:
    with suppress(KeyboardInterrupt):
        server.run_child(wanted.socket)
    return 0


def demo(wanted: argparse.Namespace) -> int:
    from warmcone_service.commands.demo.flight import fly

    if wanted.ticks < 1:
        raise StartupError("--ticks: must be at least 1")
    return 0 if fly(wanted.ticks) else 1


def openapi(wanted: argparse.Namespace) -> int:
    from warmcone_service.http.app import create_api
    from warmcone_service.http.service import Service

    print(json.dumps(create_api(Service(Config())).openapi(), indent=1))
    return 0
