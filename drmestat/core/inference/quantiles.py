"""Quantile effects, by inverting the two distribution functions.

Where the outcome is continuous, the arms' intervals are combined by their correlation (Zou and
Donner, 2008). Near an atom a quantile jumps, so there the effect's interval holds every difference
that the two intervals allow (Chernozhukov, Fernandez-Val, Melly and Wuthrich, 2020).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..rows.blocks import Array
from .inverses import inverse_of
from .laws import BAND_DRAWS, Laws
from .null_law import MaxLaw, normal_draws


@dataclass(frozen=True)
class QuantileEffects:
    arms: Array  #: the quantiles, by arm (control, treated)
    lower: Array
    upper: Array


def quantile_effects(
    laws: Laws, q: Array, alpha: Array | float, simultaneous: bool
) -> QuantileEffects:
    """Treated minus control at each of the levels `q`. Pointwise, each may have its own `alpha`."""
    count, inverses = len(q), [inverse_of(laws, arm, q) for arm in (0, 1)]
    arms = np.array([inverse.quantiles() for inverse in inverses])
    read = np.hstack([inverse.readers() for inverse in inverses])
    covariance = read.T @ laws.covariance.reshape(len(read), -1) @ read
    own = np.sqrt(np.maximum(np.diag(covariance), laws.row_weight**2))
    correlation, own = covariance / np.outer(own, own), own.reshape(2, count)
    np.fill_diagonal(correlation, 1)

    def reach(critical: Array) -> tuple[Array, Array, Array]:
        """How far each arm's interval reaches down and up, and whether one meets an atom."""
        lower, upper, met = zip(*(one.interval(own, critical) for one in inverses), strict=True)
        return arms - lower, upper - arms, met[0] | met[1]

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
