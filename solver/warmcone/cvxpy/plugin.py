"""The solver plug-in: `model.solve(solver=Warmcone())`, for any model that CVXPY can reduce."""

from collections.abc import Callable
from typing import Any

from warmcone.arrays import Floats
from warmcone.cvxpy.bounds import within_bounds
from warmcone.cvxpy.insides import Interface
from warmcone.cvxpy.sessions import Place, Session, Spares, solve_once
from warmcone.errors import ProblemError
from warmcone.model.problem import Problem
from warmcone.model.result import Result, Status
from warmcone.model.settings import Settings

spares = Spares()


class Warmcone(Interface):
    """Takes the fields of `Settings`, here or, but for `method`, in `solve`.

    With a `client`, a server solves, and keeps the problem under `id` if one is given.
    With `replace`, that id may hold another model.
    """

    BOUNDED_VARIABLES = True

    def __init__(
        self, client: Any = None, id: str | None = None, *, replace: bool = False, **settings: Any
    ) -> None:
        super().__init__()
        self._place, self._settings = Place(client, id, replace), settings
        self._checked = Settings().updated(settings)
        if id and not client:
            raise ProblemError("id", "names a problem on a server, so it needs a client")

    def __eq__(self, other: object) -> bool:
        # CVXPY keeps its caches, and goes on with the first instance, while they are equal.
        return isinstance(other, Warmcone) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def answer(
        self,
        fields: dict[str, Any],
        guess: Callable[[], Floats | None],
        own: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        options: dict[str, Any],
    ) -> Result:
        settings = self._settings | options
        if self._place.client and not warm_start:
            result = solve_once(Problem(**fields), settings, self._place.client)
        else:
            result = self._in_session(fields, guess, own, warm_start, verbose, settings)
        if result.status is Status.OPTIMAL:
            result.x = within_bounds(result.x, fields["A"], fields["b"], fields["cones"])
        return result

    def _in_session(
        self,
        fields: dict[str, Any],
        guess: Callable[[], Floats | None],
        own: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        settings: dict[str, Any],
    ) -> Result:
        named = tuple(fields.get("constraints", {}).items())
        integers = fields["integers"].tobytes() if "integers" in fields else b""
        key = (len(fields["q"]), fields["cones"], named, integers, self._place.key)
        session = own.get("session") if warm_start and own.get("key") == key else None
        if is_new := session is None:
            session = spares.take(key) if warm_start else Session()
            if warm_start and session.solver is None and (x := guess()) is not None:
                session.start = {"x": x}
            own.update(key=key, session=session)
        else:
            spares.withdraw(key, session)
        update = {name: fields[name] for name in "PqAb"}
        if "parameters" in fields:
            update["parameters"] = {k: v["value"] for k, v in fields["parameters"].items()}
        if is_new and update["P"] is None:  # the model before may have had one
            update["P"] = {"shape": (key[0], key[0]), "row": [], "col": [], "data": []}
        result = session.solve(lambda: Problem(**fields), update, settings, self._place, verbose)
        if is_new:
            spares.offer(key, session, session.solver.problem)
        return result

    def _identity(self) -> tuple[Any, ...]:
        return self._place, self._checked
