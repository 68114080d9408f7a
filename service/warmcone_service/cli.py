"""The `warmcone` command. It imports the rest only when a command needs it."""

import argparse
import logging
import sys
from collections.abc import Sequence
from importlib.metadata import version

from warmcone_service.config import Config, add_options, read_options
from warmcone_service.errors import StartupError


def main(arguments: Sequence[str] | None = None) -> int:
    wanted = _parser().parse_args(arguments)
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.INFO)
    try:
        return int(wanted.run(wanted))
    except StartupError as error:
        print(f"warmcone: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 0 if wanted.run in (_serve, _worker, _child) else 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="warmcone", description="Warm-started solves of repeated cone programs."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {version('warmcone')}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    serve = commands.add_parser("serve", help="run the HTTP service")
    serve.set_defaults(run=_serve)
    add_options(serve)

    worker = commands.add_parser("worker", help="run jobs from a shared Redis")
    worker.set_defaults(run=_worker)
    add_options(worker, only=("redis_url", "max_"))

    child = commands.add_parser("child")  # how `serve` starts its own processes
    child.set_defaults(run=_child)
    child.add_argument("socket", type=int, nargs="?")

    demo = commands.add_parser("demo", help="fly a drone against a service of its own")
    demo.set_defaults(run=_demo)
    demo.add_argument("--ticks", type=int, default=200, help="how long to fly (default 200)")

    commands.add_parser("openapi", help="print the OpenAPI document").set_defaults(run=_openapi)
    return parser


def _serve(wanted: argparse.Namespace) -> int:
    from warmcone_service.server import serve

    serve(read_options(wanted))
    return 0


def _worker(wanted: argparse.Namespace) -> int:
    config = read_options(wanted)
    if not config.redis_url:
        raise StartupError("--redis-url: is needed, and must be the one that the servers use")
    from warmcone_service.jobs.worker import work
    from warmcone_service.server import try_redis

    try_redis(config.redis_url)
    work(config)
    return 0


def _child(wanted: argparse.Namespace) -> int:
    from warmcone_service.server import run_child

    run_child(wanted.socket)
    return 0


def _demo(wanted: argparse.Namespace) -> int:
    from warmcone_service.demo.flight import fly

    if wanted.ticks < 1:
        raise StartupError("--ticks: must be at least 1")
    return 0 if fly(wanted.ticks) else 1


def _openapi(wanted: argparse.Namespace) -> int:
    import json

    from warmcone_service.app import create_api
    from warmcone_service.service import Service

    print(json.dumps(create_api(Service(Config())).openapi(), indent=1))
    return 0
