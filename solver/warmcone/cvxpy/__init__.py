"""Warmcone from CVXPY. Importing this makes `method="warmcone"` and `solver="WARMCONE"` work."""

from warmcone.cvxpy import insides, method
from warmcone.cvxpy.plugin import Warmcone

__all__ = ["Warmcone", "register"]


def register() -> None:
    """Lists the plug-in among CVXPY's solvers. CVXPY's own choice of one stays as it is."""
    insides.register(Warmcone())


register()  # even with an instance of the plug-in, `cp.perspective` looks it up by its name
insides.register_method("warmcone", method.solve)
