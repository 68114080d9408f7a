"""The rules of `auto`: which methods run, in which order, and for how long."""

from typing import NamedTuple

# A cold Clarabel solve costs about as much as this many of the SQP's linear solves.
SQP_STEPS = 150


class Rung(NamedTuple):
    method: str
    steps: int | None = None  # its budget of linear solves


def ladder(has_start: bool) -> tuple[Rung, ...]:
    """Each rung starts from the best point so far, and runs only if nothing is proven yet."""
    # The last rung finishes an interior-point answer that fell short of the check.
    cold = (Rung("ipm"), Rung("sqp", 2 * SQP_STEPS))
    return (Rung("sqp", SQP_STEPS), *cold) if has_start else cold
