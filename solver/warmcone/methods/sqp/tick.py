"""A whole warm solve in one call, from and to a state that stays in compiled memory."""

from warmcone.activity import Activity, identify
from warmcone.arrays import Floats, Ints
from warmcone.compiled import Record, entry
from warmcone.compiled.system import now
from warmcone.linalg.vectors import copy, copy_ints
from warmcone.methods.sqp import algorithm, warm
from warmcone.methods.sqp.memory import Sqp


class Ticker(Record):
    """`x` to `penalty` are the warm state. A solve that is not optimal leaves them alone."""

    sqp: Sqp
    activity: Activity
    x: Floats
    y: Floats
    places: Ints
    plane_counts: Ints
    plane_directions: Floats
    planes_used: int = 0
    penalty: float = 0.0
    status: int = 0  # of `algorithm.run`
    began: float = 0.0
    seconds: float = 0.0


@entry
def tick(ticker: Ticker, limit: float) -> bool:
    """Whether the check passed the point that it now holds. If not, the SQP can go on from here."""
    sqp = ticker.sqp
    ticker.began = now()
    sqp.sub.program.deadline = ticker.began + limit
    copy(sqp.best_x, ticker.x)
    copy(sqp.best_y, ticker.y)
    copy_ints(sqp.activity, ticker.places)
    copy_ints(sqp.plane_counts, ticker.plane_counts)
    copy(sqp.plane_directions[: ticker.planes_used], ticker.plane_directions)
    sqp.penalty = ticker.penalty
    warm.start(sqp)
    pause = ticker.began + min(limit, algorithm.PAUSE_SECONDS)
    ticker.status = algorithm.run(sqp, min(sqp.most_iterations, algorithm.PAUSE_ITERATIONS), pause)
    if not sqp.check.error <= sqp.tol:
        return False
    ticker.planes_used, ticker.penalty = warm.finish(sqp), sqp.penalty
    identify(ticker.activity)
    copy(ticker.x, sqp.check.x)
    copy(ticker.y, sqp.check.y)
    copy_ints(ticker.places, ticker.activity.places)
    copy_ints(ticker.plane_counts, sqp.plane_counts)
    copy(ticker.plane_directions[: ticker.planes_used], sqp.plane_directions)
    ticker.seconds = now() - ticker.began
    return True
