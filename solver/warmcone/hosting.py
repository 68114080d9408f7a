"""All that the service and its client use of the library, beside the public names.

Nothing here is promised to other programs. What needs Numba is imported when it is first asked for,
so that a client never loads it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from warmcone.arrays import Flags, Floats, Ints
from warmcone.formats import json, recording
from warmcone.formats.delta import data_delta, delta
from warmcone.formats.files import read_json, read_with_settings
from warmcone.formats.text import as_utf8
from warmcone.gil import give_way
from warmcone.model.carrying import carried
from warmcone.model.conflict import Bound
from warmcone.model.deferred import Deferred
from warmcone.model.derivative import Gain, require_answer
from warmcone.model.inputs import (
    is_absent,
    read_indices,
    read_matrix,
    read_numbers,
    read_vector,
    require_finite,
)
from warmcone.model.likeness import fixed_digest, same_fixed_data, same_layout, same_names
from warmcone.model.maps import PARTS
from warmcone.model.names import Values, entries_in, read_named, unknown
from warmcone.model.parameters import json_numbers
from warmcone.model.problem import require_problem
from warmcone.model.result import CERTIFIED, SEARCHES, KktErrors, is_answer, is_plan
from warmcone.model.scenarios import read_updates
from warmcone.model.settings import METHODS, QP_BACKENDS
from warmcone.model.soft import SoftRules, read_soft
from warmcone.model.state import DICT_KEYS, active_set, read_state

if TYPE_CHECKING:
    from warmcone import warmup
    from warmcone.compiled import brief_entry
    from warmcone.driver.hosted import HostedSolver, Memory, explain
    from warmcone.driver.scenarios import OutOfTime, Scenarios
    from warmcone.formats import long_json
    from warmcone.methods import require_suitable

_COMPILED_MODULES = {"long_json": "warmcone.formats.long_json", "warmup": "warmcone.warmup"}
_COMPILED_NAMES = {
    "HostedSolver": "warmcone.driver.hosted",
    "Memory": "warmcone.driver.hosted",
    "OutOfTime": "warmcone.driver.scenarios",
    "Scenarios": "warmcone.driver.scenarios",
    "brief_entry": "warmcone.compiled",
    "explain": "warmcone.driver.hosted",
    "require_suitable": "warmcone.methods",
}
__all__ = [
    "CERTIFIED",
    "DICT_KEYS",
    "METHODS",
    "PARTS",
    "QP_BACKENDS",
    "SEARCHES",
    "Bound",
    "Deferred",
    "Flags",
    "Floats",
    "Gain",
    "HostedSolver",
    "Ints",
    "KktErrors",
    "Memory",
    "OutOfTime",
    "Scenarios",
    "SoftRules",
    "Values",
    "active_set",
    "as_utf8",
    "brief_entry",
    "carried",
    "data_delta",
    "delta",
    "entries_in",
    "explain",
    "fixed_digest",
    "give_way",
    "is_absent",
    "is_answer",
    "is_plan",
    "json",
    "json_numbers",
    "long_json",
    "read_indices",
    "read_json",
    "read_matrix",
    "read_named",
    "read_numbers",
    "read_soft",
    "read_state",
    "read_updates",
    "read_vector",
    "read_with_settings",
    "recording",
    "require_answer",
    "require_finite",
    "require_problem",
    "require_suitable",
    "same_fixed_data",
    "same_layout",
    "same_names",
    "unknown",
    "warmup",
]


def _compiled(name: str) -> Any:
    if name in _COMPILED_MODULES:
        return import_module(_COMPILED_MODULES[name])
    if name in _COMPILED_NAMES:
        return getattr(import_module(_COMPILED_NAMES[name]), name)
    raise AttributeError(f"module 'warmcone.hosting' has no attribute {name!r}")


if not TYPE_CHECKING:  # which would then take any name for one of ours
    __getattr__ = _compiled
