"""How much memory a solver holds."""

import gc

import numpy as np

# What each Python object around the arrays is taken to cost.
OBJECT_BYTES = 150


def footprint(root: object) -> int:
    """The bytes of the arrays that can be reached through containers and the library's objects."""
    seen = set[int]()
    waiting = [root]
    total = 0
    while waiting:
        item = waiting.pop()
        if id(item) in seen:
            continue
        seen.add(id(item))
        if isinstance(item, np.ndarray):
            total += OBJECT_BYTES + (0 if isinstance(item.base, np.ndarray) else item.nbytes)
            waiting.append(item.base)
        elif isinstance(item, dict | list | tuple) or type(item).__module__.startswith(
            ("warmcone", "scipy")
        ):
            total += OBJECT_BYTES
            waiting += [
                part for part in gc.get_referents(item) if not isinstance(part, type | int | str)
            ]
    return total
