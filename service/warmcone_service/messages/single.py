"""A solve or a polish that stores nothing, for a request or a job."""

from collections.abc import Callable
from typing import Any

import warmcone
from warmcone import Progress, Result
from warmcone.hosting import read_vector, require_finite, require_suitable
from warmcone_service.config import Config
from warmcone_service.messages import limits, views
from warmcone_service.messages.schemas.requests import Polish, SolveOnce, chosen


class Single:
    """Making one checks the request's numbers. `longest` stands in for a `time_limit`."""

    def __init__(
        self, config: Config, body: SolveOnce | Polish, polish: bool, longest: float
    ) -> None:
        self._problem = problem = limits.read_problem(config, dict(body.problem))
        self._start = dict(body.start or {})
        self._polish = polish
        given = dict(body.settings or {})
        self._settings = {name: value for name, value in given.items() if value is not None}
        self._settings.setdefault("time_limit", float(longest))
        asked = chosen(body.select)
        self._select = views.selection(problem, asked)
        require_suitable(problem, warmcone.Settings(**self._settings))
        for name, length in (("x", problem.n), ("y", problem.m)):
            if self._start.get(name) is not None:
                require_finite(name, read_vector(name, self._start[name], length))
        if polish and self._start.get("x") is None:
            raise warmcone.ProblemError("start.x", "is missing; polishing needs an answer")

    def run(
        self, callback: Callable[[Progress], None] | None = None
    ) -> tuple[Result, dict[str, Any]]:
        solve: Callable[..., Result] = warmcone.polish if self._polish else warmcone.solve
        result = solve(self._problem, **self._start, callback=callback, **self._settings)
        return result, views.summary(result) | views.vectors(result, self._select)
