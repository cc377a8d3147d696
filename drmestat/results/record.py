"""From the core's findings to the record that is kept of them."""

from __future__ import annotations

from dataclasses import fields
from typing import Any, TypeVar

import numpy as np

from ..core.options import Options
from ..core.procedure import Findings
from ..data.loading import Loaded
from ..storage.schema import (
    Data,
    Estimates,
    Law,
    Method,
    Notice,
    Omnibus,
    Outcome,
    Record,
    Selection,
    Weighting,
)

T = TypeVar("T")


def _saved(schema: type[T], value: Any) -> T:
    """The fields that the schema names, taken from the core's object."""
    return schema(**{field.name: getattr(value, field.name) for field in fields(schema)})  # type: ignore[arg-type]


def _means(findings: Findings) -> Estimates | None:
    targets, effects = findings.decision.targets, findings.decision.effects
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
    test, witness, kernel = findings.decision.test, findings.decision.witness, findings.kernel
    targets, chosen = findings.decision.targets, test.choice.chosen
    levels = findings.decision.effects.treated_level
    drift = targets.drift(levels)
    spread = np.sqrt(np.maximum(np.diag(findings.decision.selection_covariance), 1e-300))
    return Record(
        Data(
            formula=spec.formula,
            outcome=_saved(Outcome, sample.outcome),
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
            baseline=None,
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
            findings.decision.selection_covariance / np.outer(spread, spread),
        ),
        targets.candidates,
        Estimates(
            witness.estimate, np.sqrt(witness.variances / witness.rows), levels[targets.witness]
        ),
        _means(findings),
        _saved(Law, test.location_law),
        _saved(Law, test.band_law),
        _saved(Weighting, findings.overlap),
        tuple(_saved(Notice, caution) for caution in findings.cautions),
    )
