"""Earlier versions of a stored problem: the last one without an answer, and a recording's.

A recorded tick keeps the fields that it overwrote. Putting them back gives the version before.
"""

from collections.abc import Iterator
from contextlib import suppress

from warmcone import Status
from warmcone_service.errors import NotFound
from warmcone_service.store import codec
from warmcone_service.store.codec import Fields
from warmcone_service.store.problems import ProblemStore

_ALL = 2**31
UNANSWERED = frozenset({Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE, Status.RELAXED})
_COMMON = ("epoch", "version", "result", *codec.DATA_FIELDS)
# What the first tick after such a one copies, under the prefix.
CONFLICT_FIELDS, _PREFIX = (*_COMMON, "result.x", "result.y", "certificate"), "conflict."
KEPT_CONFLICT = tuple(_PREFIX + name for name in CONFLICT_FIELDS)


def last_unanswered(store: ProblemStore, id: str) -> Fields:
    fields = store.read(id, [*CONFLICT_FIELDS, *KEPT_CONFLICT]).fields
    if codec.decode_status(fields) in UNANSWERED:
        return fields
    if _PREFIX + "version" not in fields:
        raise NotFound(f"conflict: no tick of {id!r:.210} was infeasible, relaxed or unbounded")
    return {name: fields[_PREFIX + name] for name in CONFLICT_FIELDS if _PREFIX + name in fields}


def versions(store: ProblemStore, id: str, back: int = _ALL) -> Iterator[Fields]:
    """From the present one backwards. Before a recorded creation comes one without fields."""
    fields, undos = store.read_undos(id, [*_COMMON, *codec.STATE_FIELDS, "given"], back)
    yield fields
    for undo in undos:
        fields, at = dict(fields) if undo else {}, 0
        while at < len(undo):
            start = undo.index(b"\n", at) + 1
            name, length = undo[at:start].decode().split()
            at = start + max(int(length), 0)
            fields[name] = undo[start:at]
            if int(length) < 0:
                del fields[name]
        yield fields


def version(store: ProblemStore, id: str, wanted: int) -> Fields:
    oldest = newest = store.read(id).revision.version
    for fields in versions(store, id, 0 if wanted > newest else _ALL):
        if fields and (oldest := int(fields["version"])) == wanted:
            return fields
    with suppress(NotFound):
        if int((fields := last_unanswered(store, id))["version"]) == wanted:
            return fields
    if wanted > newest:
        raise NotFound(f"version: is {wanted}, but the problem is at {newest}")
    raise NotFound(f"version: {wanted} is no longer kept; the oldest is {oldest} (see `record`)")
