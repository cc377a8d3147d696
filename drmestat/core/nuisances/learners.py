"""scikit-learn estimators as nuisance models. They see the covariates as the user gave them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...exceptions import InputError
from ..outcomes.targets import Targets
from ..rows.blocks import Array, Block, Progress
from ..rows.folds import Plan
from .propensity import Propensity


def _fit(template: Any, rows: Block, y: Array, seed: int) -> Any:
    """Fit a seeded copy; the user's estimator and the global random state are left alone."""
    from sklearn.base import clone
    from sklearn.pipeline import Pipeline
    from sklearn.utils.validation import has_fit_parameter

    learner = clone(template)
    unseeded = [
        name
        for name, value in learner.get_params().items()
        if name.split("__")[-1] == "random_state" and value is None
    ]
    learner.set_params(**dict.fromkeys(unseeded, seed % 2**32))
    if rows.weight is None:
        return learner.fit(rows.covariates, y)
    prefix, last = "", learner
    while isinstance(last, Pipeline):
        prefix, last = f"{prefix}{last.steps[-1][0]}__", last.steps[-1][1]
    if not has_fit_parameter(getattr(last, "estimator", last), "sample_weight"):
        raise InputError(
            f"{type(last).__name__} takes no sample_weight, so it cannot use weights=. "
            "Choose a learner that does, or the built-in model."
        )
    return learner.fit(rows.covariates, y, **{f"{prefix}sample_weight": rows.weight})


def _finite(values: Array, keyword: str) -> Array:
    if not np.isfinite(values).all():
        raise InputError(f"The {keyword}= learner predicted NaN or infinity. Use another.")
    return values


def _training_sets(
    rows: Block, plan: Plan, name: str, progress: Progress | None, first: int = 0
) -> Iterator[tuple[int, int, Array]]:
    """Each (repeat, model, training rows), from model `first` on."""
    jobs = [(r, k) for r in range(plan.repeats) for k in range(first, len(plan.training))]
    for done, (repeat, model) in enumerate(jobs, 1):
        yield repeat, model, np.flatnonzero(plan.training[model, plan.parts(rows)[repeat]])
        if progress:
            progress(name, done / len(jobs))


def fit_classifier(
    rows: Block, plan: Plan, template: Any, seed: int, progress: Progress | None
) -> Propensity:
    """Out-of-fold propensities from a classifier."""
    values = np.empty((plan.repeats, len(rows)))
    for repeat, model, train in _training_sets(rows, plan, "propensity", progress):
        learner = _fit(template, rows.take(train), rows.treated[train].astype(int), seed)
        scored = plan.models(rows)[repeat] == model
        if scored.any():
            values[repeat, rows.row[scored]] = learner.predict_proba(rows.covariates[scored])[:, 1]
    _finite(values, "propensity")
    return lambda block: values[:, block.row]


@dataclass(frozen=True, eq=False)
class RegressorFit:
    """A fitted `Regression`: for each model and arm, learners and the columns they predict."""

    learners: dict[tuple[int, int, int], list[tuple[Any, slice]]]
    width: int

    def predict(self, block: Block, rows: Array, repeat: int, model: int) -> tuple[Array, Array]:
        arms = np.zeros((2, len(rows), self.width))
        for arm in (0, 1):
            for learner, columns in self.learners[repeat, model, arm]:
                predicted = learner.predict(block.covariates[rows])
                arms[arm, :, columns] = np.reshape(predicted, (len(rows), -1))
        control, treated = _finite(arms, "regression")
        return np.where(block.treated[rows, None] == 1, treated, control), treated - control


def fit_regressor(
    rows: Block, plan: Plan, template: Any, targets: Targets, seed: int, progress: Progress | None
) -> RegressorFit:
    """A regression for each arm; a single-output learner is fitted once for each column."""
    from sklearn.utils import get_tags

    values = targets(rows)
    joint = get_tags(template).target_tags.multi_output
    learners: dict[tuple[int, int, int], list[tuple[Any, slice]]] = {}
    first = plan.folds if plan.is_split else 0
    for repeat, model, train in _training_sets(rows, plan, "outcome regression", progress, first):
        for arm in (0, 1):
            index = train[rows.treated[train] == arm]
            # The drift of a shift is a mean under treatment: controls need no slopes.
            groups = [targets.witness, targets.means, targets.slopes][: 2 + arm]
            if not joint:
                groups = [slice(j, j + 1) for j in range(groups[-1].stop)]
            subset = rows.take(index)
            learners[repeat, model, arm] = [
                (
                    _fit(
                        template,
                        subset,
                        values[index, g if g.stop - g.start > 1 else g.start],
                        seed,
                    ),
                    g,
                )
                for g in groups
                if g.stop > g.start
            ]
    return RegressorFit(learners, targets.width)
