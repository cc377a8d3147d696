"""What importing, calling from R, and wide data cost; and the least that a fit could cost."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
from functools import partial
from tempfile import TemporaryDirectory

import numpy as np
from threadpoolctl import threadpool_limits

from drmestat import DRME, drme, simulate

from ..montecarlo import SCRATCH
from ..timing import seconds
from .common import Table, study

#: One R process fits from R and, in its own Python, from a pandas frame of the same rows.
_FROM_R = """
library(drmestat)
stopifnot(drmestat_available())
reticulate::py_run_string("
from drmestat import drme, simulate
data = simulate.scalar({n}, 'variance')
data.to_numpy(float).T.tofile('{folder}/rows')")
d <- as.data.frame(matrix(readBin("{folder}/rows", "double", 7 * {n}), ncol = 7))
names(d) <- c("y", "a", paste0("x", 1:5))
times <- replicate(7, c(
  system.time(drme({formula}, d))[[3]],
  system.time(reticulate::py_run_string("drme(simulate.FORMULA, data)"))[[3]]
))
cat(apply(times, 1, median))
"""


def _r_and_python(n: int) -> list[float]:
    with TemporaryDirectory() as folder:
        env = {**os.environ, "R_LIBS": folder, "RETICULATE_PYTHON": sys.executable}
        run = partial(subprocess.run, env=env, check=True, capture_output=True, text=True)
        run(["R", "CMD", "INSTALL", "-l", folder, SCRATCH.parent / "r_bridge"])
        code = _FROM_R.format(n=n, folder=folder, formula=simulate.FORMULA)
        return [float(word) for word in run(["Rscript", "-"], input=code).stdout.split()]


def overheads(divisor: int) -> Table:
    imports = (
        partial(subprocess.run, [sys.executable, "-c", f"import {names}"], check=True)
        for names in ("drmestat", "pandas, scipy.stats, formulaic")
    )
    pairs = {
        ("`import drmestat`", "importing pandas, scipy.stats and formulaic"): seconds(
            *imports, rounds=max(9 // divisor, 1)
        )
    }
    if shutil.which("Rscript"):
        n = 1_000_000 // divisor
        pairs[f"a fit of {n:,} rows from R", "the same from Python"] = _r_and_python(n)
    else:
        print("R is not installed, so its row is left out.")
    return [
        ["what", "against", "ratio", "seconds more"],
        *([*names, f"{a / b:.2f}", f"{a - b:.2f}"] for names, (a, b) in pairs.items()),
    ]


def widths(divisor: int) -> Table:
    n, rng = max(20_000 // divisor, 1000), np.random.default_rng(0)
    values = study(n).to_numpy()
    y, a, x = values[:, 0], values[:, 1], values[:, 2:]
    cases = {
        "one outcome, 5 covariates": (y, a, x),
        "200 covariates": (y, a, np.hstack([x, rng.standard_normal((n, 195))])),
        "784-pixel outcomes": (simulate.images(n).outcome, a, x),
    }
    times = seconds(*(lambda case=case: DRME(*case).fit() for case in cases.values()), rounds=3)
    return [
        [f"{n:,} rows", "relative time", "seconds"],
        *([name, f"{t / times[0]:.1f}", f"{t:.2f}"] for name, t in zip(cases, times, strict=True)),
    ]


def _bare(blocks: int, precision: type) -> None:
    """Each product and exponential of a default fit, once, on one block that stays in cache."""
    rng, rows, rank, width, targets = np.random.default_rng(0), 4096, 64, 115, 41
    x, design, aims = (rng.random((rows, p)).astype(precision) for p in (7, width, targets))
    exponents, rotation = -rng.random((7, rank)), rng.random((rank, rank))
    exponents, rotation = exponents.astype(precision), rotation.astype(precision)
    squares = -rng.random((rows, targets))
    for _ in range(blocks):
        np.exp(x @ exponents) @ rotation
        scores = np.exp(squares)
        design @ ((design.T @ design) @ (design.T @ aims))
        scores.T @ scores


def floor(divisor: int) -> Table:
    data = study(1_000_000 // divisor)
    with threadpool_limits(1):
        fit, bare = seconds(
            partial(drme, simulate.FORMULA, data, threads=1, progress=False),
            partial(_bare, len(data) // 4096, np.float32),
            rounds=3,
        )
    return [
        ["rows", "fit over bare arithmetic", "seconds, fit", "seconds, bare"],
        [f"{len(data):,}", f"{fit / bare:.1f}", f"{fit:.2f}", f"{bare:.2f}"],
    ]
