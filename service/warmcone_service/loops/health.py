"""How the stored problems are doing, judged all at once from their recent ticks."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from warmcone.hosting import Floats, Ints, json
from warmcone_service.store import recent
from warmcone_service.store.problems import Listed

HEALTHS = ("failing", "relaxed", "silent", "healthy")
FAILING, RELAXED, SILENT, HEALTHY = range(4)
# A loop is silent after so many of its longer gaps, which leaves room for a weekend or a burst.
GAPS, LONGER = 5, 0.9
# Seconds: the least that counts as silence, and what does after a single tick.
SHORTEST_SILENCE, FIRST_SILENCE = 5.0, 60.0


class Survey:
    def __init__(self, rows: Sequence[Listed]) -> None:
        self._rows = rows
        head = recent.HEAD.size
        size = recent.TICKS * recent.TICK.itemsize
        padded = b"".join(row.recent[head : head + size].ljust(size, b"\xff") for row in rows)
        ticks = np.frombuffer(padded, recent.TICK).reshape(len(rows), recent.TICKS)
        known, codes = ticks["flags"] != 0xFF, ticks["flags"] & (recent.WARM - 1)
        times = [recent.HEAD.unpack_from(row.recent)[1] if row.recent else 0.0 for row in rows]
        age, gap = np.maximum(time.time() - np.array(times), 0), ticks["gap"]
        longer = _quantile(gap, known & (gap >= 0), LONGER)
        limit = np.where(np.isnan(longer), FIRST_SILENCE, np.fmax(GAPS * longer, SHORTEST_SILENCE))
        self._last = codes[:, 0]
        self._overdue, self._until_silent = age / limit, limit - age
        cases = [self._last > 1, age > limit, self._last == 1]
        self._health = np.select(cases, [FAILING, SILENT, RELAXED], HEALTHY)
        self._figures = {
            "age": age,
            "silent_after": limit,
            "ticks": known.sum(1),
            "failures": (known & (codes > 1)).sum(1),
            "warm_share": (known & (ticks["flags"] >= recent.WARM)).sum(1) / known.sum(1).clip(1),
            "p99": _quantile(ticks["seconds"], known, 0.99),
        }

    def counts(self) -> dict[str, int]:
        return dict(zip(HEALTHS, np.bincount(self._health, minlength=4).tolist(), strict=True))

    def until_silent(self) -> list[float]:
        """Seconds for each, if no tick comes. One that is failing stays so."""
        return list(np.where(self._health == FAILING, np.inf, self._until_silent))

    def chosen(self, status: str | None, health: str | None, sort: str) -> Ints:
        """Places in the survey. Ties stay in the order of their ids."""
        key, figures = sort.removeprefix("-"), self._figures
        if key == "health":
            urgency = np.where(self._health == SILENT, self._overdue, figures["failures"])
            keys = [-urgency, self._health]
        else:
            keys = [np.arange(len(self._rows)) if key == "id" else figures[key]]
        order = np.lexsort([each if key == sort else -each for each in keys])
        if status:
            order = order[self._last[order] == recent.STATUSES.index(status)]
        return order[self._health[order] == HEALTHS.index(health)] if health else order

    def shown(self, at: int) -> dict[str, Any]:
        row, figures = self._rows[at], {name: each[at] for name, each in self._figures.items()}
        return row.revision.shown(row.id) | {
            "result": json.loads(row.result),
            "health": HEALTHS[self._health[at]],
            "age": figures.pop("age"),
            "silent_after": figures.pop("silent_after"),
            "recent": figures,
        }


def _quantile(values: Any, known: Any, share: float) -> Floats:
    """Of each row's known values, by nearest rank. NaN if it has none."""
    ordered = np.sort(np.where(known, values, np.nan), 1)
    ranks = np.ceil(share * known.sum(1) - 1e-9).astype(int) - 1
    return ordered[np.arange(len(ordered)), ranks].astype(float)
