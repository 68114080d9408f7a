"""The insides of other libraries that we extend. A failure asks for a review, not a new digest.

Read what changed beside our file, run the tests, and then widen the range in pyproject.toml.
"""

import hashlib
import inspect
from pkgutil import resolve_name

import pytest

EXTENDED = {
    "http/protocol.py": (
        "94a148c66b4a82bb",
        "uvicorn.protocols.http.httptools_impl:HttpToolsProtocol",
    ),
    "jobs/worker.py": (
        "53365c0c7e0657ac",
        "rq:Worker",
        *("rq:Worker.work", "rq:Worker.dequeue_job_and_maintain_ttl", "rq:Worker.heartbeat"),
        *("rq:Worker.maintain_heartbeats", "rq:Worker.get_heartbeat_ttl", "rq:Worker.subscribe"),
        *("rq:Worker._install_signal_handlers", "rq.utils:now", "rq.utils:current_timestamp"),
    ),
    "compiled/stored.py": ("cab574baab55f6f8", "numba.core.caching"),
}


def digest(names):
    source = "".join(inspect.getsource(resolve_name(name)) for name in names)
    return hashlib.sha256(source.encode()).hexdigest()[:16]


@pytest.mark.parametrize("ours", EXTENDED)
def test_the_source_that_we_extend_is_the_source_that_was_reviewed(ours):
    reviewed, *names = EXTENDED[ours]
    assert digest(names) == reviewed
