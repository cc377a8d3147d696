"""Coverage of the distribution functions, the quantile effects and the regions."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import special, stats

from drmestat import DRME

from ..designs import shapes, smooth
from ..designs.smooth import Arguments
from ..montecarlo import Simulator, rate
from .common import covers, table

DECILES = np.arange(1, 10) / 10
ZEROS, SHIFT = stats.norm.ppf(0.35), 0.4

#: Increasing maps of a standard normal, which treatment shifts.
OUTCOMES: dict[str, Callable[[Any], Any]] = {
    "continuous": lambda z: np.exp(z / 2),
    "35% zeros": lambda z: np.exp(z) * (z > ZEROS),
    "counts": lambda z: stats.poisson.ppf(special.ndtr(z), 3),
}


@cache
def _fine_grid(kind: str) -> tuple[Any, Any]:
    z = np.linspace(-7, 7, 140_001)
    return z, OUTCOMES[kind](z)


def _true_gap(kind: str, outcomes: Any, side: Any = "right") -> Any:
    """Of the shares at or below the outcomes; with `side` "left", strictly below."""
    z, y = _fine_grid(kind)
    edge = z[np.minimum(np.searchsorted(y, outcomes, side), len(z) - 1)]
    return special.ndtr(edge - SHIFT) - special.ndtr(edge)


def _study(kind: str, n: int, seed: int) -> Arguments:
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, 3))
    a = rng.random(n) < special.expit(0.7 * x[:, 0] - 0.4 * x[:, 1] - 0.5)
    z = 0.6 * x[:, 0] + 0.8 * rng.standard_normal(n) + SHIFT * a
    return smooth.arguments(OUTCOMES[kind](z), a, x)


def _run_coverage(kind: str, seed: int) -> dict[str, Any]:
    result = DRME(**_study(kind, 1000, seed)).fit(seed=seed, threads=1)
    cdf, found, z = result.cdf(), result.regions(), special.ndtri(DECILES)
    effects = OUTCOMES[kind](z + SHIFT) - OUTCOMES[kind](z)
    return {
        "cdf": covers(cdf, _true_gap(kind, cdf["y"])),
        "quantiles": covers(result.quantile_effects(DECILES), effects),
        "regions": covers(
            found, _true_gap(kind, found["end"]) - _true_gap(kind, found["start"], "left")
        ),
    }


def _run_notch(seed: int) -> dict[str, Any]:
    found = (
        DRME(**shapes.randomised("notch", (2500, 2500), True, seed))
        .fit(seed=seed, threads=1)
        .regions()
    )
    return {
        "found": ((found["estimate"] < 0) & (found["start"] > 0.2) & (found["end"] < 0.7)).any()
    }


def coverage(sim: Simulator) -> None:
    rows = []
    for kind in OUTCOMES:
        cell = sim.cell(f"coverage, {kind}", partial(_run_coverage, kind))
        rows.append([kind, *(rate(cell[column]) for column in cell)])
    table(
        sim,
        "coverage",
        [f"outcome, {sim.runs:,} runs", "CDF band", "quantile band", "regions"],
        rows,
    )
    found = sim.cell("notch, n = 5000", _run_notch)["found"]
    table(
        sim,
        "notch",
        ["design", "a region of loss inside (0.2, 0.7)"],
        [[f"notch, 5,000 rows, {sim.runs:,} runs", rate(found)]],
    )


def _run_quantiles(n: int, seed: int) -> dict[str, Any]:
    from doubleml import DoubleMLData, DoubleMLQTE
    from sklearn.linear_model import LogisticRegression

    study = _study("continuous", n, seed)
    study["outcome"] = np.log(study["outcome"])  # DoubleML's root search fails on the skewed one.
    ours = DRME(**study).fit(threads=1).quantile_effects(DECILES, simultaneous=False)
    data = DoubleMLData.from_arrays(study["covariates"], study["outcome"], study["treatment"] * 1)
    np.random.seed(seed % 2**32)  # noqa: NPY002 - DoubleML draws its folds from the global state.
    peer = DoubleMLQTE(data, LogisticRegression(), LogisticRegression(), quantiles=DECILES).fit()
    gaps, widths = (
        np.abs(ours["estimate"] - peer.coef) / peer.se,
        (ours["upper"] - ours["lower"]) / (2 * 1.96 * peer.se),
    )
    return {
        **{f"gap {j}": g for j, g in enumerate(gaps)},
        **{f"width {j}": w for j, w in enumerate(widths)},
    }


def quantiles(sim: Simulator) -> None:
    cell = sim.cell(
        "quantiles against DoubleML",
        partial(_run_quantiles, 1500 if sim.args.quick else 4000),
        sim.share(0.006),
    )
    gaps, widths = cell.filter(like="gap").to_numpy(), cell.filter(like="width").to_numpy()
    rows = [
        [
            "gap between the estimates, in DoubleML's standard errors",
            f"{gaps.mean():.2f}",
            f"{gaps.mean(axis=0).max():.2f}",
            f"{gaps.max():.2f}",
        ],
        [
            "pointwise interval's width, over DoubleML's",
            f"{widths.mean():.2f}",
            f"{widths.mean(axis=0).max():.2f}",
            f"{widths.max():.2f}",
        ],
    ]
    table(
        sim,
        "quantiles",
        [f"nine deciles, {len(cell)} samples", "mean", "worst decile's mean", "largest"],
        rows,
    )
