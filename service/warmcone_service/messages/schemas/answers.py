"""Answers. These models only describe them: `views` builds them, with no work for each number."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from warmcone import Status
from warmcone_service.messages.schemas.requests import (
    Array,
    Cones,
    Entries,
    Named,
    Parameter,
    Select,
    Soft,
)

Health = Literal["failing", "relaxed", "silent", "healthy"]
Settings = dict[str, str | float | bool | Soft | None]


class Answer(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class Attempt(Answer):
    method: str
    status: Status
    iterations: int
    time: float


class Outcome(Answer):
    status: Status
    """`optimal` and the two kinds of infeasible are checked on the data as they were sent."""
    objective: float | None
    """Null with a certificate of infeasibility."""
    kkt_error: float | None
    method: str
    """The method that produced this answer; `none` if the time ran out before any had begun."""
    iterations: int
    warm_started: bool
    solve_time: float
    """Seconds."""
    gap: float | None = None
    """With integers: the objective's distance from the bound, as its share. Null if infinite."""


class KktErrors(Answer):
    kkt_error: float | None
    primal: float | None
    dual: float | None
    dual_cone: float | None
    gap: float | None


class PolishReport(Answer):
    before: KktErrors
    after: KktErrors
    moved: float | None
    """The largest change of an entry of x."""
    improved: bool
    """If not, the result is the point that was given."""
    notes: list[str]


class Result(Outcome):
    """The best point found; or a certificate, in y if primal infeasible and in x if dual."""

    attempts: list[Attempt]
    """Every method tried, in order."""
    stats: dict[str, int]
    feasible: bool | None = None
    """Whether x meets every constraint, also at a limit. Null beside a ray."""
    violations: dict[str, float] | None = None
    """If only soft constraints give way: the largest violation of each that does."""
    bound: float | None = None
    """With integers: no whole point has a better objective. Null if it is infinite."""
    integers_fixed: bool = False
    """Whether y, the duals and any gain are those with the integers fixed as in x."""
    polish: PolishReport | None = None
    x: list[float | None] | None = []
    """Null if the problem is primal infeasible, as s is."""
    y: list[float | None] = []
    s: list[float | None] | None = []
    """b − Ax; 1e20 in a row without a bound."""
    variables: dict[str, Array] | None = None
    """By name, as nested lists in row order. Null unless x can be applied."""
    duals: dict[str, Array] | None = None
    gain: Array | None = None
    """If a tick's `select` asks for one, with `smooth`. Null unless the answer is optimal."""
    smooth: bool | None = None


class HistoryEntry(Outcome):
    id: str
    version: int
    time: float
    """Seconds since 1970."""
    attempts: int


class SolvedOnce(Answer):
    result: Result


class Versioned(Answer):
    id: str
    version: int
    """1 at creation, and one more for each accepted tick."""
    revision: str
    """Names this content, and is never used twice. Up to its first dot, it names the instance."""


class Solved(Versioned):
    result: Result
    notice: str | None = None
    """Says so if answered ticks or the warm state were lost, or the solver is not kept."""


class ProblemStatus(Solved):
    history: list[HistoryEntry]
    """Oldest first."""


class Recent(Answer):
    """Over the last 100 ticks."""

    ticks: int
    failures: int
    """Ticks that were neither optimal nor relaxed."""
    warm_share: float
    p99: float | None
    """Of the solve time, in seconds."""


class ListedProblem(Solved):
    health: Health
    age: float
    """Seconds since its last tick, by the server's clock."""
    silent_after: float
    """The age from which it counts as silent. This follows from how often it has ticked."""
    recent: Recent


class ProblemPage(Answer):
    problems: list[ListedProblem]
    """Without their vectors."""
    next_cursor: str | None
    total: int | None = None
    """How many match. This and `counts` come with a search, a filter or a sort."""
    counts: dict[Health, int] | None = None
    """Of those that match the search."""


