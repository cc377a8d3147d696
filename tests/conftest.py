import matplotlib
import numpy as np
import pytest

from drmestat import drme, simulate

matplotlib.use("agg")


@pytest.fixture
def frame():
    """A small confounded study with a variance effect, and columns of several kinds."""
    data = simulate.scalar(400, "variance", seed=1)
    rng = np.random.default_rng(1)
    return data.assign(
        g=rng.choice(["u", "v", "w"], 400),
        age=rng.integers(18, 70, 400),
        z=rng.standard_normal(400) + data["a"],
    )


@pytest.fixture(scope="session")
def result():
    return drme(simulate.FORMULA, simulate.scalar(1500, "mean", seed=2))
