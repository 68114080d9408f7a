"""What the algorithm asks of `triples` and `blocks`.

It calls them by address, so a loop without such cones compiles neither.
"""

from warmcone.compiled import kernel
from warmcone.compiled.system import call
from warmcone.methods.barrier.system import Barrier

# Each takes up to two numbers. Those that find one leave it in the barrier's `found`.
MEASURE_S, MEASURE_Y = range(2)  # raises `found` to how far along its centre a vector must go
SHIFT_S, SHIFT_Y = range(2, 4)  # moves it that way, by the first number
CENTRE = 4  # for μ and the balance, as `starts.from_answer` does
WEIGH = 5  # writes the predictor's rows; adds the pairs, less their floors, to `found`
CORRECT = 6  # for the target and the share of the second-order term
STEP = 7  # fills in dy; raises `found` to one over the longest step


@kernel
def on_others(barrier: Barrier, action: int, found: float, first: float, second: float) -> float:
    """Returns what has become of `found`."""
    barrier.found = found
    if barrier.triples_hook:
        call(barrier.triples_hook, barrier, action, first, second)
    if barrier.blocks_hook:
        call(barrier.blocks_hook, barrier, action, first, second)
    return barrier.found
