"""The sampling weight that a row would have had in another arm.

The pooled covariance lets each row stand in for a like row of every arm. If the chance of being
sampled depends on the arm, that row would have had another weight. So the log weight is regressed
on a few functions of the outcome in each arm, and a row's weight is moved by the gap between fits.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..nuisances.models import Nuisances
from ..outcomes.targets import COMPONENTS, Targets
from ..rows.blocks import Array, Block
from ..rows.comparison import of_own_arm


@dataclass(frozen=True, eq=False)
class Sampling:
    """Maps a block to each row's weight under each arm."""

    targets: Targets
    components: Array
    center: Array
    gaps: Array  #: by arm, over the control: the constant, then a slope for each component
    span: tuple[float, float]  #: the weights that were seen, past which none is moved

    @classmethod
    def of(cls, nuisances: Nuisances) -> Sampling | None:
        """Nothing if the rows weigh the same, or if the variance is not pooled."""
        study, targets = nuisances.study, nuisances.targets
        rows = study.pilots.arms
        if rows.weight is None or study.options.variance == "sample":
            return None
        rows = rows.take(rows.has_outcome & (rows.weight > 0))
        if not np.bincount(rows.arm, minlength=study.sample.arms).all():
            return None
        components = targets.components(study.pilots.outcomes, COMPONENTS)
        values = targets(rows)[:, targets.tested] @ components
        # Overlap weights give every arm the same covariates, so that weights which depend on
        # those alone leave no gap.
        overlap = replace(nuisances.comparison, estimand="overlap")
        chances = nuisances.assignment(rows).averaged()
        balance = overlap.weights(rows.arm, chances).residual * rows.mass
        center = np.average(values, axis=0, weights=balance)
        terms = np.column_stack([np.ones(len(rows)), values - center])
        gaps = _gaps(terms, np.log(rows.mass), balance, rows.arm)
        return cls(targets, components, center, gaps, (rows.mass.min(), rows.mass.max()))

    def __call__(self, block: Block) -> Array:
        values = block.cached(self.targets)[:, self.targets.tested] @ self.components - self.center
        logs, own = self.gaps[:, :1] + self.gaps[:, 1:] @ values.T, block.mass
        moved = own * np.exp(np.minimum(logs - of_own_arm(logs, block.arm), 50))
        return np.clip(moved, np.minimum(own, self.span[0]), np.maximum(own, self.span[1]))


def _gaps(terms: Array, label: Array, weights: Array, arm: Array) -> Array:
    """Each arm's least-squares coefficients less the control's."""
    fits = []
    for rows in arm == np.arange(arm.max() + 1)[:, None]:
        x, w = terms[rows], weights[rows] / weights[rows].mean()
        # A penalty of one row holds the slope of a component that does not vary in this arm.
        penalty = np.diag(np.arange(x.shape[1]) > 0)
        fits.append(np.linalg.solve((x.T * w) @ x + penalty, (x.T * w) @ label[rows]))
    return np.array(fits) - fits[0]
