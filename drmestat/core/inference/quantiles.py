"""Quantile effects, by inverting the two distribution functions.

Each arm's interval is where its distribution function is within a margin of q (Woodruff, 1952).
Where the outcome is continuous, the two intervals are combined by their correlation (Zou and
Donner, 2008). Near an atom a quantile jumps, so there the effect's interval holds every difference
that the two intervals allow (Chernozhukov, Fernandez-Val, Melly and Wuthrich, 2020).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..rows.blocks import Array
from .laws import BAND_DRAWS, Laws
from .null_law import MaxLaw, normal_draws

#: An atom makes a quantile jump if its share is over this many standard errors.
JUMP = 0.5


@dataclass(frozen=True)
class QuantileEffects:
    arms: Array  #: the quantiles, by arm (control, treated)
    lower: Array
    upper: Array


def _bin_of(laws: Laws, arm: int, q: Array) -> Array:
    return np.minimum(np.searchsorted(laws.monotone[arm], q - 1e-9), len(laws) - 1)


def _share_of_bin(laws: Laws, arm: int, q: Array) -> tuple[Array, Array]:
    """The bin of each quantile, and how far into that bin it lies."""
    at, cdf = _bin_of(laws, arm, q), np.r_[0, laws.monotone[arm]]
    return at, np.clip((q - cdf[at]) / np.maximum(cdf[at + 1] - cdf[at], 1e-12), 0, 1)


def _invert(laws: Laws, arm: int, q: Array, side: int = 0) -> Array:
    """The quantiles; or, on `side` -1 or 1, limits for them."""
    at, share = _share_of_bin(laws, arm, q)
    if laws.tied:
        share = share.round() if side == 0 else np.full(len(q), side > 0)
    value = np.where(share == 1, laws.high[at], laws.low[at] + share * (laws.high - laws.low)[at])
    if side and not laws.atoms[0 if side < 0 else -1]:
        # Past the data there is no limit, unless the data ends in an atom.
        return np.where(q * side >= (side > 0), side * np.inf, value)
    return value


def _functionals(laws: Laws, arm: int, q: Array) -> Array:
    """Columns that read an arm's distribution function at its quantiles."""
    at, share = _share_of_bin(laws, arm, q)
    share = np.where(laws.atoms[at] > 0, share.round(), share)
    # The ends of the distribution function do not vary, so the nearest edge stands in.
    position = np.clip(at + share - 1, 0, max(len(laws) - 2, 0))
    columns = np.zeros((2, len(laws), len(q)))
    columns[arm] = np.maximum(1 - np.abs(np.arange(len(laws))[:, None] - position), 0)
    return columns.reshape(-1, len(q))


def quantile_effects(laws: Laws, q: Array, alpha: float, simultaneous: bool) -> QuantileEffects:
    """Treated minus control at each of the levels `q`."""
    count, arms = len(q), np.array([_invert(laws, arm, q) for arm in (0, 1)])
    read = np.hstack([_functionals(laws, arm, q) for arm in (0, 1)])
    covariance = read.T @ laws.covariance.reshape(len(read), -1) @ read
    own = np.sqrt(np.maximum(np.diag(covariance), laws.grain**2))
    correlation, own = covariance / np.outer(own, own), own.reshape(2, count)
    np.fill_diagonal(correlation, 1)

    def reach(critical: Array) -> tuple[Array, Array, Array]:
        """How far each arm's interval reaches down and up, and whether one meets an atom."""
        # A tail's variance grows towards the centre, as in Wilson's interval.
        inward = own**2 / (q * (1 - q)) * (1 - 2 * q) * critical**2 / 3
        inward = np.clip(inward, -critical * own / 2, critical * own / 2)
        ends = q + inward - critical * own, q + inward + critical * own
        down, up, met = np.empty((2, count)), np.empty((2, count)), np.zeros(count, bool)
        atoms = np.r_[
            0, np.cumsum(laws.atoms * (laws.counts >= JUMP * own.min() * laws.counts.sum()))
        ]
        for arm in (0, 1):
            low, high = np.minimum(ends[0][arm], q), np.maximum(ends[1][arm], q)
            down[arm] = arms[arm] - _invert(laws, arm, low, -1)
            up[arm] = _invert(laws, arm, high, 1) - arms[arm]
            met |= atoms[_bin_of(laws, arm, high) + 1] > atoms[_bin_of(laws, arm, low)]
        return down, up, met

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
