"""Size where confounding is smooth."""

from __future__ import annotations

from functools import partial

from drmestat import datasets, drme

from ..designs import smooth
from ..montecarlo import Simulator, rate
from .common import cell_of, rejections, table

SIZES = (300, 1200, 3000)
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


def size(sim: Simulator) -> None:
    nulls = {name: partial(smooth.scalar, name) for name in SCALAR_NULLS}
    nulls |= {f"vector, d = {d}": partial(smooth.vector, d, False) for d in (5, 50)}
    rows = []
    for name, design in nulls.items():
        cells = [cell_of(sim, f"{name}, n = {n}", partial(design, n)) for n in SIZES]
        strict, warned = (
            max(cells, key=lambda c: (c["p"] <= 0.01).mean()),
            max(c["models"].mean() for c in cells),
        )
        rows.append([name, *map(rejections, cells), rate(strict["p"] <= 0.01), f"{warned:.1%}"])
    table(
        sim,
        "size",
        [
            f"null, {sim.runs:,} runs",
            *(f"n = {n}" for n in SIZES),
            "level 0.01, worst n",
            "`ModelWarning`, worst n",
        ],
        rows,
    )


def placebos(sim: Simulator) -> None:
    rows = []
    for name, estimand, share in [
        ("NHEFS", "ate", 1),
        ("NSW", "ate", 1),
        ("NSW with CPS", "att", 0.3),
        ("NSW with CPS", "overlap", 0.3),
        ("NSW with CPS", "ate", 0.3),
    ]:
        cell = cell_of(
            sim, f"{name}, {estimand}", partial(smooth.placebo, name), share, estimand=estimand
        )
        rows.append([name, estimand, len(cell), rejections(cell)])
    table(sim, "placebos", ["rows", "estimand", "runs", "rejected"], rows)


def clusters(sim: Simulator) -> None:
    designs = {
        f"{g} clusters, d = {d}": partial(smooth.clustered, g, d) for g in (40, 200) for d in (1, 5)
    }
    designs |= {f"sampled {how}": partial(smooth.sampled, how, 1200) for how in smooth.SAMPLING}
    rows = []
    for name, design in designs.items():
        ignored = "cluster" if "clusters" in name else "weights"
        cells = (
            cell_of(sim, name, design, 0.5 if "clusters" in name else 1),
            cell_of(sim, f"{name}, ignored", design, 0.1, ignore=ignored),
        )
        rows.append([name, len(cells[0]), *map(rejections, cells)])
    table(
        sim,
        "clusters",
        [
            "null",
            "runs",
            "with `cluster=` or `weights=`",
            f"without, {sim.share(0.1)} runs",
        ],
        rows,
    )


def seeds(sim: Simulator) -> None:
    data, rows = datasets.load_nsw(), []
    for method in ("crossfit", "split"):
        p = [
            drme("re78 ~ treat | .", data, method=method, seed=s).pvalue
            for s in range(min(20, sim.runs))
        ]
        rows.append([method, f"{min(p):.3f}", f"{max(p):.3f}", f"{max(p) / min(p):.2f}"])
    table(sim, "seeds", ["method", "smallest p", "largest p", "ratio"], rows)
