"""Censored outcomes: size, coverage, double robustness and power."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.dummy import DummyRegressor

from drmestat import DRME
from drmestat.storage.schema import Array

from ..designs import censored
from ..designs.censored import Cohort
from ..montecarlo import Simulator, average, rate
from .common import covers, figures, rejections, table


def run_cohort(cohort: Cohort, keywords: dict[str, Any], seed: int) -> dict[str, Any]:
    result = DRME(**cohort(seed)).fit(seed=seed, threads=1, **keywords)
    horizon, mean = result.record.survival.horizon, result.mean_effect()
    curves = result.survival(np.linspace(0, horizon, 201)[1:])
    control, treated = (1 - cohort.risk(arm, curves["time"].to_numpy()) for arm in (0, 1))
    own = curves[["treated_lower", "treated_upper"]].set_axis(["lower", "upper"], axis=1)
    return {
        **figures(result),
        "band": covers(curves, treated - control),
        "arm's band": covers(own, treated),
        "mean": covers(mean, cohort.mean_effect(horizon)),
        "mean's error": mean["estimate"].item() - cohort.mean_effect(horizon),
        "mean's std_error": mean["std_error"].item(),
        "curve's error": 100 * (curves["estimate"] - treated + control)[99],
    }


def survival_size(sim: Simulator) -> None:
    unequal = Cohort(**censored.UNEQUAL)
    cases = {
        **censored.NULLS,
        "an effect, with unequal censoring": replace(unequal, log_ratio=-0.5),
        "an effect, with a competing event": Cohort(log_ratio=-0.5, competing=0.08),
        "200 rows, with unequal censoring": replace(unequal, n=200),
    }
    rows = []
    for name, cohort in cases.items():
        cell = sim.cell(f"censored, {name}", partial(run_cohort, cohort, {}))
        rows.append(
            [name, rejections(cell), *(rate(cell[c]) for c in ("band", "arm's band", "mean"))]
        )
    covered = ("the band covers", "the treated arm's band covers", "the restricted mean covers")
    table(sim, "survival-size", ["design", "rejected", *covered], rows)


def survival_bias(sim: Simulator) -> None:
    cohort = Cohort(10_000, log_ratio=-0.3, **censored.UNEQUAL)
    no_events, no_censoring = {"regression": DummyRegressor()}, {"censoring": "independent"}
    cases: dict[str, tuple[Cohort, dict[str, Any], float]] = {
        "both are the defaults": (replace(cohort, n=2000 if sim.args.quick else 100_000), {}, 0.1),
        "the events' model has no covariates": (cohort, no_events, 0.1),
        "the censoring's has none": (cohort, no_censoring, 0.1),
        "neither has any": (cohort, no_events | no_censoring, 0.03),
    }
    rows = []
    for name, (own, keywords, share) in cases.items():
        run = partial(run_cohort, own, {"horizon": 8, **keywords})
        cell = sim.cell(f"censored, {name}", run, sim.share(share))
        errors = average(cell["curve's error"]), average(cell["mean's error"])
        spread = cell["mean's std_error"].mean()
        rows.append([name, f"{own.n:,}", len(cell), *errors, f"{spread:.3f}"])
    biases = ("bias at four years, in points", "bias of the restricted mean", "its standard error")
    table(sim, "survival-bias", ["models", "rows", "runs", *biases], rows)


def _weighted_log_ranks(
    time: Array, event: Array, treated: Array, seed: int
) -> tuple[float, float]:
    """The log-rank test's p-value, and MaxCombo's. The times have no ties."""
    order = np.argsort(time)
    event, treated, at_risk = event[order], treated[order], np.arange(len(time), 0, -1)
    share = np.cumsum(treated[::-1])[::-1] / at_risk
    before = np.r_[1, np.cumprod(1 - event / at_risk)[:-1]]
    weights = np.array([before**0, before, 1 - before, before * (1 - before)]) * event
    covariance = (weights * share * (1 - share)) @ weights.T
    draws = np.random.default_rng(seed).multivariate_normal(np.zeros(4), covariance, 10_000)
    z, null = (
        np.abs(v) / np.sqrt(np.diag(covariance)) for v in (weights @ (treated - share), draws)
    )
    return float((null[:, 0] >= z[0]).mean()), float((null.max(axis=1) >= z.max()).mean())


def run_trial(medians: dict[int, float], seed: int) -> dict[str, Any]:
    study = censored.trial(medians, seed)
    peers = _weighted_log_ranks(study["outcome"], study["event"], study["treatment"], seed)
    ours = DRME(**study).fit(seed=seed, threads=1).pvalue
    return {"drmestat": ours, "log-rank": peers[0], "MaxCombo": peers[1]}


def survival_power(sim: Simulator) -> None:
    def cells(scenarios: dict[str, Any], share: float) -> dict[str, Any]:
        return {
            name: sim.cell(f"trial, {name}", partial(run_trial, medians), sim.share(share)) <= 0.05
            for name, medians in scenarios.items()
        }

    def rows(found: dict[str, Any]) -> list[list[str]]:
        return [[name, *(rate(cell[test]) for test in cell)] for name, cell in found.items()]

    main, unseen = cells(censored.SCENARIOS, 1), cells(censored.UNSEEN, 0.3)
    means = np.mean([cell.mean() for cell in main.values()], axis=0)
    table(
        sim,
        "survival-power",
        ["scenario", "drmestat", "log-rank", "MaxCombo"],
        [
            *rows(cells({"no effect": {0: 15}}, 1)),
            *rows(main),
            ["mean of those six", *(f"{mean:.3f}" for mean in means)],
            *rows({f"unseen: {name}": cell for name, cell in unseen.items()}),
        ],
    )
