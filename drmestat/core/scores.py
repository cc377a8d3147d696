"""Doubly robust features of the rows, reduced to their moments."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .blocks import Array, Block, Source
from .estimands import Estimand
from .folds import Plan
from .moments import Moments
from .propensity import Propensity
from .regression import Regression
from .targets import Targets


@dataclass(frozen=True)
class Effects:
    """Estimated effects on the targets (witness, then means) from one set of rows."""

    rows: int
    units: int
    effective_units: float
    estimate: Array
    covariance: Array  #: of the estimate, times the rows
    treated_level: Array  #: the mean of every target under treatment
    shortfall: Array  #: the covariance had each row's arm been averaged out, less the above


@dataclass(frozen=True, eq=False)
class Scorer:
    """Turns rows into scores (see `estimands`), averaged over the repeats."""

    plan: Plan
    targets: Targets
    propensity: Propensity
    regression: Regression
    estimand: Estimand
    augmented: bool = True  #: False drops the weighted residual: the plug-in baseline
    pool_arms: bool = False  #: whether `Effects.shortfall` is needed

    def _sums(self, block: Block, parts: range) -> tuple[Moments, Array, Array]:
        plan, width, witness = self.plan, self.targets.means.stop, self.targets.witness
        values = block.cached(self.targets)
        weight = block.mass / plan.repeats
        r, d, expected_square = self.estimand.weights(block.treated, block.cached(self.propensity))
        # Columns: the numerators, the denominator, and the size of the row's weight.
        scores = np.zeros((len(block), width + 2))
        scores[:, width], scores[:, width + 1] = weight * d.sum(0), weight * np.abs(r).sum(0)
        excess = (expected_square - r**2).mean(axis=0) * weight**2
        r, d = r * (weight * self.augmented), d * weight
        level = np.zeros(self.targets.width)
        residuals = np.zeros((len(block) * self.pool_arms, witness.stop))
        for repeat, members in enumerate(plan.members(block)):
            for part in parts:
                rows = members[part]
                if not len(rows):
                    continue
                fitted, contrast = self.regression.predict(
                    block, rows, repeat, min(part, plan.folds)
                )
                residual, treated = values[rows] - fitted, block.treated[rows]
                r_rows, d_rows = r[repeat, rows], d[repeat, rows]
                level += (r_rows * treated) @ residual + d_rows @ fitted
                level += (d_rows * (1 - treated)) @ contrast
                scores[rows, :width] += (
                    r_rows[:, None] * residual[:, :width] + d_rows[:, None] * contrast[:, :width]
                )
                if self.pool_arms:
                    residuals[rows] += residual[:, witness]
        shortfall = (residuals.T * excess[: len(residuals)]) @ residuals
        if plan.is_split:
            rows = plan.members(block)[0][parts[0]]
            block, scores = block.take(rows), scores[rows]
        return Moments.of(scores, block.cluster, block.cluster_size), level, shortfall

    def effects(self, source: Source) -> list[Effects]:
        """In one pass: the effects on all rows, or on a split's selection and test parts."""
        plan = self.plan
        groups = [range(plan.folds)]
        if plan.is_split:
            groups = [range(k, k + 1) for k in (plan.selection_part, plan.test_part)]
        sums = source.sum("scores", lambda b: tuple(self._sums(b, parts) for parts in groups))
        width = self.targets.means.stop
        return [
            Effects(
                moments.rows,
                moments.units,
                moments.effective_units(width + 1),
                *moments.ratio(width),
                level / moments.total[width],
                shortfall * moments.rows / moments.total[width] ** 2,
            )
            for moments, level, shortfall in sums
        ]
