"""Request bodies. Pydantic checks their fields' names; the library checks the numbers, in bulk."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, SkipValidation, model_validator

from warmcone import Settings
from warmcone.hosting import METHODS, QP_BACKENDS, is_absent
from warmcone_service.revisions import Expectation

MOST_RECORDED = 10_000
Count = Annotated[int, Field(ge=0)]
Bound = float | Literal["inf"]
Array = float | list[Any]  # nested lists in row order
Soft = list[str | Count | tuple[str | Count, float]] | dict[str, float]
Recorded = Annotated[int, Field(ge=0, le=MOST_RECORDED)]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _empty_list_is_absent(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        return {name: None if is_absent(part) else part for name, part in value.items()}


class Entries(Body):
    """A sparse matrix, entry by entry in any order. Duplicates are summed."""

    shape: tuple[Count, Count]
    row: list[Count]
    col: list[Count]
    data: list[float]


class Columns(Body):
    """A sparse matrix in compressed columns (CSC)."""

    shape: tuple[Count, Count]
    indptr: list[Count]
    indices: list[Count]
    data: list[float]


class VectorPatch(Body):
    """Sets these entries, counted from 0, and leaves the rest."""

    index: list[Count]
    value: list[Bound]


class MatrixPatch(Body):
    """Sets these entries and leaves the rest. In P it sets both mirror entries."""

    row: list[Count]
    col: list[Count]
    value: list[float]


Matrix = list[list[float]] | Entries | Columns


class Cones(BaseModel):
    """The rows of A, in this order."""

    model_config = Body.model_config

    z: Count = 0
    """Equalities."""
    l: Count = 0  # noqa: E741
    """Inequalities."""
    q: list[Count] = []
    """The size of each second-order cone. Its head comes first."""
    s: list[Count] = []
    """The order of each positive semidefinite cone."""
    ep: Count = 0
    """How many exponential cones, y·exp(x/y) ≤ z."""
    p: list[float] = []
    """The exponent a of each power cone, xᵃ·y¹⁻ᵃ ≥ |z|."""


class Terms(Body):
    """Term k adds weight[k] · parameter[entry[k]] + constant[k] to one entry of the data."""

    index: list[Count] | None = None
    """In q or b."""
    row: list[Count] | None = None
    """With `col`, in P or A. A term of P stands for both mirror entries."""
    col: list[Count] | None = None
    entry: list[Count] | None = None
    """Of the parameter, in row order; by default 0, 1, 2 and so on."""
    weight: list[float] | float = 1
    constant: list[float] | float = 0


class Parameter(Body):
    """The entries of the data that it sets. `{"b": [0, 1]}` says that it is those entries of b."""

    P: Terms | None = None
    q: list[Count] | Count | Terms | None = None
    A: Terms | None = None
    b: list[Count] | Count | Terms | None = None
    offset: Terms | None = None
    shape: list[Count] | None = None
    value: Array | None = None
    """By default, what the data show."""
    lower: list[float] | float | None = None
    upper: list[float] | float | None = None
    kind: Literal["symmetric", "psd", "nsd"] | None = None
    pattern: list[Count] | None = None
    """The only entries that can be other than zero, in row order."""
    overridden: bool = False
    """Leave the data as they are given until the parameter is next set."""


class Linear(Body):
    """An array whose entry[k], in row order, gains weight[k] times index[k] of x or y."""

    index: list[Count]
    shape: list[Count] | None = None
    entry: list[Count] | None = None
    weight: list[float] | None = None


Named = dict[str, Count | list[Count] | list[list[Count]] | Linear]


class Problem(Body):
    """Minimise ½ xᵀPx + qᵀx + offset subject to Ax + s = b, with s in the cones."""

    P: SkipValidation[Matrix | None] = None
    """Positive semidefinite: full symmetric, or one triangle."""
    q: SkipValidation[list[float]]
    A: SkipValidation[Matrix | None] = None
    b: SkipValidation[list[Bound] | None] = None
    """In an inequality row, 1e19 or more, or "inf", means no bound."""
    cones: SkipValidation[Cones | None] = None
    offset: SkipValidation[float | None] = None
    sense: SkipValidation[Literal["min", "max"] | None] = None
    """With "max", P, q and offset are the negative of your objective, which a result reports."""
    integers: SkipValidation[list[Count] | Count | None] = None
    """The entries of x that must be whole numbers, counted from 0."""
    parameters: SkipValidation[dict[str, Parameter] | None] = None
    variables: SkipValidation[Named | None] = None
    """Each is these entries of x."""
    constraints: SkipValidation[Named | None] = None
    """Each is these rows."""
    l: SkipValidation[list[float] | None] = None  # noqa: E741
    """With `u`, in place of `b` and `cones`: the constraints are l ≤ Ax ≤ u."""
    u: SkipValidation[list[float] | None] = None
    osqp: SkipValidation[dict[str, Any] | None] = None
    """Which rows stand for which of a problem that was given with `l` and `u`."""
    name: str | None = None
    """For people, as the next two are. They are not kept."""
    description: str | None = None
    comment: str | None = None


class SolveSettings(Body):
    """A stored problem keeps each setting until a request changes it. Null is the default."""

    method: SkipValidation[str | None] = Field(None, json_schema_extra={"enum": [*METHODS, None]})
    """A named method runs alone; `auto` hands over until an answer is proven."""
    tol: SkipValidation[Annotated[float, Field(gt=0, lt=1)] | None] = None
    """The KKT error that counts as optimal; 1e-8 by default."""
    time_limit: SkipValidation[Annotated[float, Field(gt=0)] | None] = None
    """Seconds for one solve."""
    max_iterations: Annotated[int, Field(gt=0)] | None = None
    """Outer iterations for each method."""
    qp_backend: SkipValidation[str | None] = Field(
        None, json_schema_extra={"enum": [*QP_BACKENDS, None]}
    )
    """The QP solver within `sqp`."""
    polish: SkipValidation[bool | None] = None
    """Refine each answer towards 1e-12."""
    shift: SkipValidation[bool | None] = None
    """Move the warm state along time when the data move; true by default."""
    soft: SkipValidation[Soft | None] = None
    """The constraints, by name or row, that give way if a tick is infeasible; or their weights."""
    gap: SkipValidation[Annotated[float, Field(ge=0)] | None] = None
    """With integers: the share of the objective by which the bound may differ; 1e-4 by default."""

    def changes(self) -> dict[str, Any]:
        given = {name: getattr(self, name) for name in self.model_fields_set}
        return {k: getattr(Settings, k) if value is None else value for k, value in given.items()}


class Start(Body):
    """A point to start from, in place of the warm state."""

    x: SkipValidation[list[float] | None] = None
    y: SkipValidation[list[float] | None] = None


class GainOf(Body):
    variable: str
    parameter: str
    rows: list[Count] | None = None
    """Only these entries of the variable, counted in row order."""


class Select(Body):
    """The vectors to answer with: true for all of one, or a list of its entries or names."""

    x: SkipValidation[bool | list[Count] | None] = None
    y: SkipValidation[bool | list[Count] | None] = None
    s: SkipValidation[bool | list[Count] | None] = None
    variables: SkipValidation[bool | list[str] | None] = None
    duals: SkipValidation[bool | list[str] | None] = None
    gain: GainOf | None = None
    """In a tick: this gain too, if the answer is optimal."""
    keep: bool | None = None
    """Make this the choice for the stored problem's later ticks that have none."""


