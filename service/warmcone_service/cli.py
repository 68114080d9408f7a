"""The `warmcone` command. It imports the rest only when a command needs it."""

import argparse
import logging
import os
import sys
from collections.abc import Sequence
from dataclasses import fields
from importlib.metadata import version

from warmcone_service.config import Config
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
        return 0 if wanted.run is _serve else 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="warmcone", description="Warm-started solves of repeated cone programs."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {version('warmcone')}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    serve = commands.add_parser("serve", help="run the HTTP service")
    serve.set_defaults(run=_serve)
    for option in fields(Config):
        variable, details = f"WARMCONE_{option.name.upper()}", dict(option.metadata)
        default = "" if option.default is None else f"; default {option.default}"
        details["help"] += f" ({variable}{default})"
        serve.add_argument(
            f"--{option.name.replace('_', '-')}",
            default=os.environ.get(variable) or option.default,
            **details,
        )

    demo = commands.add_parser("demo", help="fly a drone against a service of its own")
    demo.set_defaults(run=_demo)
    demo.add_argument("--ticks", type=int, default=200, help="how long to fly (default 200)")

    commands.add_parser("openapi", help="print the OpenAPI document").set_defaults(run=_openapi)
    return parser


def _serve(wanted: argparse.Namespace) -> int:
    from warmcone_service.server import serve

    serve(Config(**{option.name: getattr(wanted, option.name) for option in fields(Config)}))
    return 0


def _demo(wanted: argparse.Namespace) -> int:
    from warmcone_service.demo.flight import fly

    if wanted.ticks < 1:
        raise StartupError("--ticks: must be at least 1")
    return 0 if fly(wanted.ticks) else 1


def _openapi(wanted: argparse.Namespace) -> int:
    import json

    from warmcone_service.app import create_app

    print(json.dumps(create_app("").openapi(), indent=1))
    return 0
