"""The plain data of a fit.

These classes, with the core's `OutcomeType`, `MaxLaw`, `Overlap` and `Caution`, are the saved
format. Changing their fields means a new version and a migration in `storage`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.blocks import Array
from ..core.cautions import Caution
from ..core.null_law import MaxLaw
from ..core.options import Options
from ..core.overlap import Overlap
from ..core.procedure import Findings
from ..core.sample import OutcomeType
from ..data.loading import Loaded


@dataclass(frozen=True)
class Data:
    """The rows used. Pairs are (control, treated)."""

    formula: str | None
    outcome: OutcomeType
    treatment: str
    levels: tuple[str, ...]
    arm_rows: tuple[int, ...]
    dropped_missing: int
    dropped_other_levels: int
    covariates: tuple[str, ...]
    cluster: str | None
    clusters: int | None
    weights: str | None


@dataclass(frozen=True)
class Method:
    """The settings, as they were resolved."""

    name: str
    baseline: str | None
    estimand: str
    search: str
    criterion: str
    kernel: str
    bandwidth: float | None
    standardized: bool
    propensity: str
    regression: str
    folds: int
    repeats: int
    draws: int
    seed: int


@dataclass(frozen=True)
class Estimates:
    """Effects on some functions of the outcome, with each one's mean under treatment."""

    estimate: Array
    std_error: Array
    treated: Array


@dataclass(frozen=True)
class Omnibus:
    """The test at the chosen locations."""

    statistic: float
    pvalue: float
    rows: int
    chosen: Array  #: positions among the candidates
    covariance: Array  #: of the estimates there, times the rows
    ridge: float  #: added to it in the statistic
    gamma: float  #: added to it for planning
    noncentrality: float
    shift_drift: Array | None
    null_statistics: Array | None


@dataclass(frozen=True)
class Selection:
    """How the search ended, on the rows that chose the locations."""

    criterion: float | None  #: mu'(S + tau I)^-1 mu
    greedy_gap: float | None  #: after an exhaustive search, how much less greedy reaches
    correlation: Array  #: between the locations' scores


@dataclass(frozen=True)
class Record:
    """All that is kept of a fit. It holds no rows, except outcomes that serve as candidates."""

    data: Data
    method: Method
    test: Omnibus
    selection: Selection
    candidates: Array
    witness: Estimates
    means: Estimates | None
    location_law: MaxLaw
    band_law: MaxLaw
    overlap: Overlap
    cautions: tuple[Caution, ...]


def _means(findings: Findings) -> Estimates | None:
    targets, effects = findings.space.targets, findings.effects
    if targets.mean_scale is None:
        return None
    columns, scale = targets.means, targets.mean_scale
    variance = np.maximum(np.diag(effects.covariance)[columns], 0) / effects.rows
    return Estimates(
        effects.estimate[columns] * scale.unit,
        np.sqrt(variance) * scale.unit,
        effects.treated_level[columns] * scale.unit + scale.center,
    )


def make_record(loaded: Loaded, options: Options, findings: Findings) -> Record:
    """Keep what users need of a fit."""
    spec, arms, sample = loaded.spec, loaded.arms, loaded.sample
    test, witness, kernel = findings.test, findings.witness, findings.space.kernel
    targets, chosen = findings.space.targets, test.choice.chosen
    levels = findings.effects.treated_level
    drift = targets.drift(levels)
    spread = np.sqrt(np.maximum(np.diag(findings.selection_covariance), 1e-300))
    return Record(
        Data(
            formula=spec.formula,
            outcome=sample.outcome,
            treatment=spec.treatment.label,
            levels=arms.levels,
            arm_rows=arms.rows,
            dropped_missing=arms.dropped_missing,
            dropped_other_levels=arms.dropped_other_levels,
            covariates=sample.covariates,
            cluster=None if spec.cluster is None else spec.cluster.label,
            clusters=sample.clusters,
            weights=None if spec.weights is None else spec.weights.label,
        ),
        Method(
            name=options.method,
            baseline=options.baseline,
            estimand=options.estimand,
            search=options.search.strategy,
            criterion=options.search.criterion,
            kernel=kernel.name,
            bandwidth=kernel.bandwidth,
            standardized=bool(kernel.standardized),
            propensity=findings.models[0],
            regression=findings.models[1],
            folds=options.folds,
            repeats=findings.repeats,
            draws=options.draws,
            seed=options.seed,
        ),
        Omnibus(
            statistic=test.statistic,
            pvalue=test.pvalue,
            rows=witness.rows,
            chosen=chosen,
            covariance=witness.covariance[np.ix_(chosen, chosen)],
            ridge=test.ridge,
            gamma=test.gamma,
            noncentrality=test.noncentrality,
            shift_drift=None if drift is None else drift[chosen],
            null_statistics=test.null_statistics,
        ),
        Selection(
            test.choice.criterion,
            test.choice.greedy_gap,
            findings.selection_covariance / np.outer(spread, spread),
        ),
        targets.candidates,
        Estimates(
            witness.estimate, np.sqrt(witness.variances / witness.rows), levels[targets.witness]
        ),
        _means(findings),
        test.location_law,
        test.band_law,
        findings.overlap,
        findings.cautions,
    )
