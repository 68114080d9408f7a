"""The solver that a model uses, here or on a server, and how models of one structure share it."""

import threading
from collections import OrderedDict
from collections.abc import Hashable
from functools import cache
from typing import Any, NamedTuple

import cvxpy as cp

import warmcone
from warmcone.errors import ProblemError
from warmcone.model.problem import Problem
from warmcone.model.result import Progress, Result, Status
from warmcone.model.settings import Settings
from warmcone.model.soft import read_soft

# A problem on a server without an id of the caller's is removed after this many idle seconds.
SERVER_TTL = 3600
# So many solvers wait for a model that is built anew, with at most so many entries in all.
MOST_SPARE, MOST_SPARE_ENTRIES = 8, 2_000_000
# A server's statuses for a problem that has expired, and for one that another has replaced.
_NO_LONGER_OURS = (404, 409)


class Place(NamedTuple):
    """Where a model is solved: here, or by a client's server, and there perhaps under an id."""

    client: Any = None
    id: str | None = None
    replace: bool = False  # whether it may take the id over from another model

    @property
    def key(self) -> Hashable:
        return self.client and self.client.identity, self.id


class Session:
    """A `Solver`, or a client's handle that acts as one."""

    def __init__(self) -> None:
        self.solver: Any = None
        self.start: dict[str, Any] = {}  # the last answer, in case another model takes the solver
        self._settings: dict[str, Any] | None = None
        self._was_stored = False

    def __getstate__(self) -> dict[str, Any]:
        """A copy of a model stores a problem of its own, by whichever client it is then given."""
        return vars(self) | ({} if isinstance(self.solver, warmcone.Solver) else {"solver": None})

    def solve(
        self,
        make: Any,
        update: dict[str, Any],
        settings: dict[str, Any],
        place: Place,
        verbose: bool,
    ) -> Result:
        """`update` brings a solver up to date, and `make` gives the problem for a new one."""
        client = place.client
        if "soft" in settings:  # the caller may go on to change that list in place
            settings = settings | {"soft": read_soft(settings["soft"])}
        try:
            if self.solver is not None:
                try:
                    return self._again(update, settings, client, verbose)
                except Exception as error:
                    if getattr(error, "status", None) not in _NO_LONGER_OURS:
                        raise
            self.solver = (
                self._store(make(), settings, place)
                if client
                else warmcone.Solver(make(), **settings)
            )
            self._settings = settings
            return self._run(self.start, verbose and not client)
        except Exception as error:
            raise as_solver_error(error) if client else error from None

    def _store(self, problem: Problem, settings: dict[str, Any], place: Place) -> Any:
        """It replaces only once, so that an old program does not undo a newer one's deployment."""
        options: dict[str, Any] = {
            "exist_ok": True,
            "replace": place.replace and not self._was_stored,
        }
        if not place.id:
            options = {"ttl": SERVER_TTL, "evictable": True}
        handle = place.client.create(problem, place.id, **options, **settings)
        handle.insist()  # the values that CVXPY gets must suit its own parameters and constraints
        self._was_stored = True
        return handle

    def _again(self, update: dict[str, Any], settings: Any, client: Any, verbose: bool) -> Result:
        solver = self.solver = client.adopt(self.solver) if client else self.solver
        solver.update(**update)
        if settings != self._settings:
            solver.configure(**vars(Settings().updated(settings)))
            self._settings = settings
        return self._run({}, verbose and not client)

    def _run(self, start: dict[str, Any], verbose: bool) -> Result:
        result = (
            self.solver.solve(**start, callback=show) if verbose else self.solver.solve(**start)
        )
        if result.status is Status.OPTIMAL:
            self.start = {"x": result.x, "y": result.y}
        return result


class Spares:
    """The sessions of models that were solved once, by structure. The oldest are dropped."""

    def __init__(self) -> None:
        self._waiting: OrderedDict[Hashable, tuple[Session, int]] = OrderedDict()
        self._lock = threading.Lock()

    def offer(self, key: Hashable, session: Session, problem: Problem) -> None:
        entries = problem.n + problem.m + sum(len(matrix.data) for matrix in problem.matrices)
        with self._lock:
            self._waiting.pop(key, None)
            if entries <= MOST_SPARE_ENTRIES:
                self._waiting[key] = session, entries
            while len(self._waiting) > MOST_SPARE or self._entries() > MOST_SPARE_ENTRIES:
                self._waiting.popitem(last=False)

    def withdraw(self, key: Hashable, session: Session) -> None:
        """Its model is solved again, so nothing may take its solver."""
        with self._lock:
            if self._waiting.get(key, (None,))[0] is session:
                del self._waiting[key]

    def take(self, key: Hashable) -> Session:
        """A new session, with the solver of a waiting one if there is any."""
        session = Session()
        with self._lock:
            if found := self._waiting.pop(key, None):
                session.solver, found[0].solver = found[0].solver, None
        return session

    def clear(self) -> None:
        with self._lock:
            self._waiting.clear()

    def _entries(self) -> int:
        return sum(entries for _, entries in self._waiting.values())


def solve_once(problem: Problem, settings: dict[str, Any], client: Any) -> Result:
    """On a server, storing nothing."""
    try:
        return client.solve(problem, **settings)
    except Exception as error:
        raise as_solver_error(error) from None


def as_solver_error(error: Exception) -> Exception:
    """So that `solver_path` and other libraries move on. It is still of its own kind too."""
    if isinstance(error, ProblemError | cp.SolverError):
        return error
    kind: Any = type(error)
    return _both(kind)(str(error))


@cache
def _both(kind: Any) -> type[Exception]:
    own = kind.__module__.startswith("warmcone")
    return type("SolverError", (cp.SolverError, kind), {}) if own else cp.SolverError


def show(progress: Progress) -> None:
    print(f"{progress.method:>9} {progress.iteration:5} {progress.kkt_error:9.1e}")
