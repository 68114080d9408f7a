"""What several routes take from their paths and queries."""

import re
from collections.abc import Sequence
from typing import Annotated, Any, TypeVar

from fastapi import Path, Query

from warmcone import ProblemError
from warmcone_service.messages.schemas import examples

Item = TypeVar("Item")

ProblemId = Annotated[str, Path(openapi_examples={examples.ID: {"value": examples.ID}})]
JobId = Annotated[str, Path(description="From the answer of `POST /v1/jobs`.")]
Cursor = Annotated[str, Query(description="The `next_cursor` of the page before.")]


def paged(items: Sequence[Item], cursor: str, limit: int) -> tuple[Sequence[Item], dict[str, Any]]:
    """One page, and the fields that tell of the others. A cursor counts the items before it."""
    if not re.fullmatch("[0-9]{0,9}", cursor):
        raise ProblemError("cursor", "is not one from this search")
    first = int(cursor or 0)
    end = first + limit
    next_cursor = str(end) if end < len(items) else None
    return items[first:end], {"total": len(items), "next_cursor": next_cursor}