class StoredProblem(Answer):
    P: Entries
    q: list[float]
    A: Entries
    b: list[float]
    cones: Cones
    offset: float
    sense: Literal["min", "max"]
    integers: list[int] = []
    parameters: dict[str, Parameter] = {}
    variables: Named = {}
    constraints: Named = {}
    osqp: dict[str, Any] | None = None


class ProblemData(Versioned):
    problem: StoredProblem
    settings: Settings
    select: Select | None = None
    """If one is kept."""
    lineage: dict[str, int] | None = None
    """Without `version`: the revision KEY.V is in its past if V is at most that key's value."""
    lost: str | None = None
    """The last revision of answered ticks that were lost, unless a tick has followed."""
    notice: str | None = None


class Outline(Versioned):
    n: int
    m: int
    nonzeros: dict[Literal["P", "A"], int]
    cones: Cones
    integers: int
    """How many variables are."""
    settings: Settings
    variables: dict[str, list[int]]
    """The shapes of the first 1,000."""
    record: int
    confirm: bool
    ttl: float | None


class Bound(Answer):
    variable: str
    entry: list[int]
    """Empty for a scalar."""
    relation: Literal["<=", ">=", "=="]
    value: float


class Conflict(Answer):
    """Rows that cannot hold together; or if the tick was unbounded, the columns of its ray."""

    id: str
    version: int
    status: Status
    rows: list[int]
    names: list[str]
    indices: dict[str, list[int | list[int]]]
    """For each of `names` or `variables`, which of its entries."""
    irreducible: bool
    """Whether it is known that the rest hold without any one row or cone."""
    columns: list[int]
    variables: list[str]
    bounds: list[Bound]
    """The rows without a name that bound one entry of a named variable."""


class RecordedTick(Answer):
    version: int
    time: float
    changes: dict[str, Any]
    """As in a tick's body."""
    settings: Settings | None = None
    """All of them, if any changed."""
    start: dict[str, list[float]]
    state: dict[str, Any] | None = None
    result: Result


class Recording(Answer):
    """The problem, the settings and the warm state before the first of the ticks."""

    recording: Literal[1]
    id: str
    problem: StoredProblem
    settings: Settings
    state: dict[str, Any] | None
    ticks: list[RecordedTick]


class ActiveSet(Answer):
    rows: list[int]
    """The inequality rows that hold with equality."""
    cones: list[Literal["interior", "boundary", "apex"]]


class WarmState(Answer):
    """From the last optimal tick. Its parts are null until there has been one."""

    id: str
    version: int
    x: list[float] | None = None
    multipliers: list[float] | None = None
    active_set: ActiveSet | None
    hyperplanes: list[list[list[float]]] | None = None
    """For each second-order cone, the unit directions of its set Y_j."""
    penalty: float | None = None
    pseudocosts: list[float] | None = None
    """For each integer, how fast pushing it down, and up, has lately raised the bound."""


class Progress(Answer):
    method: str
    iteration: int
    """For `tree` and `highs`, the nodes."""
    kkt_error: float | None
    """For those two, the gap."""
    elapsed: float


class Scenarios(Answer):
    done: int
    total: int


class Job(Answer):
    id: str
    state: Literal["queued", "running", "finished", "failed", "cancelled"]
    created: float
    progress: Progress | None
    status: Status | None = None
    """Of its result, once it has finished."""
    result: Result | None = None
    scenarios: Scenarios | None = None
    results: list[Result] | None = None
    """Of its scenarios, in order."""
    error: str | None = None
    """Why it failed."""


class JobList(Answer):
    jobs: list[Job]
    total: int
    next_cursor: str | None
    read_only: bool = False
    """Whether this key may not cancel them."""


class Probe(Answer):
    status: str
    version: str
    """Of Warmcone."""


class ProblemDetails(Answer):
    """RFC 9457."""

    type: str
    title: str
    status: int
    detail: str
    """The field, a colon, and the cause."""
    unsupported: bool = False
    """The input is valid, but not of a kind that Warmcone solves."""
