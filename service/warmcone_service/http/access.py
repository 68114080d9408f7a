"""Who may call: keys and their namespaces, or without keys, only callers that are not web pages."""

import hashlib
import hmac
import ipaddress
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from warmcone_service.config import Config
from warmcone_service.errors import Forbidden, StartupError, Unauthorised


class Caller(NamedTuple):
    namespace: str = "default"
    read_only: bool = False


_ANYONE = Caller()


class Access:
    def __init__(self, config: Config) -> None:
        self._keys = [_read_key(text, len(config.api_key) > 1) for text in config.api_key]
        self._hosts = frozenset(name.lower() for name in ("localhost", *config.allow_host))
        self._origins = {origin.encode() for origin in config.cors_origin}
        for origin in config.cors_origin:
            if not re.fullmatch(r"[a-z][a-z0-9+.-]*://[^/A-Z\s]+", origin) and origin != "*":
                raise StartupError("--cors-origin: expected scheme://host[:port], or *")
            if origin == "*" and not self._keys:
                raise StartupError("--cors-origin: * would let any page in; it needs --api-key")
        self.namespaces = {caller.namespace for _, caller in self._keys} or {_ANYONE.namespace}
        if len(dict(self._keys)) < len(self._keys):
            raise StartupError("--api-key: the same key is given twice")
        if not (self._keys or config.allow_anonymous or _is_loopback(config.host)):
            raise StartupError(
                f"--host: {config.host} is open to others; give --api-key, or --allow-anonymous"
            )

    def admit(self, verb: str, headers: Mapping[bytes, bytes]) -> Caller:
        if not self._keys:
            self._refuse_other_sites(headers)
            return _ANYONE
        scheme, _, token = headers.get(b"authorization", b"").partition(b" ")
        digest = hashlib.sha256(token.strip()).digest()
        found = [caller for key, caller in self._keys if hmac.compare_digest(key, digest)]
        if not found or scheme.lower() != b"bearer":
            raise Unauthorised("Authorization: expected `Bearer` and a valid key")
        if found[0].read_only and verb not in ("GET", "HEAD"):
            raise Forbidden("Authorization: this key is read-only")
        return found[0]

    def _refuse_other_sites(self, headers: Mapping[bytes, bytes]) -> None:
        """A browser on this machine would otherwise call for any page that it shows."""
        host, origin = headers.get(b"host", b"localhost"), headers.get(b"origin")
        if not _is_trusted(host, self._hosts):
            raise Forbidden(
                "Host: this name could be rebound; use an address, a key or --allow-host"
            )
        if origin in self._origins:
            return
        foreign = origin is not None and origin.partition(b"://")[2].lower() != host.lower()
        if foreign or headers.get(b"sec-fetch-site") in (b"cross-site", b"same-site"):
            raise Forbidden("Origin: a page from another origin needs a key or --cors-origin")


def _read_key(text: str, several: bool) -> tuple[bytes, Caller]:
    """No message repeats any of the text, which may all be the secret."""
    token, *options = text.split(",")
    names = [option.removeprefix("namespace=") for option in options if option != "read-only"]
    if not re.fullmatch(r"[!-~]+", token):
        raise StartupError("--api-key: a key is printable ASCII without spaces or commas")
    if len(names) > 1 or any(f"namespace={name}" not in options or not name for name in names):
        raise StartupError("--api-key: expected KEY[,namespace=NAME][,read-only]")
    if several and not names:
        raise StartupError("--api-key: with several keys, give each as KEY,namespace=NAME")
    caller = Caller(names[0] if names else "default", "read-only" in options)
    return hashlib.sha256(token.encode()).digest(), caller


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@lru_cache(64)
def _is_trusted(host: bytes, names: frozenset[str]) -> bool:
    """An address cannot be rebound; a name can."""
    name = re.sub(r":\d*$", "", host.decode("latin-1").lower()).strip("[]")
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return name in names
    return True
