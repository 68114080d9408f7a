"""Which inequalities and second-order cones have long been slack, and are likely to stay so.

A rule's *depth* is how far its slack is inside, once the aliases are merged. It may be left out if
that is several times more than it has lately moved in a tick.
"""

import numpy as np

from warmcone.arrays import Flags, Floats, Ints, zero_flags
from warmcone.compiled import Record, brief_entry, kernel
from warmcone.cones import second_order
from warmcone.forms.aliases import Aliases, merge
from warmcone.linalg.data import Data
from warmcone.linalg.sparse import row_dot
from warmcone.linalg.vectors import copy, larger
from warmcone.model.cones import NO_BOUND

# That many times, at least. The margin grows by the second factor when it has proved too narrow.
LEAST_MARGIN, WIDENING = 3.0, 1.6
# With each tick, what is remembered of a move shrinks to this share, and the margin to the second.
MEMORY, NARROWING = 0.9, 0.99
# Before any has been seen, a rule is taken to move by this share of its limit. One without a
# limit is taken to move by all of its depth.
FIRST_MOVE = 0.2
# A row with no more entries costs the factor next to nothing, and less than bringing it back would.
SHORT_ROW = 6


class Screen(Record):
    """Its vectors but `s` have an entry for each linear row and each second-order cone."""

    data: Data
    aliases: Aliases
    is_candidate: Flags
    is_idle: Flags  # whether it may be left out, by the last `choose`
    s: Floats
    depths: Floats  # at the point last measured
    answer: Floats  # at the last answer
    moves: Floats
    margin: float = LEAST_MARGIN
    answers: int = 0

    def widen(self) -> None:
        """After a rule that was left out has been violated."""
        self.margin *= WIDENING

    def distrust(self, rules: Ints) -> None:
        """For rules whose past says nothing of the next tick."""
        rules = rules[rules < len(self.moves)]
        self.moves[rules] = np.maximum(self.moves[rules], self.answer[rules])


def new_screen(aliases: Aliases) -> Screen:
    data = aliases.data
    is_candidate = zero_flags(data.heads[0] + len(data.heads) - 1) + 1
    is_candidate[: data.heads[0]] = np.diff(data.A.start[: data.heads[0] + 1]) > SHORT_ROW
    is_candidate[: data.equalities] = is_candidate[aliases.sources] = 0
    depths, answer, moves = np.zeros((3, len(is_candidate)))
    screen = Screen(
        data=data,
        aliases=aliases,
        is_candidate=is_candidate,
        is_idle=0 * is_candidate,
        s=np.zeros(len(data.b)),
        depths=depths,
        answer=answer,
        moves=moves,
    )
    measure(screen, np.zeros(len(data.q)))
    moves[:] = FIRST_MOVE * depths
    return screen


@brief_entry
def measure(screen: Screen, x: Floats) -> None:
    data = screen.data
    for row in range(data.heads[len(data.heads) - 1]):
        screen.s[row] = data.b[row] - row_dot(data.A, row, x)
    _find_depths(screen)


@kernel
def _find_depths(screen: Screen) -> None:
    heads, s = screen.data.heads, screen.s
    merge(screen.aliases, s)
    for row in range(heads[0]):
        screen.depths[row] = min(s[row], NO_BOUND)
    for cone in range(len(heads) - 1):
        screen.depths[heads[0] + cone] = -second_order.violation(s[heads[cone] : heads[cone + 1]])


@brief_entry
def note(screen: Screen, s: Floats) -> None:
    """Learns from the slack of an answer."""
    copy(screen.s, s)
    _find_depths(screen)
    for rule in range(len(screen.depths)):
        depth, move = screen.depths[rule], screen.moves[rule]
        if screen.answers:
            screen.moves[rule] = larger(MEMORY * move, abs(depth - screen.answer[rule]))
        elif move <= 0:
            screen.moves[rule] = abs(depth)
        screen.answer[rule] = depth
    screen.answers += 1
    screen.margin = larger(NARROWING * screen.margin, LEAST_MARGIN)


@brief_entry
def choose(screen: Screen) -> int:
    """By the last answer and the point last measured. Returns the rows of the idle rules."""
    heads, rows = screen.data.heads, 0
    for rule in range(len(screen.depths)):
        least = min(screen.answer[rule], screen.depths[rule])
        move = larger(screen.moves[rule], screen.answer[rule] - least)
        screen.is_idle[rule] = screen.is_candidate[rule] != 0 and least > screen.margin * move
        if screen.is_idle[rule]:
            cone = rule - heads[0]
            rows += 1 if cone < 0 else heads[cone + 1] - heads[cone]
    return rows


@brief_entry
def violates(screen: Screen, rules: Flags) -> bool:
    """Whether the point last measured is outside any of those."""
    found = False
    for rule in range(len(rules)):
        found |= rules[rule] != 0 and not screen.depths[rule] >= 0
    return found