def chosen(select: Select | None) -> dict[str, Any] | None:
    if select is None:
        return None
    return {k: dict(v) if isinstance(v, GainOf) else v for k, v in select if v is not None}


class Options(Body):
    settings: SolveSettings | None = None
    start: Start | None = None
    select: Select | None = None

    def options(self) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any] | None]:
        settings = self.settings.changes() if self.settings else {}
        return settings, dict(self.start or {}), chosen(self.select)


class SolveOnce(Options):
    problem: Problem


class Answer(Body):
    """Another solver's answer. Without y, the multipliers are estimated."""

    x: SkipValidation[list[float]]
    y: SkipValidation[list[float] | None] = None


class Polish(Body):
    problem: Problem
    start: Answer
    settings: SolveSettings | None = None
    """Here `tol` is 1e-12 by default."""
    select: Select | None = None


class SubmitJob(SolveOnce):
    kind: Literal["solve", "polish"] | None = None
    """`polish` refines `start`, as /v1/polish does."""


def _fit_for_a_path(id: str) -> str:
    if "/" in id or id in (".", "..") or not id.isprintable():
        raise ValueError('must be printable, without "/", and not "." or ".."')
    return id


class CreateProblem(SolveOnce):
    id: (
        Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_fit_for_a_path)] | None
    ) = None
    """Any printable text without a slash. One is drawn if there is none."""
    ttl: Annotated[float, Field(gt=0, le=1e9)] | None = None
    """Seconds without a tick after which the problem is removed. By default it stays."""
    exist_ok: bool | None = None
    """If the id holds the same model, make this a tick. By default, if it has parameters."""
    replace: bool | None = None
    """Take over the id in one step, whatever problem it holds."""
    evictable: bool | None = None
    """Store it even if Redis may evict it before its `ttl`, since you can post it again."""
    record: Recorded | None = None
    """Keep what is needed to play this many of the last ticks again."""
    confirm: bool | None = None
    """False answers later ticks before Redis has confirmed them, so the last one can be lost."""


class Expecting(Body):
    expected_version: Count | None = None
    """Refuse with 409 unless the problem is at this version."""
    expected_revision: str | None = None
    """The same for a `revision`, which unlike a version is never used twice."""
    after_revision: str | None = None
    """Refuse with 409 if ticks were lost since, or the problem replaced. Others may have ticked."""

    def expectation(self) -> Expectation:
        revisions = self.expected_revision or None, self.after_revision or None
        return Expectation(self.expected_version, *revisions)


class Update(Expecting, Options):
    """Each of P, q, A and b is left out, or is the whole new value, or is a patch."""

    P: SkipValidation[Matrix | MatrixPatch | None] = None
    q: SkipValidation[list[float] | VectorPatch | None] = None
    A: SkipValidation[Matrix | MatrixPatch | None] = None
    b: SkipValidation[list[Bound] | VectorPatch | None] = None
    parameters: SkipValidation[dict[str, Array] | None] = None
    """Any of them, by name. They are set before P, q, A and b."""
    l: SkipValidation[list[float] | VectorPatch | None] = None  # noqa: E741
    """With `u`, for a problem that was given with them."""
    u: SkipValidation[list[float] | VectorPatch | None] = None
    problem: Problem | None = None
    """Takes the stored one's place, before any other change. It may have any sizes."""
    replace: bool | None = None
    """Whether this tick makes it another problem, a new instance. By default, with `problem`."""
    state: dict[str, Any] | None = None
    """Takes the warm state's place first: what `GET …/state` gave, or `{}` to start cold."""
    record: Recorded | None = None
    """From this tick on, keep so many for the recording; 0 stops and removes it."""
    confirm: bool | None = None
    """As on creation, from the next tick on."""
