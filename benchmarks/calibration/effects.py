"""Power against the paper's effects, and against effects of many shapes."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from drmestat import DRME, drme, legacy_settings, simulate

from ..designs import shapes, smooth, vectors
from ..designs.smooth import Arguments
from ..montecarlo import Simulator, rate
from .common import cell_of, covers, figures, paper, rejections, table

EFFECTS = ("mean", "variance", "bump")
PEERS = ("version 0.1", "Kolmogorov-Smirnov", "Anderson-Darling", "Epps-Singleton")


def run_paper(effect: str, estimand: str, seed: int) -> dict[str, Any]:
    """One fit under an alternative, and whether its intervals hold the truth."""
    result = DRME(**paper(effect, 1200, seed)).fit(seed=seed, estimand=estimand, threads=1)
    steps, (cdf, found) = result.record.steps, (result.cdf(), result.regions())
    gap = partial(smooth.true_cdf_gap, effect, estimand)
    return {
        **figures(result),
        "intervals": covers(
            result.location_table(), np.diff(gap(steps.edges), prepend=0, append=0) @ steps.table
        ),
        "cdf": covers(cdf, gap(cdf["y"].to_numpy())),
        "regions": covers(found, gap(found["end"].to_numpy()) - gap(found["start"].to_numpy())),
        "mean": covers(result.mean_effect(), 0.35 * (effect == "mean")),
    }


def power(sim: Simulator) -> None:
    rows = []
    for effect, estimand in [*((e, "ate") for e in EFFECTS), ("mean", "att"), ("mean", "overlap")]:
        runs = sim.share(1 if estimand == "ate" else 0.3)
        cell = sim.cell(f"{effect}, {estimand}", partial(run_paper, effect, estimand), runs)
        covered = (rate(cell[column]) for column in ("cdf", "regions", "intervals", "mean"))
        rows.append([effect, estimand, runs, rejections(cell), *covered])
    design = partial(smooth.vector, 50, True, 1000)
    cell = cell_of(sim, "two-bump", design, 0.3, n_locations=3, standardize=False)
    rows.append(
        [
            "two-bump: n = 1000, d = 50, J = 3, unstandardised",
            "ate",
            len(cell),
            rejections(cell),
            *[""] * 4,
        ]
    )
    table(
        sim,
        "power",
        ["alternative", "estimand", "runs", "power", "CDF band", "regions", "locations", "mean"],
        rows,
    )


def _run_with_peers(design: Callable[[int], Arguments], seed: int) -> dict[str, Any]:
    arguments = design(seed)
    model, (y, a, x) = DRME(**arguments), arguments.values()
    found = {
        "p": model.fit(seed=seed, threads=1).pvalue,
        PEERS[0]: model.fit(seed=seed, threads=1, **legacy_settings()).pvalue,
    }
    if x is None:
        with warnings.catch_warnings(action="ignore"):
            tests = (
                stats.ks_2samp(y[a], y[~a]),
                stats.anderson_ksamp([y[a], y[~a]]),
                stats.epps_singleton_2samp(y[a], y[~a]),
            )
        found |= {name: test.pvalue for name, test in zip(PEERS[1:], tests, strict=True)}
    return found


def _shape_cells(sim: Simulator, names: Sequence[str], share: float) -> list[pd.DataFrame]:
    designs = (partial(shapes.randomised, name, (500, 500), True) for name in names)
    return [
        sim.cell(f"shape, {name}", partial(_run_with_peers, design), sim.share(share)) <= 0.05
        for name, design in zip(names, designs, strict=True)
    ]


def _with_mean(names: Sequence[str], cells: Sequence[pd.DataFrame]) -> list[list[str]]:
    rows = [
        [name, *(rate(cell[column]) for column in cell)]
        for name, cell in zip(names, cells, strict=True)
    ]
    return [*rows, ["mean", *(f"{mean:.3f}" for mean in pd.concat(cells).mean())]]


def any_shape(sim: Simulator) -> None:
    header = ["shape", "drmestat", *PEERS]
    table(sim, "shapes", header, _with_mean(shapes.SHAPES, _shape_cells(sim, shapes.SHAPES, 1)))
    table(sim, "unseen", header, _with_mean(shapes.UNSEEN, _shape_cells(sim, shapes.UNSEEN, 0.2)))


def _run_vector(effect: str, seed: int) -> dict[str, Any]:
    fit = partial(DRME(**vectors.randomised(effect, seed)).fit, seed=seed, threads=1, repeats=1)
    return {"default": fit().pvalue, "raw": fit(bandwidth="median").pvalue}


def vector_scales(sim: Simulator) -> None:
    runs = {name: partial(_run_vector, name) for name in vectors.EFFECTS}
    cells = [sim.cell(f"vector, {name}", run, sim.share(0.2)) <= 0.05 for name, run in runs.items()]
    header = ["effect", "default", '`bandwidth="median"`']
    table(sim, "vectors", header, _with_mean(vectors.EFFECTS, cells))


def shape_nulls(sim: Simulator) -> None:
    # The test sees only ranks, so the continuous shapes share one null.
    cases = {
        "any continuous shape, 500 against 500": ("far tail", (500, 500)),
        "26% zeros, 500 against 500": ("fewer zeros", (500, 500)),
        "continuous, 100 against 900": ("far tail", (900, 100)),
        "26% zeros, 100 against 900": ("fewer zeros", (900, 100)),
    }
    rows = []
    for name, (shape, arms) in cases.items():
        cell = cell_of(
            sim, f"null, {name}", partial(shapes.randomised, shape, arms, False), method="crossfit"
        )
        rows.append([name, len(cell), rejections(cell), rate(cell["p"] <= 0.01)])
    table(sim, "shape-nulls", ["null", "runs", "level 0.05", "level 0.01"], rows)


def confounded_shapes(sim: Simulator) -> None:
    runs = (
        partial(_run_with_peers, partial(shapes.confounded, name, 1200)) for name in shapes.SHAPES
    )
    cells = [
        sim.cell(f"confounded, {name}", run) <= 0.05
        for name, run in zip(shapes.SHAPES, runs, strict=True)
    ]
    table(
        sim,
        "confounded-shapes",
        [f"shape, {sim.runs:,} runs", "drmestat", PEERS[0]],
        _with_mean(shapes.SHAPES, cells),
    )


def split(sim: Simulator) -> None:
    rows = []
    for effect, theirs in zip(("null", *EFFECTS), (0.080, 0.885, 0.790, 0.605), strict=True):
        cell = cell_of(sim, f"split, {effect}", partial(paper, effect, 3000), method="split")
        rows.append(
            [effect, rejections(cell), f"{theirs:.3f} ({np.sqrt(theirs * (1 - theirs) / 200):.3f})"]
        )
    table(sim, "split", ["design", f"drmestat ({sim.runs:,} runs)", "paper (200 runs)"], rows)


def planning(sim: Simulator) -> None:
    rows, pilot_rows = [], 5000 if sim.args.quick else 100_000
    for effect in EFFECTS:
        pilot = drme(simulate.FORMULA, simulate.scalar(pilot_rows, effect, sim.args.seed))
        cell = cell_of(
            sim, f"planned, {effect}", partial(paper, effect, 1000), 0.2, locations=pilot
        )
        rows.append([effect, f"{pilot.power(1000):.3f}", rejections(cell)])
    table(sim, "planning", ["effect", "`power(1000)`", "simulated, 200 runs"], rows)
