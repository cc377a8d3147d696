"""Normal scores of the covariates that are far from normal.

Smooth terms of a skewed covariate spend their flexibility on its tail. On its normal scores they
follow the rows.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from ..rows.blocks import Array, Block
from ..rows.pilot import Scale

KNOTS = 41

#: A column is warped if a line in its normal scores leaves this share of its variance.
LEAST_MISFIT = 0.01


@dataclass(frozen=True, eq=False)
class Covariates:
    """The standardised covariates, with some warped to their normal scores."""

    scale: Scale
    warps: dict[int, tuple[Array, Array]] = field(default_factory=dict)

    @classmethod
    def warped(cls, scale: Scale, pilot: Block) -> Covariates:
        warps = {}
        # Chance alone leaves about 3 / n.
        least = max(LEAST_MISFIT, 15 / len(pilot))
        for j, column in enumerate(pilot.cached(scale.covariates).T):
            values, counts = np.unique(column, return_counts=True)
            if len(values) <= 4:
                continue
            scores = special.ndtri((np.cumsum(counts) - counts / 2) / len(column))
            moments = np.cov(values, scores, fweights=counts)
            if 1 - moments[0, 1] ** 2 / (moments[0, 0] * moments[1, 1]) > least:
                steps = np.linspace(scores[0], scores[-1], KNOTS)
                at = np.unique(np.r_[0, np.searchsorted(scores, steps[1:-1]), len(values) - 1])
                warps[j] = values[at], scores[at]
        return cls(scale, warps)

    @property
    def count(self) -> int:
        return len(self.scale.unit)

    def plain(self, block: Block) -> Array:
        return block.cached(self.scale.covariates)

    def __call__(self, block: Block) -> Array:
        """Every covariate, warped or not; then the warped ones as they were."""
        x = self.plain(block)
        if not self.warps:
            return x
        both = np.hstack([x, x[:, list(self.warps)]])
        for j, (values, scores) in self.warps.items():
            both[:, j] = np.interp(x[:, j], values, scores)
        return both
