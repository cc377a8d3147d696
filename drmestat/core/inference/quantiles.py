"""Quantile effects, by inverting the two distribution functions.

Where the outcome is continuous, the arms' intervals are combined by their correlation (Zou and
Donner, 2008). Near an atom a quantile jumps, so there the effect's interval holds every difference
that the two intervals allow (Chernozhukov, Fernandez-Val, Melly and Wuthrich, 2020).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..rows.blocks import Array
from .inverses import Inverse, inverse_of
from .laws import BAND_DRAWS, Laws
from .null_law import MaxLaw, normal_draws


@dataclass(frozen=True)
class QuantileEffects:
    arms: Array  #: the quantiles, by arm (control, treated)
    lower: Array
    upper: Array


@dataclass(frozen=True)
class QuantileLaw:
    """Both arms' quantiles at some levels. Arrays are by arm, and then by level."""

    inverses: Sequence[Inverse]
    arms: Array
    errors: Array  #: of the distribution functions there
    correlation: Array  #: of those, the control's first

    @classmethod
    def of(cls, laws: Laws, q: Array) -> QuantileLaw:
        inverses = [inverse_of(laws, arm, q) for arm in (0, 1)]
        read = np.hstack([inverse.readers() for inverse in inverses])
        covariance = read.T @ laws.covariance.reshape(len(read), -1) @ read
        own = np.sqrt(np.maximum(np.diag(covariance), laws.row_weight**2))
        correlation = covariance / np.outer(own, own)
        np.fill_diagonal(correlation, 1)
        arms = np.array([inverse.quantiles() for inverse in inverses])
        return cls(inverses, arms, own.reshape(2, -1), correlation)

    def reach(self, critical: Array) -> tuple[Array, Array, Array]:
        """How far each arm's interval reaches down and up, and whether one meets an atom."""
        intervals = (one.interval(self.errors, critical) for one in self.inverses)
        lower, upper, met = zip(*intervals, strict=True)
        return self.arms - lower, upper - self.arms, met[0] | met[1]


def quantile_effects(
    laws: Laws, q: Array, alpha: Array | float, simultaneous: bool
) -> QuantileEffects:
    """Treated minus control at each of the levels `q`. Pointwise, each may have its own `alpha`."""
    count, law = len(q), QuantileLaw.of(laws, q)
    arms, correlation, reach = law.arms, law.correlation, law.reach
    single = MaxLaw.pointwise(laws.units).critical(alpha)
    down, up, jumps = reach(single + (0.8 if simultaneous else 0.3))
    spans = np.where(np.isfinite(down + up), down + up, 0)
    spans = np.where(spans.all(axis=0), spans, 1.0)
    if simultaneous:
        draws = normal_draws(correlation, BAND_DRAWS, laws.seed, stream=5).reshape(-1, 2, count)
        gaps = draws[:, 1] * spans[1] - draws[:, 0] * spans[0]
        smooth = np.abs(gaps) / np.maximum(gaps.std(axis=0), 1e-300)
        maxima = np.where(jumps, np.abs(draws).max(axis=1), smooth).max(axis=1)
        critical = MaxLaw(
            np.sort(maxima).astype(float), count + int(jumps.sum()), laws.units
        ).critical(alpha)
    else:
        critical = np.where(jumps, MaxLaw.pointwise(laws.units).critical(alpha / 2), single)
    down, up, _ = reach(critical)
    rho = np.where(jumps, -1.0, np.clip(np.diag(correlation[:count, count:]), -1, 1))

    def combined(first: Array, second: Array) -> Array:
        bounded = np.isfinite(first + second)
        first, second = np.where(bounded, first, 0), np.where(bounded, second, 0)
        squared = np.maximum(first**2 + second**2 - 2 * rho * first * second, 0)
        return np.where(bounded, np.where(jumps, first + second, np.sqrt(squared)), np.inf)

    effect = arms[1] - arms[0]
    return QuantileEffects(
        arms, effect - combined(down[1], up[0]), effect + combined(up[1], down[0])
    )
