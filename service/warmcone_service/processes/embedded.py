"""A Valkey or Redis of our own, for when none is given. It lives as long as this process."""

import fcntl
import logging
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO
from urllib.parse import quote

from redis.exceptions import BusyLoadingError, RedisError

from warmcone_service.errors import StartupError
from warmcone_service.processes.children import Child, children
from warmcone_service.processes.folder import adopt_snapshot, cut_zeros, make_private, program_for
from warmcone_service.store.topology import connect

log = logging.getLogger(__name__)

LONGEST_SOCKET_PATH = 100
LOCK_WAIT, START_WAIT = 5.0, 15.0


@contextmanager
def embedded_valkey(data_dir: Path, fsync: str = "always") -> Iterator[str]:
    """Yields its URL. If it dies meanwhile, it is started again from its append-only file."""
    folder = data_dir.expanduser().absolute()
    with ExitStack() as stack:
        lock = stack.enter_context(_locked(folder))
        socket = folder / "valkey.sock"
        if len(bytes(socket)) > LONGEST_SOCKET_PATH:
            private = stack.enter_context(tempfile.TemporaryDirectory(prefix="warmcone-"))
            socket = Path(private) / "valkey.sock"
        # With `everysec`, Valkey may answer before it has even written; with these it never does.
        options = {
            "port": 0,
            "unixsocket": socket,
            "unixsocketperm": 700,
            "appendonly": "yes",
            "appendfsync": fsync,
            # A rewrite stalls every loop, for longer the larger the log has grown.
            "auto-aof-rewrite-min-size": "16mb",
            "save": "",
            "latency-tracking": "no",
            "logfile": "valkey.log",
            "loglevel": "warning",
        }
        make_private(folder)
        adopt_snapshot(folder)
        command = [program_for(folder)]
        cut_zeros(folder)
        log.info("Storing in %s, with %s", folder, command[0])
        command += [word for name, value in options.items() for word in (f"--{name}", str(value))]
        # It shares the folder's lock, which so lasts until it has really stopped.
        (keeper,) = stack.enter_context(
            children("embedded store", command, cwd=folder, pass_fds=[lock.fileno()], umask=0o077)
        )
        url = f"unix://{quote(str(socket))}"
        _wait_until_up(url, keeper, folder / "valkey.log")
        keeper.start()
        yield url


@contextmanager
def _locked(folder: Path) -> Iterator[IO[bytes]]:
    """Waits a little, because the Valkey of a server that was just killed may still be stopping."""
    with ExitStack() as stack:
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            lock = stack.enter_context((folder / "lock").open("ab"))
        except OSError as error:
            raise StartupError(f"--data-dir: cannot write to {folder}: {error.strerror}") from None
        deadline = time.monotonic() + LOCK_WAIT
        while True:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() > deadline:
                    raise StartupError(f"--data-dir: another server is using {folder}") from None
                time.sleep(0.02)
        yield lock


def _wait_until_up(url: str, keeper: Child, logfile: Path) -> None:
    deadline = time.monotonic() + START_WAIT
    with connect(url) as redis:
        while True:
            try:
                redis.ping()
                return
            except BusyLoadingError:
                deadline = time.monotonic() + START_WAIT
            except RedisError:
                if keeper.has_ended() or time.monotonic() > deadline:
                    raise StartupError(f"the embedded store did not start; see {logfile}") from None
            time.sleep(0.01)
