"""Doubly robust features of the rows, reduced to their moments."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..nuisances.models import Nuisances
from ..nuisances.propensity import Propensity
from ..nuisances.regression import Regression
from ..outcomes.targets import Targets
from ..rows.blocks import Array, Block, Source
from ..rows.comparison import Comparison
from ..rows.folds import Plan
from .moments import Moments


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
    """Turns rows into scores (see `comparison`), averaged over the repeats."""

    plan: Plan
    targets: Targets
    propensity: Propensity
    regression: Regression
    comparison: Comparison
    pool_arms: bool = False  #: whether `Effects.shortfall` is needed

    @classmethod
    def of(
        cls, nuisances: Nuisances, targets: Targets, regression: Regression | None = None
    ) -> Scorer:
        """Fit the nuisances, or the propensity alone if a `regression` is given."""
        return cls(
            nuisances.plan,
            targets,
            nuisances.propensity,
            regression or nuisances.regression(targets),
            nuisances.comparison,
            pool_arms=nuisances.options.method == "crossfit",
        )

    def residuals(self, values: Array, fitted: Array) -> Array:
        """What the weights multiply. It may overwrite `fitted`."""
        return np.subtract(values, fitted, out=fitted)

    def _sums(self, block: Block) -> tuple[Moments, Array, Array]:
        plan, width, witness = self.plan, self.targets.means.stop, self.targets.witness
        weight = block.mass / plan.repeats
        values = block.cached(self.targets)
        r, d, expected_square = self.comparison.weights(
            block.treated, block.cached(self.propensity)
        )
        # Columns: the numerators, the denominator, and the size of the row's weight.
        scores = np.zeros((len(block), width + 2))
        scores[:, width], scores[:, width + 1] = weight * d.sum(0), weight * np.abs(r).sum(0)
        excess = (expected_square - r**2).mean(axis=0) * weight**2
        r, d = r * weight, d * weight
        level = np.zeros(self.targets.width)
        pooled = np.zeros((len(block) * self.pool_arms, witness.stop))
        for repeat, members in enumerate(plan.members(block)):
            fitted, contrast = np.empty((2, *values.shape))
            for part, rows in enumerate(members):
                if len(rows):
                    model = min(part, plan.folds)
                    fitted[rows], contrast[rows] = self.regression.predict(
                        block, rows, repeat, model
                    )
            level += d[repeat] @ fitted + (d[repeat] * (1 - block.treated)) @ contrast
            residual = self.residuals(values, fitted)
            level += (r[repeat] * block.treated) @ residual
            if self.pool_arms:
                pooled += residual[:, witness]
            residual *= r[repeat, :, None]
            contrast *= d[repeat, :, None]
            scores[:, :width] += np.add(residual, contrast, out=residual)[:, :width]
        shortfall = pooled.T @ (pooled * excess[: len(pooled), None])
        return Moments.of(scores, block.cluster, block.cluster_size), level, shortfall

    def effects(self, source: Source) -> list[Effects]:
        """In one pass: the effects on all rows, or on a split's selection and test parts."""
        plan = self.plan

        def term(block: Block) -> tuple[tuple[Moments, Array, Array], ...]:
            if not plan.is_split:
                return (self._sums(block),)
            members = plan.members(block)[0]
            return tuple(self._sums(block.take(rows)) for rows in members[plan.folds :])

        sums = source.sum("scores", term)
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
