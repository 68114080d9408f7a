"""The HTTP service around the `warmcone` library, its client, and the command line."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from warmcone_service.client.client import Client

__all__ = ["Client"]


def __getattr__(name: str) -> Any:
    """So that `warmcone --help` loads nothing."""
    if name == "Client":
        from warmcone_service.client.client import Client

        return Client
    raise AttributeError(f"module 'warmcone_service' has no attribute {name!r}")
