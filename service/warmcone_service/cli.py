"""The `warmcone` command's arguments. It imports the rest only when a command needs it."""

import argparse
import atexit
import gc
import logging
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version
from typing import NoReturn

from warmcone_service.config import add_options
from warmcone_service.errors import ServiceError, StartupError

MISTAKE = 2
_FILES = ".cbf, .mps, .qps, .lp, .dat-s, .mat or .json, plain or gzipped; - is standard input"
_EXIT_CODES = (
    "Exit codes: 0 optimal, 2 a mistake, 3 primal infeasible, 4 dual infeasible, 5 inaccurate, "
    "6 a limit was reached, 7 relaxed."
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(MISTAKE, f"{self.prog}: {message} (see --help)\n")


def main(arguments: Sequence[str] | None = None) -> int:
    wanted = _parser().parse_args(arguments)
    atexit.register(gc.freeze)  # collecting all that Numba has loaded would delay the exit by 0.3 s
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("warmcone_service").setLevel(logging.INFO)
    if wanted.run.startswith("service.") and sys.platform != "linux":
        print("warmcone: the server runs on Linux only; here, use the client", file=sys.stderr)
        return MISTAKE
    module, function = wanted.run.split(".")
    try:
        return int(getattr(import_module(f"warmcone_service.commands.{module}"), function)(wanted))
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        return 141
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except (StartupError, ServiceError, import_module("warmcone").ProblemError) as error:
        message = str(error)
    print(f"warmcone: {message}", file=sys.stderr)
    return MISTAKE


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="warmcone", description="Warm-started solves of repeated cone programs.")
    parser.add_argument("--version", action="version", version=f"%(prog)s {version('warmcone')}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(
        name: str, run: str, help: str, epilog: str | None = None
    ) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=help, description=help, epilog=epilog)
        added.set_defaults(run=run)
        return added

    add_options(command("serve", "service.serve", "run the HTTP service"))
    add_options(
        command("worker", "service.worker", "run jobs from a shared Redis"),
        ("redis_url", "wait_replicas", "max_", "log_level"),
    )
    demo = command("demo", "service.demo", "fly a drone against a service of its own")
    demo.add_argument("--ticks", type=int, default=200, help="how many to time (default 200)")

    solve = command("solve", "files.solve", "solve a problem file", _EXIT_CODES)
    polish = command("polish", "files.solve", "refine another solver's answer", _EXIT_CODES)
    replay = command("replay", "replay.replay", "solve a recording's ticks again, here")
    for added, tol in ((solve, "1e-8"), (polish, "1e-12"), (replay, "as recorded")):
        added.add_argument("file", help="from a stored problem" if added is replay else _FILES)
        added.add_argument("--tol", type=float, help=f"the KKT error to reach (default {tol})")
        added.add_argument("--time-limit", type=float, metavar="SECONDS")
        added.add_argument(
            "--max-solve-megabytes", type=int, metavar="N", help="default 80%% of the memory"
        )
    for added in (solve, polish):
        added.add_argument(
            "--parameter",
            action="append",
            default=[],
            metavar="NAME=VALUE",
            help="set one, in JSON",
        )
        added.add_argument("--json", action="store_true", help="print the whole result as JSON")
        added.add_argument("--url", help="run it as a job on this service")
        added.add_argument("--api-key", help="for --url (WARMCONE_API_KEY)")
    for added in (solve, replay):
        added.add_argument("--method", help="auto, or one method alone, such as sqp or ipm")
    solve.add_argument(
        "--soft", action="append", metavar="NAME[=WEIGHT]", help="a constraint that may give way"
    )
    solve.add_argument(
        "--gap", type=float, help="with integers: the relative gap to close (default 1e-4)"
    )
    solve.add_argument("--polish", action="store_true", default=None, help="refine towards 1e-12")
    solve.set_defaults(answer=None)
    polish.add_argument("answer", help="JSON with x, and y if you have it")

    convert = command("convert", "files.convert", "write a problem file in another format")
    convert.add_argument("source", help=_FILES)
    convert.add_argument("target", help=".json or .cbf, plain or gzipped")
    command("compile", "files.compile_kernels", "compile all kernels now, so that no solve waits")
    command("openapi", "service.openapi", "print the OpenAPI document")

    child = commands.add_parser("child")  # how `serve` starts its own processes
    child.set_defaults(run="service.child")
    child.add_argument("socket", type=int, nargs="?")
    return parser
