"""Keeps a client's secrets out of its pickles."""

import os
import re
from typing import Any

import httpx

_SECRET_HEADER = re.compile("auth|key|token|secret|cookie|password|credential", re.IGNORECASE)
_SECRET_OPTIONS = ("auth", "cookies", "params")


def without_secrets(options: dict[str, Any]) -> dict[str, Any]:
    """`options` are those of `httpx.Client`."""
    kept = {name: value for name, value in options.items() if name not in _SECRET_OPTIONS}
    headers = kept["headers"].items()
    kept["headers"] = {k: v for k, v in headers if not _SECRET_HEADER.search(str(k))}
    for name in kept.keys() & {"base_url", "proxy"}:
        if url := getattr(kept[name], "url", kept[name]):
            kept[name] = str(httpx.URL(url).copy_with(username=None, password=None))
    if isinstance(kept.get("cert"), tuple):
        kept["cert"] = kept["cert"][:2]  # a third part is the password of its key
    return kept


def key_from_environment() -> str | None:
    """A server's variable may list several keys, and there is then no telling which is meant."""
    keys = os.environ.get("WARMCONE_API_KEY", "").split()
    return keys[0].partition(",")[0] if len(keys) == 1 else None
