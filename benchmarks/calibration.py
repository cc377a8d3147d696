"""Size, power and coverage with default settings. Writes the tables of docs/calibration.md."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from drmestat import DRME, DRMEResults, datasets, drme, simulate

from . import designs
from .designs import Arguments
from .montecarlo import Simulator, rate
from .report import publish

PAGE = "calibration.md"
SIZES = (300, 1200, 3000)
EFFECTS = ("mean", "variance", "bump")
SCALAR_NULLS = (
    *("paper's null", "crossing effects", "quadratic propensity", "stepwise propensity"),
    *(
        "curved propensity",
        "10% treated",
        "50 covariates",
        "heavy-tailed",
        "zero-inflated",
        "binary",
        "count",
    ),
)


def _figures(result: DRMEResults) -> dict[str, Any]:
    raised = {caution.category for caution in result.warnings}
    return {"p": result.pvalue, "warned": bool(raised), "overlap": "OverlapWarning" in raised}


def run_test(
    design: Callable[[int], Arguments], keywords: dict[str, Any], seed: int
) -> dict[str, Any]:
    """One fit; `ignore` names an argument of the design to leave out."""
    keywords, arguments = dict(keywords), design(seed)
    arguments.pop(keywords.pop("ignore", None), None)
    return _figures(DRME(**arguments).fit(seed=seed, threads=1, **keywords))


def _cell(
    sim: Simulator, name: str, design: Callable[[int], Arguments], **keywords: Any
) -> pd.DataFrame:
    return sim.cell(name, partial(run_test, design, keywords))


def _paper(effect: str, n: int, seed: int) -> Arguments:
    return designs.of_frame(simulate.scalar(n, effect, seed))


def _rejections(cell: pd.DataFrame) -> str:
    """The rate at 0.05, and the share of fits that warned if it is over 5%."""
    warned = cell["warned"].mean()
    return rate(cell["p"] <= 0.05) + (f", {warned:.0%} warned" if warned > 0.05 else "")


def size(sim: Simulator) -> None:
    nulls = {name: partial(designs.scalar, name) for name in SCALAR_NULLS}
    nulls |= {f"vector, d = {d}": partial(designs.vector, d, False) for d in (5, 50)}
    rows = []
    for name, design in nulls.items():
        cells = [_cell(sim, f"{name}, n = {n}", partial(design, n)) for n in SIZES]
        rows.append([name, *map(_rejections, cells), rate(cells[1]["p"] <= 0.01)])
    header = ["null", *(f"n = {n}" for n in SIZES), "level 0.01, n = 1200"]
    publish(PAGE, "size", header, rows, sim.standard)


def large(sim: Simulator) -> None:
    rows, n = [], 5000 if sim.args.quick else 100_000
    for name in ("paper's null", "stepwise propensity"):
        run = partial(run_test, partial(designs.scalar, name, n), {})
        cell = sim.cell(f"{name}, n = {n}", run, max(sim.runs // 5, 2))
        rows.append([name, _rejections(cell)])
    publish(PAGE, "large", ["null", "n = 100,000, 200 runs"], rows, sim.standard)


def placebos(sim: Simulator) -> None:
    rows = []
    for name, estimand in [
        ("NHEFS", "ate"),
        ("NSW", "ate"),
        ("NSW with CPS", "att"),
        ("NSW with CPS", "overlap"),
    ]:
        cell = _cell(sim, f"{name}, {estimand}", partial(designs.placebo, name), estimand=estimand)
        rows.append([name, estimand, _rejections(cell), rate(cell["p"] <= 0.01)])
    run = partial(run_test, partial(designs.placebo, "NSW with CPS"), {})
    cell = sim.cell("NSW with CPS, ate", run, max(sim.runs // 10, 2))
    rows.append(
        ["NSW with CPS", f"ate ({len(cell)} runs)", _rejections(cell), rate(cell["p"] <= 0.01)]
    )
    publish(PAGE, "placebos", ["rows", "estimand", "level 0.05", "level 0.01"], rows, sim.standard)


def run_coverage(effect: str, estimand: str, seed: int) -> dict[str, Any]:
    """One fit under an alternative, and whether its intervals hold the truth."""
    result = DRME(**_paper(effect, 1200, seed)).fit(seed=seed, estimand=estimand)
    band, mean = result.witness(), result.mean_effect().iloc[0]
    truth = designs.true_witness(effect, estimand, band["y"].to_numpy(), result.bandwidth)
    intervals, at_locations = result.conf_int(), truth[band["selected"]]
    return {
        **_figures(result),
        "band": ((band["lower"] <= truth) & (truth <= band["upper"])).all(),
        "intervals": ((intervals[0] <= at_locations) & (at_locations <= intervals[1])).all(),
        "mean": mean["lower"] <= 0.35 * (effect == "mean") <= mean["upper"],
    }


def power(sim: Simulator) -> None:
    rows = []
    for effect, estimand in [*((e, "ate") for e in EFFECTS), ("mean", "att"), ("mean", "overlap")]:
        cell = sim.cell(f"{effect}, {estimand}", partial(run_coverage, effect, estimand))
        rows.append(
            [
                effect,
                estimand,
                _rejections(cell),
                *(rate(cell[c]) for c in ("band", "intervals", "mean")),
            ]
        )
    cell = _cell(
        sim, "two-bump", partial(designs.vector, 50, True, 1000), n_locations=3, standardize=False
    )
    rows.append(
        ["two-bump: n = 1000, d = 50, J = 3, unstandardised", "ate", _rejections(cell), "", "", ""]
    )
    header = [
        "alternative",
        "estimand",
        "power",
        "band covers",
        "both intervals cover",
        "mean's interval covers",
    ]
    publish(PAGE, "power", header, rows, sim.standard)


def split(sim: Simulator) -> None:
    rows = []
    for effect, paper in zip(("null", *EFFECTS), (0.080, 0.885, 0.790, 0.605), strict=True):
        cell = _cell(sim, f"split, {effect}", partial(_paper, effect, 3000), method="split")
        rows.append(
            [effect, _rejections(cell), f"{paper:.3f} ({np.sqrt(paper * (1 - paper) / 200):.3f})"]
        )
    publish(PAGE, "split", ["design", "drmestat", "paper (200 runs)"], rows, sim.standard)


def bandwidth(sim: Simulator) -> None:
    cases = {"null": partial(designs.scalar, "paper's null", 1200)}
    cases |= {
        "variance": partial(_paper, "variance", 1200),
        "spike": partial(designs.scalar, "spike", 1200),
    }
    rows = []
    for scale in (1.0, 0.5, 0.25):
        row = [f"{scale:g}"]
        for name, design in cases.items():
            measured_above = scale == 1 and name != "spike"
            cell = (
                None
                if measured_above
                else _cell(sim, f"{name}, scale {scale}", design, bandwidth_scale=scale)
            )
            row.append("as above" if cell is None else _rejections(cell))
        rows.append(row)
    publish(PAGE, "bandwidth", ["`bandwidth_scale`", *cases], rows, sim.standard)


def planning(sim: Simulator) -> None:
    rows, pilot_rows = [], 5000 if sim.args.quick else 100_000
    for effect in EFFECTS:
        pilot = drme(simulate.FORMULA, simulate.scalar(pilot_rows, effect, sim.args.seed))
        fixed = {"locations": pilot.locations, "bandwidth": pilot.bandwidth}
        cell = _cell(sim, f"planned, {effect}", partial(_paper, effect, 1000), **fixed)
        rows.append([f"`power(1000)`, {effect}", f"{pilot.power(1000):.3f}", _rejections(cell)])
    fixed = {"locations": simulate.LOCAL_LOCATIONS, "bandwidth": simulate.LOCAL_BANDWIDTH}
    values = [
        drme(simulate.FORMULA, simulate.scalar(pilot_rows, seed=sim.args.seed + s), **fixed)
        .local_power(1, "shift")["noncentrality"]
        .item()
        for s in range(5)
    ]
    spread = f"{min(values):.4f} to {max(values):.4f} in five samples"
    rows.append(['`local_power(1, "shift")`, noncentrality', spread, "0.140"])
    publish(
        PAGE, "planning", ["quantity", "from 100,000 rows", "simulated or true"], rows, sim.standard
    )


def seeds(sim: Simulator) -> None:
    data, rows = datasets.load_nsw(), []
    for method in ("crossfit", "split"):
        p = [
            drme("re78 ~ treat | .", data, method=method, seed=s).pvalue
            for s in range(min(20, sim.runs))
        ]
        rows.append([method, f"{min(p):.3f}", f"{max(p):.3f}", f"{max(p) / min(p):.2f}"])
    publish(PAGE, "seeds", ["method", "smallest p", "largest p", "ratio"], rows, sim.standard)


def clusters(sim: Simulator) -> None:
    rows = []
    for count in (40, 200):
        for d in (1, 5):
            design, name = partial(designs.clustered, count, d), f"{count} clusters, d = {d}"
            cells = (
                _cell(sim, name, design),
                _cell(sim, f"{name}, ignored", design, ignore="cluster"),
            )
            rows.append([name, *map(_rejections, cells)])
    design, name = partial(designs.sampled, 1200), "informative sampling, n about 1200"
    cells = _cell(sim, name, design), _cell(sim, f"{name}, ignored", design, ignore="weights")
    rows.append([name, *map(_rejections, cells)])
    publish(
        PAGE, "clusters", ["null", "with `cluster=` or `weights=`", "without"], rows, sim.standard
    )


if __name__ == "__main__":
    parts = (power, clusters, size, large, placebos, split, bandwidth, planning, seeds)
    Simulator(__doc__, runs=1000).run_parts({part.__name__: part for part in parts})
