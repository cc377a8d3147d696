"""Size under cut-offs, real covariates, thin cells and careless learners."""

from __future__ import annotations

from functools import partial
from typing import Any

import pandas as pd

from drmestat import DRME

from ..designs import censored, hard
from ..montecarlo import Simulator, rate
from .common import Design, cell_of, figures, rejections, table


def _row(name: str, cell: pd.DataFrame) -> list[object]:
    rejected = cell["p"] <= 0.05
    return [
        name,
        len(cell),
        rate(rejected),
        rate(rejected & ~cell["warned"]),
        f"{cell['warned'].mean():.0%}",
    ]


HEADER = ["null", "runs", "rejected", "rejected with no warning", "warned"]


def thresholds(sim: Simulator) -> None:
    cases = [
        (2000, kind, 0.5 if kind == "50 covariates" else 1.0)
        for kind in ("plain", "50 covariates", "5 outcomes", "weights", "clusters")
    ]
    rows = []
    for n, kind, share in [
        *cases,
        (2000, "150 covariates", 0.2),
        (600, "150 covariates", 0.2),
        (500, "plain", 0.3),
        (2000 if sim.args.quick else 50_000, "plain", 0.1),
    ]:
        name = f"thresholds, n = {n:,}" + f", {kind}" * (kind != "plain")
        rows.append(_row(name, cell_of(sim, name, partial(hard.thresholds, n, kind=kind), share)))
    table(sim, "thresholds", HEADER, rows)
    rows = []
    for kind, name in (("plain", "default"), ("given s", "default, with s among the covariates")):
        design = partial(hard.thresholds, 2000, kind=kind, shift=0.17)
        rows.append([name, rejections(cell_of(sim, f"thresholds, shifted, {kind}", design, 0.3))])
    table(sim, "thresholds-power", ["fit", "power, 300 runs"], rows)


def _run_acic(estimand: str, seed: int) -> dict[str, Any]:
    return figures(DRME(**hard.acic(seed)).fit(estimand=estimand, threads=1))


def acic(sim: Simulator) -> None:
    rows = []
    for estimand in ("att", "ate"):
        cell = sim.cell(f"ACIC, {estimand}", partial(_run_acic, estimand), min(sim.runs, 20))
        rejected = cell["p"] <= 0.05
        counts = [rejected.sum(), (rejected & ~cell["warned"]).sum(), cell["warned"].sum()]
        rows.append([estimand, *counts, f"{cell['p'].min():.2g}"])
    table(sim, "acic", ["estimand", *HEADER[2:], "smallest p"], rows)


def many_covariates(sim: Simulator) -> None:
    def idle(design: Design, count: int) -> Design:
        return partial(hard.among_noise, design, count)

    kang, cut_offs = partial(hard.kang_schafer, 1000), partial(hard.thresholds, 2000)
    cases: dict[str, Design] = {
        "Kang and Schafer, n = 1,000, among 10 idle covariates": idle(kang, 10),
        "Kang and Schafer, n = 1,000, among 100 idle covariates": idle(kang, 100),
        "one product among 80 covariates": hard.one_product,
        "drawn, on ACIC's covariates": partial(hard.drawn, wide=True),
        "unseen: thresholds with weights, among 40 idle": idle(
            partial(cut_offs, kind="weights"), 40
        ),
        "unseen: thresholds with clusters, among 40 idle": idle(
            partial(cut_offs, kind="clusters"), 40
        ),
        "unseen: censored, n = 1,000, among 40 idle": idle(censored.Cohort(), 40),
        "a product beside a trend, 60 covariates": partial(hard.beside_a_trend, "product", 60),
        "cut-offs beside a trend, 5 covariates": partial(hard.beside_a_trend, "cut-offs", 5),
        "cut-offs beside a trend, 150 covariates": partial(hard.beside_a_trend, "cut-offs", 150),
    }
    rows = [_row(name, cell_of(sim, name, design, 0.3)) for name, design in cases.items()]
    table(sim, "many-covariates", HEADER, rows)


def other_nulls(sim: Simulator) -> None:
    from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestRegressor

    learners = {
        "propensity": HistGradientBoostingClassifier(),
        "regression": RandomForestRegressor(25, max_features="sqrt"),
    }
    cases: dict[str, tuple[Any, float, dict[str, Any]]] = {
        "drawn steps, products and polynomials": (hard.drawn, 1, {}),
        "40 sites, as covariate and cluster": (hard.sites, 0.3, {}),
        "20 categories, 100 against 900": (hard.categories, 1, {"method": "crossfit"}),
        "outcome of 0.5%, 1,000 against 9,000": (hard.rare, 4, {"method": "crossfit"}),
        "equal laws, unequal noise, 150 against 850": (hard.unequal_noise, 1, {}),
        "Kang and Schafer, n = 1,000": (partial(hard.kang_schafer, 1000), 0.3, {}),
        "Kang and Schafer, n = 5,000": (partial(hard.kang_schafer, 5000), 0.3, {}),
        "boosting and a forest as learners, n = 1,000": (
            partial(hard.diagonal, 1000),
            0.3,
            learners,
        ),
        "steep propensity, linear regression, n = 20,000": (
            partial(hard.steep, 20_000),
            1,
            {"regression": "linear"},
        ),
    }
    rows = []
    for name, (design, share, keywords) in cases.items():
        cell = cell_of(sim, name, design, share, **keywords)
        rows.append(_row(name, cell))
        if design is hard.rare:
            rows.append(
                ["the same, at level 0.001", len(cell), rate(cell["p"] <= 0.001, 4), "", ""]
            )
    table(sim, "other-nulls", HEADER, rows)
