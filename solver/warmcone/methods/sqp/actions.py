"""What the algorithm asks of `triples`. It calls by address, so other loops compile nothing."""

from warmcone.compiled import inlined
from warmcone.compiled.system import call
from warmcone.methods.sqp.cone_models import ConeModels
from warmcone.methods.tracker import Point

MEASURE, GATHER, GATHER_PROOF, LINEARISE, MOVE_TANGENTS = range(5)
CUT, USE_CUTS, RELEASE, REVISE, REVISE_OUTER = range(5, 10)


@inlined
def on_triples(models: ConeModels, point: Point, action: int) -> int:
    return call(models.triples_hook, models, point, action) if models.triples_hook else 0
