"""`warmcone serve`: a socket, a Redis and uvicorn."""

import logging
import signal
import socket
from contextlib import ExitStack
from pathlib import Path

import uvicorn
from redis.exceptions import RedisError

from warmcone_service.app import create_app
from warmcone_service.config import Config
from warmcone_service.errors import StartupError
from warmcone_service.store.embedded import embedded_valkey
from warmcone_service.store.problems import connect

log = logging.getLogger(__name__)

# A control loop may tick rarely, and should not find its connection closed when it does.
KEEP_ALIVE_SECONDS = 600


def serve(config: Config) -> None:
    """Returns after SIGTERM or Ctrl-C, once the running requests are answered."""
    # Uvicorn raises the signal again after it drains; this way the stack below still unwinds.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as stack:
        listener = stack.enter_context(_listen(config.host, config.port))
        url = config.redis_url
        if url:
            _try_redis(url)
        else:
            url = stack.enter_context(embedded_valkey(Path(config.data_dir), config.fsync))
        host, port = listener.getsockname()[:2]
        log.info("Serving on http://%s:%d", f"[{host}]" if ":" in host else host, port)
        options = uvicorn.Config(
            create_app(url),
            log_level="warning",
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_keep_alive=KEEP_ALIVE_SECONDS,
        )
        uvicorn.Server(options).run([listener])


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except (OSError, OverflowError) as error:
        raise StartupError(f"cannot listen on {host} port {port}: {error}") from None


def _try_redis(url: str) -> None:
    """A Redis that is away may be starting too, so we go on. The URL is never logged."""
    try:
        with connect(url) as redis:
            redis.ping()
    except ValueError:
        raise StartupError("--redis-url: expected redis://, rediss:// or unix://") from None
    except RedisError as error:
        log.warning("Redis does not answer, so requests get 503 until it does: %s", error)
