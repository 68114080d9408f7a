import numpy as np
import pytest

from warmcone.warmup import warm_up


@pytest.fixture(scope="session", autouse=True)
def compiled():
    """So that no test, and no server that a test starts, waits for the compiler."""
    warm_up()


@pytest.fixture
def rng():
    return np.random.default_rng(0)
