"""Requests about a stored problem that store nothing, and their answers."""

from typing import Any

from pydantic import SkipValidation

from warmcone_service.messages.schemas.answers import Result, Versioned
from warmcone_service.messages.schemas.requests import (
    Array,
    Body,
    Bound,
    Entries,
    Expecting,
    GainOf,
    Matrix,
    MatrixPatch,
    Select,
    VectorPatch,
)


class Change(Body):
    P: SkipValidation[Matrix | MatrixPatch | None] = None
    q: SkipValidation[list[float] | VectorPatch | None] = None
    A: SkipValidation[Matrix | MatrixPatch | None] = None
    b: SkipValidation[list[Bound] | VectorPatch | None] = None
    parameters: SkipValidation[dict[str, Array] | None] = None


class Direction(Change, Expecting):
    """How fast the data move. A patch leaves the other entries at zero."""

    select: Select | None = None


class Weights(Expecting):
    """Of the sum whose gradient is wanted."""

    x: SkipValidation[list[float] | VectorPatch | None] = None
    y: SkipValidation[list[float] | VectorPatch | None] = None
    variables: SkipValidation[dict[str, Array] | None] = None
    select: list[str] | None = None
    """Any of P, q, A, b and parameters; all by default."""


class AskGain(GainOf, Expecting):
    pass


class Scenario(Change):
    l: SkipValidation[list[float] | VectorPatch | None] = None  # noqa: E741
    u: SkipValidation[list[float] | VectorPatch | None] = None


class WhatIf(Expecting):
    updates: SkipValidation[list[Scenario]]
    select: Select | None = None
    job: bool | None = None
    """Answer 202 with a job, which the workers share. Its `results` come at the end."""


class Smooth(Versioned):
    smooth: bool
    """False at a kink, or where the answer is not unique."""
    integers_fixed: bool = False
    """Whether the problem has integers, which are taken to stay as they are."""


class Derivative(Smooth):
    x: list[float] | None = None
    y: list[float] | None = None
    variables: dict[str, Array] | None = None
    duals: dict[str, Array] | None = None


class Gradient(Smooth):
    P: Entries | None = None
    q: list[float] | None = None
    A: Entries | None = None
    b: list[float] | None = None
    parameters: dict[str, Any] | None = None


class Gain(Smooth):
    gain: Array | None
    """Its shape is the variable's and then the parameter's. An entry with no one value is null."""


class Results(Versioned):
    results: list[Result]
