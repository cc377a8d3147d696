"""What the parts share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import pandas as pd

from drmestat import DRME, simulate

from ..designs import smooth
from ..designs.smooth import Arguments
from ..montecarlo import Simulator, rate
from ..report import publish

Design = Callable[[int], Arguments]


def table(
    sim: Simulator, name: str, header: Sequence[str], rows: Sequence[Sequence[object]]
) -> None:
    publish("calibration.md", name, header, rows, sim.standard)


def figures(result: Any) -> dict[str, Any]:
    raised = {caution.category for caution in result.warnings}
    return {
        "p": result.pvalue,
        "warned": bool(raised - {"SkewedMeanWarning"}),
        "skewed": "SkewedMeanWarning" in raised,
        "models": "ModelWarning" in raised,
    }


def run_test(design: Design, keywords: dict[str, Any], seed: int) -> dict[str, Any]:
    """One fit; `ignore` names an argument of the design to leave out."""
    keywords, arguments = dict(keywords), design(seed)
    arguments.pop(keywords.pop("ignore", None), None)
    return figures(DRME(**arguments).fit(seed=seed, threads=1, **keywords))


def cell_of(
    sim: Simulator, name: str, design: Design, share: float = 1.0, **keywords: Any
) -> pd.DataFrame:
    return sim.cell(name, partial(run_test, design, keywords), sim.share(share))


def paper(effect: str, n: int, seed: int) -> Arguments:
    return smooth.of_frame(simulate.scalar(n, effect, seed))


def rejections(cell: pd.DataFrame) -> str:
    """The rate at 0.05, and the share of fits that warned if it is over 5%."""
    warned = cell["warned"].mean()
    return rate(cell["p"] <= 0.05) + (f", {warned:.0%} warned" if warned > 0.05 else "")


def covers(intervals: pd.DataFrame, truth: Any) -> bool:
    """Whether every interval holds its true value, up to rounding."""
    return bool(((intervals["lower"] - 1e-9 <= truth) & (truth <= intervals["upper"] + 1e-9)).all())
