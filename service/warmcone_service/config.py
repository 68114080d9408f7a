"""The options of `warmcone serve`. Each is also a variable: `--data-dir` is WARMCONE_DATA_DIR."""

import argparse
import logging
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from warmcone_service.errors import StartupError

_MAY_BE_ZERO = (
    "port",
    "job_workers",
    "wait_replicas",
    "max_job_megabytes",
    "cache_megabytes",
    "poll_milliseconds",
)
LOG_LEVELS = ("debug", "info", "warning", "error")
_TRUTH = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}
_READERS: dict[str, Callable[[str], Any]] = {
    "append": str.split,
    "store_true": lambda text: _TRUTH[text.lower()],
}


def _option(default: Any, help: str, **parser: Any) -> Any:
    return field(default=default, metadata={"help": help, **parser})


def _limit(default: int, help: str) -> Any:
    return _option(default, help, type=int, metavar="N")


@dataclass(frozen=True)
class Config:
    host: str = _option("127.0.0.1", "the address to listen on")
    port: int = _option(8000, "the port to listen on", type=int)
    workers: int = _limit(1, "processes that serve HTTP")
    job_workers: int = _limit(1, "processes that run jobs; may be 0")
    data_dir: str = _option("warmcone-data", "where the embedded store keeps its files")
    redis_url: str | None = _option(
        None, "a Redis or Valkey, its Sentinels or a cluster of your own"
    )
    wait_replicas: int | None = _option(
        None,
        "replicas of Redis that must have a write before it is answered; by default all",
        type=int,
        metavar="N",
    )
    fsync: str = _option(
        "always", "whether the embedded store waits for the disk", choices=("no", "always")
    )
    api_key: Sequence[str] = _option(
        (), "KEY[,namespace=NAME][,read-only]; repeat for more", action="append"
    )
    allow_anonymous: bool = _option(
        False, "serve beyond loopback without a key", action="store_true"
    )
    allow_host: Sequence[str] = _option(
        (), "a host name that callers without a key may use", action="append"
    )
    cors_origin: Sequence[str] = _option(
        (), "an origin whose pages may call, such as https://plant.example", action="append"
    )
    root_path: str = _option("", "the prefix that a proxy takes off each path")
    ssl_certfile: str | None = _option(None, "serve HTTPS with this certificate")
    ssl_keyfile: str | None = _option(None, "the certificate's key, if it is in another file")
    ssl_keyfile_password: str | None = _option(None, "if that key has one")
    ssl_ca_certs: str | None = _option(None, "admit only clients with a certificate from these")
    max_body_bytes: int = _limit(256 << 20, "in a request, after unpacking")
    max_flight_megabytes: int = _limit(1024, "of all long bodies in a process, parsed")
    max_nesting: int = _limit(16, "levels of JSON")
    max_variables: int = _limit(2_000_000, "in a problem")
    max_rows: int = _limit(8_000_000, "in a problem")
    max_nonzeros: int = _limit(20_000_000, "in P, and in A")
    max_cone_size: int = _limit(2_000_000, "rows in one second-order or PSD cone")
    max_problems: int = _limit(10_000, "stored in a namespace")
    max_record_megabytes: int = _limit(32, "in Redis for the recorded ticks of one problem")
    max_solve_seconds: int = _limit(60, "for a request; longer solves are jobs")
    max_solve_megabytes: int = _limit(4096, "for a request's solve, as estimated before it")
    max_solves: int = _limit(64, "under way in a process")
    max_job_seconds: int = _limit(3600, "for a job")
    max_job_megabytes: int = _limit(0, "of address space for a job; 0 is no limit")
    max_scenarios: int = _limit(100_000, "in a request or a job")
    max_queued_jobs: int = _limit(100, "waiting for a worker")
    cache_megabytes: int = _limit(512, "of solvers kept in a process")
    poll_milliseconds: int = _limit(0, "that a process may spin for a tick that is due; 0 is never")
    log_level: str = _option("info", "the least that is logged", type=str.lower, choices=LOG_LEVELS)

    def __post_init__(self) -> None:
        if self.fsync not in ("no", "always"):
            raise StartupError("--fsync: expected no or always")
        if self.log_level not in LOG_LEVELS:
            raise StartupError(f"--log-level: expected one of {', '.join(LOG_LEVELS)}")
        if not re.fullmatch(r"(/[\w.~-]+)*/?", self.root_path, re.ASCII):
            raise StartupError("--root-path: expected a plain path, such as /solver")
        if self.wait_replicas and not self.redis_url:
            raise StartupError("--wait-replicas: needs --redis-url")
        if (self.ssl_keyfile or self.ssl_ca_certs) and not self.ssl_certfile:
            raise StartupError("--ssl-certfile: is needed by the other --ssl options")
        for name, value in vars(self).items():
            least = 0 if name in _MAY_BE_ZERO else 1
            if type(value) is int and value < least:
                raise StartupError(f"--{name.replace('_', '-')}: must be at least {least}")

    def apply_log_level(self) -> None:
        logging.getLogger("warmcone_service").setLevel(self.log_level.upper())


def add_options(parser: argparse.ArgumentParser, only: tuple[str, ...] = ("",)) -> None:
    for option in fields(Config):
        if option.name.startswith(only):
            details = dict(option.metadata)
            default = f"; default {option.default}" if option.default else ""
            details["help"] += f" (WARMCONE_{option.name.upper()}{default})"
            parser.add_argument(f"--{option.name.replace('_', '-')}", default=None, **details)


def read_options(flags: argparse.Namespace) -> Config:
    """A flag wins over a variable. A variable holds several values with spaces between them."""
    values = {}
    for option in fields(Config):
        variable, value = f"WARMCONE_{option.name.upper()}", getattr(flags, option.name, None)
        text = os.environ.get(variable, "") if hasattr(flags, option.name) else ""
        # Kubernetes sets WARMCONE_PORT=tcp://… in every pod, if a Service has our name.
        if value is None and text and not (option.name == "port" and "://" in text):
            read = _READERS.get(option.metadata.get("action", ""), option.metadata.get("type", str))
            try:
                value = read(text)
            except (KeyError, ValueError):
                raise StartupError(f"{variable}: is not a value that this option takes") from None
        if value is not None:
            values[option.name] = value
    return Config(**values)
