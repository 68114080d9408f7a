"""A warm state in compiled memory: the form in which methods read it and the service stores it."""

import numpy as np

from warmcone.arrays import Flags, Floats, zero_flags
from warmcone.compiled import Record, kernel
from warmcone.compiled.lanes import padded
from warmcone.linalg.data import Data
from warmcone.linalg.vectors import copy
from warmcone.model.cones import KEPT
from warmcone.model.state import BOUNDARY, INTERIOR, WarmState


class Start(Record):
    """The fields of `WarmState`. Only the first `planes_used` directions' entries count."""

    x: Floats
    y: Floats
    places: Flags
    plane_counts: Flags
    plane_directions: Floats
    planes_used: int = 0
    penalty: float = 0.0

    def read(self, state: WarmState) -> None:
        self.x[:], self.y[:], self.places[:], self.plane_counts[:] = state[:4]
        self.planes_used, self.penalty = len(state.hyperplanes), state.penalty
        self.plane_directions[: self.planes_used] = state.hyperplanes

    def value(self) -> WarmState:
        return WarmState(
            self.x.copy(),
            self.y.copy(),
            self.places.astype(np.int64),
            self.plane_counts.astype(np.int64),
            self.plane_directions[: self.planes_used].copy(),
            self.penalty,
        )


def new_start(data: Data) -> Start:
    heads = data.heads
    return Start(
        x=np.zeros(len(data.q)),
        y=np.zeros(len(data.b)),
        places=padded(heads[0] - data.equalities + len(heads) - 1, 0, np.int8),
        plane_counts=zero_flags(len(heads) - 1),
        plane_directions=np.zeros(KEPT * (heads[-1] - heads[0])),
    )


@kernel
def copy_start(out: Start, source: Start) -> None:
    copy(out.x, source.x)
    copy(out.y, source.y)
    for at in range(len(out.places)):
        out.places[at] = source.places[at]
    for cone in range(len(out.plane_counts)):
        out.plane_counts[cone] = source.plane_counts[cone]
    copy(out.plane_directions[: source.planes_used], source.plane_directions)
    out.planes_used, out.penalty = source.planes_used, source.penalty


@kernel
def read_places(start: Start, data: Data) -> None:
    """From its y alone."""
    inequalities = data.heads[0] - data.equalities
    for at in range(len(start.places)):
        row = data.equalities + at if at < inequalities else data.heads[at - inequalities]
        start.places[at] = BOUNDARY if start.y[row] > 0 else INTERIOR


@kernel
def forget_planes(start: Start) -> None:
    for cone in range(len(start.plane_counts)):
        start.plane_counts[cone] = 0
    start.planes_used, start.penalty = 0, 0.0
