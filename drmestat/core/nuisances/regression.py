"""The built-in outcome regression: ridge on features, for all targets at once."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ... import limits
from ..options import KernelRidge
from ..outcomes.targets import Targets
from ..rows.blocks import Array, Block, Source
from ..rows.dependence import Dependence
from ..rows.pilot import Scale, draw_pilots
from .features import (
    LINEAR_WEIGHT,
    SINGLE_PRECISION_ROWS,
    Basis,
    kernel_features,
    linear,
    paper_features,
)
from .regressors import Regressors
from .ridge import Products, cross_validated_penalty, gcv_penalty, penalized, solve

EXACT_ROWS = 200
LOW_RANK = 64
CONTRAST_RANK = 25

#: Noise in the fitted contrast is what makes separate regressions over-reject in small
#: samples. This fixed penalty holds it near zero there, and fades as rows accumulate.
CONTRAST_PENALTY = 30.0


class Regression(Protocol):
    """Fitted regressions of the targets on covariates and treatment."""

    def predict(self, block: Block, rows: Array, repeat: int, model: int) -> tuple[Array, Array]:
        """For the rows: the fit in each row's own arm, and treated minus control."""


@dataclass(frozen=True, eq=False)
class RidgeFit:
    """A fitted `Regression`. It is linear in the targets, unless `bounded` is set."""

    regressors: Regressors
    penalties: Array
    coefficients: dict[tuple[int, int], Array]  #: by repeat and model
    bounded: slice | None  #: columns whose predictions are clipped to [0, 1]

    def predict(self, block: Block, rows: Array, repeat: int, model: int) -> tuple[Array, Array]:
        coefficients = self.coefficients[repeat, model]
        fitted, contrast = self.regressors.predict(block, rows, repeat, model, coefficients)
        if self.bounded is not None:
            columns, sign = self.bounded, 2 * block.treated[rows, None] - 1
            other = np.clip(fitted[:, columns] - sign * contrast[:, columns], 0, 1)
            fitted[:, columns] = np.clip(fitted[:, columns], 0, 1)
            contrast[:, columns] = sign * (fitted[:, columns] - other)
        return fitted, contrast


def build_basis(
    source: Source, settings: KernelRidge, scale: Scale, pilot: Block, nobs: int
) -> Basis:
    """The features that the settings name, with the pilot's first rows as landmarks."""
    x = pilot.cached(scale.covariates)
    p, precision = x.shape[1], np.float32 if nobs > SINGLE_PRECISION_ROWS else np.float64
    if settings.features == "kernel":
        rank = settings.rank or (nobs if nobs <= EXACT_ROWS else LOW_RANK)
        if min(rank, nobs) > len(x):
            (more,) = draw_pilots(source, (lambda b: np.ones(len(b), bool), nobs), rows=rank)
            x = scale.covariates(more)
        expand = kernel_features(x[:rank], settings.bandwidth, precision)
    elif settings.features == "paper":
        limits.refuse_past(
            4 * p + p * (p - 1) // 2,
            limits.KERNEL_RANK,
            "The paper's regression features",
            "Use fewer covariates, or the default regression.",
        )
        expand = paper_features(x)
    else:
        expand = linear
    width = expand(x[:1].astype(precision)).shape[1]
    return Basis(scale, expand, precision, width, min(width, 1 + p + CONTRAST_RANK))


def _best_penalty(
    regressors: Regressors, sums: tuple[Products, Array], columns: slice, clustered: bool
) -> float:
    """Cross-validate the penalty on f, in the regression that pools the arms."""
    first, second = regressors.halves
    pool = np.eye(regressors.width)[first]
    if not regressors.shared:
        pool += np.eye(regressors.width)[second]
    if clustered:
        return cross_validated_penalty(
            sums[0], pool[: regressors.basis.width, : regressors.basis_width], columns
        )
    # Averaged over the models, the system barely depends on the folds.
    gram, cross, count = np.zeros(()), np.zeros(()), 0
    for _, _, one_gram, one_cross in regressors.systems(*sums):
        gram, cross, count = gram + one_gram, cross + one_cross[:, columns], count + 1
    squares = sums[0].training_squares(regressors.plan)[columns].sum()
    return gcv_penalty(pool @ gram @ pool.T / count, pool @ cross / count, squares)


def _penalties(regressors: Regressors, penalty: float, design_effect: float) -> Array:
    """The penalty on each regressor. A regression's constant has next to none."""
    penalties, second = np.full(regressors.width, penalty), regressors.halves[1]
    penalties[[0, second[0]]] = 1e-9
    if regressors.shared:
        penalties[second] = CONTRAST_PENALTY * design_effect
        penalties[second[1 : 1 + len(regressors.basis.scale.unit)]] *= LINEAR_WEIGHT
    return penalties


def fit_ridge(
    source: Source,
    regressors: Regressors,
    targets: Targets,
    settings: KernelRidge,
    dependence: Dependence,
    penalties: Array | None = None,
) -> RidgeFit:
    """Fit every model of the plan, in one pass over the rows."""
    plan, precision = regressors.plan, regressors.basis.precision
    limits.refuse_past(
        plan.repeats * plan.folds * regressors.width * (regressors.width + targets.width),
        limits.GRAM_CELLS,
        "Entries in the regression's Gram matrices",
        "Use fewer repeats, folds or candidates, or a lower rank.",
    )
    sums = source.sum("outcome regression", lambda block: regressors.sums(block, targets))
    if penalties is None:
        penalty = settings.penalty or _best_penalty(
            regressors, sums, targets.witness, dependence.clustered
        )
        penalties = _penalties(regressors, penalty, dependence.design_effect)
    coefficients: dict[tuple[int, int], Array] = {
        (repeat, model): solve(penalized(gram, penalties, precision), cross).astype(precision)
        for repeat, model, gram, cross in regressors.systems(*sums)
    }
    return RidgeFit(regressors, penalties, coefficients, targets.witness if settings.clip else None)
