"""Several arms, subgroups, attrition and instruments."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from drmestat import DRME

from ..designs import studies
from ..designs.smooth import Arguments
from ..montecarlo import Simulator, rate
from .common import cell_of, covers, figures, rejections, table

SHIFT = 0.3


def _gap(outcomes: Any, shift: Any, spread: float) -> Any:
    return special.ndtr((outcomes - shift) / spread) - special.ndtr(outcomes / spread)


def _run(
    design: Callable[[int], Arguments], shifts: dict[str, float], spread: float, seed: int
) -> dict[str, Any]:
    """`shifts` are the true effects, by comparison; "" stands for any other."""
    result = DRME(**design(seed)).fit(seed=seed, threads=1)
    cdf, means = result.cdf(), result.mean_effect()

    def truth(frame: pd.DataFrame) -> Any:
        labels = frame.get("comparison", [""] * len(frame))
        return np.array([shifts.get(label, shifts[""]) for label in labels])

    return {
        **figures(result),
        "alike": getattr(result, "heterogeneity_pvalue", 1.0),
        "cdf": covers(cdf, _gap(cdf["y"], truth(cdf), spread)),
        "mean": covers(means, truth(means)),
    }


def study_designs(sim: Simulator) -> None:
    rows = []

    def report(
        name: str,
        null: Any,
        effect: Any,
        shifts: dict[str, float],
        spread: float = studies.SPREAD,
        same: float = 0.0,
    ) -> None:
        column = "alike" if same else "p"
        quiet = sim.cell(f"{name}, null", partial(_run, null, {"": same}, spread))
        moved = sim.cell(f"{name}, effect", partial(_run, effect, shifts, spread))
        covered = (rate(cell[what]) for cell in (quiet, moved) for what in ("cdf", "mean"))
        rows.append([name, rate(quiet[column] <= 0.05), rate(moved[column] <= 0.05), *covered])

    for count, n in ((3, 1500), (5, 2000)):
        null, effect = (partial(studies.arms, count, n, shift) for shift in (0, SHIFT))
        report(f"{count} arms, n = {n:,}", null, effect, {"": 0, str(count - 1): SHIFT})
    null, effect = (partial(studies.subgroups, 4, 2000, SHIFT, extra) for extra in (0, 0.5))
    report(
        "4 subgroups, all alike, n = 2,000", null, effect, {"": SHIFT, "0": SHIFT + 0.5}, same=SHIFT
    )
    null, effect = (partial(studies.attrition, 1500, shift) for shift in (0, SHIFT))
    report("attrition, n = 1,500", null, effect, {"": SHIFT}, np.hypot(studies.SPREAD, 0.4))
    dropped = cell_of(sim, "attrition, dropped", null, 0.2, ignore="missing")
    rows.append(["the same, with the rows dropped (200 runs)", rejections(dropped), *[""] * 5])
    null, effect = (partial(studies.take_up, 2000, 0.6, shift) for shift in (0, SHIFT))
    report("instrument, 60% compliers, n = 2,000", null, effect, {"": SHIFT})
    weak = cell_of(sim, "weak instrument", partial(studies.take_up, 2000, 0.03, 0))
    rows.append(["the same, with 3% compliers", rejections(weak), *[""] * 5])
    covered = (
        f"{what} covers, {when}" for when in ("null", "effect") for what in ("CDF band", "mean")
    )
    table(sim, "designs", ["design", "size", "power", *covered], rows)
