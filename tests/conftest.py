import gc
import sys

import numpy as np
import pytest

from warmcone.warmup import warm_up


@pytest.fixture(scope="session", autouse=True)
def compiled():
    """So that no test, and no server that a test starts, waits for the compiler."""
    warm_up()
    gc.freeze()  # or each full collection goes through Numba, CVXPY and every test


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(autouse=True)
def no_spare_solvers():
    """One test's CVXPY model must not start warm from another's."""
    if plugin := sys.modules.get("warmcone.cvxpy.plugin"):
        plugin.spares.clear()
