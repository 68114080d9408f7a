"""The bodies that the API reference offers, by model. Sent in its order, each of them succeeds."""

from typing import Any

from pydantic import BaseModel

from warmcone_service.messages.schemas.questions import AskGain, Direction, Weights, WhatIf
from warmcone_service.messages.schemas.requests import (
    CreateProblem,
    Polish,
    SolveOnce,
    SubmitJob,
    Update,
)

ID = "disc"
_DISC = {
    "q": [-1, -1],
    "A": [[0, 0], [-1, 0], [0, -1]],
    "b": [1, 0, 0],
    "cones": {"q": [3]},
    "parameters": {"radius": {"b": 0}},
    "variables": {"point": [0, 1]},
    "constraints": {"within": [0, 1, 2]},
}
_POSED = "Maximise x₀ + x₁ within a disc"

BODIES: dict[type[BaseModel], dict[str, Any]] = {
    CreateProblem: {_POSED: {"id": ID, "problem": _DISC, "record": 10}},
    Update: {
        "A new radius": {"parameters": {"radius": 2}},
        "An infeasible radius, which …/conflict explains": {"parameters": {"radius": -1}},
        "One entry of b, and only the point in the answer": {
            "b": {"index": [0], "value": [3]},
            "select": {"variables": ["point"]},
        },
    },
    SolveOnce: {_POSED: {"problem": _DISC}},
    Polish: {"An answer with three digits": {"problem": _DISC, "start": {"x": [0.707, 0.707]}}},
    SubmitJob: {_POSED: {"problem": _DISC}},
    Direction: {"As the radius grows": {"parameters": {"radius": 1}}},
    Weights: {"Of the point's first entry": {"variables": {"point": [1, 0]}}},
    AskGain: {"From the radius to the point": {"variable": "point", "parameter": "radius"}},
    WhatIf: {"Two radii": {"updates": [{"parameters": {"radius": r}} for r in (0.5, 4)]}},
}
