import os
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pytest

import drmestat.r
from drmestat import drme, simulate

matplotlib.use("agg")

PACKAGE = Path(__file__).parents[1] / "r_bridge"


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


NEEDED = ("jsonlite", "reticulate", "generics", "testthat", "MatchIt", "broom", "haven", "readxl")


def lacking(what):
    if os.environ.get("DRMESTAT_REQUIRE_R"):
        pytest.fail(f"DRMESTAT_REQUIRE_R is set, but {what}")
    pytest.skip(f"R tests skipped: {what}")


@pytest.fixture(scope="session")
def rscript(tmp_path_factory):
    """Runs R code with the package installed, and returns what it prints."""
    if not shutil.which("Rscript"):
        lacking("R is not installed")
    library = tmp_path_factory.mktemp("rlib")
    paths = os.pathsep.join(filter(None, [str(library), os.environ.get("R_LIBS")]))
    env = {**os.environ, "R_LIBS": paths, "RETICULATE_PYTHON": sys.executable}

    def run(*command):
        done = subprocess.run(command, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    wanted = ", ".join(f'"{name}"' for name in NEEDED)
    if absent := run("Rscript", "-e", f"cat(setdiff(c({wanted}), .packages(TRUE)))"):
        lacking(f"these R packages are not installed: {absent}")
    run("R", "CMD", "INSTALL", "--no-docs", "-l", library, PACKAGE)
    return lambda code: run("Rscript", "-e", f"library(drmestat)\n{code}")


@pytest.fixture(scope="session")
def r(rscript):
    """rpy2's embedded R, with drme() attached."""
    try:
        drmestat.r.register()
    except drmestat.r.RUnavailableError as error:
        lacking(str(error))
    from rpy2 import robjects

    return robjects.r
