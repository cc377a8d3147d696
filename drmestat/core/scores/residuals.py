"""The second and third moments of the outcome's residuals in each arm, for the mean effect."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..rows.blocks import Array

#: Fourth powers of larger residuals could overflow.
LARGEST = 1e60


def residual_sums(residuals: Array, weight: Array, arm: Array, arms: int) -> Array:
    """Sums of w^j e^k, by j from 1 to 3, k from 0 to 3, arm and column."""
    e, members = np.clip(residuals, -LARGEST, LARGEST), (arm == np.arange(arms)[:, None]) * weight
    weights = np.array([members, members * weight, members * weight**2])
    powers = (np.ones_like(e), e, square := e * e, square * e)
    return np.stack([weights @ power for power in powers], axis=1)


@dataclass(frozen=True)
class Residuals:
    """What they make of each arm's weighted mean, by arm (control, treated) and column."""

    rows: Array  #: by arm: Kish's effective rows
    variance: Array
    skew: Array
    pooled_variance: Array  #: had the arm's weights met the residuals of all arms
    pooled_skew: Array

    @classmethod
    def of(cls, sums: Array, arm: int) -> Residuals:
        """From `residual_sums`, for the control and one other arm."""
        total, squares, cubes = np.maximum(sums[:, 0], 1e-100)
        rows, pair = total**2 / squares, [0, arm]
        first, second, third = sums[0, 1:] / total
        central = second - first**2, third - 3 * first * second + 2 * first**3
        spread, asymmetry = ((rows * moment).sum(axis=0) / rows.sum(axis=0) for moment in central)
        spread = np.maximum(spread, 1e-12 * second.max(axis=0) + 1e-100)
        return cls(
            rows[pair, :1].ravel(),
            (sums[1, 2] / total**2)[pair],
            (sums[2, 3] / np.maximum(sums[1, 2], 1e-100) ** 1.5)[pair],
            (spread / rows)[pair],
            (asymmetry / spread**1.5 * cubes / squares**1.5)[pair],
        )

    def as_unseen(self, columns: Array) -> Residuals:
        """With no shape in these `columns`, whose residuals are only noise and rounding."""
        variance = 1 / self.rows[:, None] ** 2
        return Residuals(
            self.rows,
            np.where(columns, variance, self.variance),
            self.skew * ~columns,
            np.where(columns, variance, self.pooled_variance),
            self.pooled_skew * ~columns,
        )
