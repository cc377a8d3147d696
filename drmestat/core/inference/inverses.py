"""An arm's quantiles, and their intervals: where its distribution function is within a margin of
the level (Woodruff, 1952)."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..rows.blocks import Array
from .laws import Laws

#: An atom makes a quantile jump if its share is over this many standard errors.
JUMP = 0.5


@dataclass(frozen=True)
class Inverse(ABC):
    """One arm's distribution function, inverted at the levels `q`."""

    laws: Laws
    arm: int
    q: Array

    @abstractmethod
    def quantiles(self) -> Array:
        """The outcome at each level."""

    @abstractmethod
    def interval(self, errors: Array, critical: Array) -> tuple[Array, Array, Array]:
        """The limits, and whether they meet an atom. `errors` are the readers', by arm."""

    def _bin_of(self, levels: Array) -> Array:
        at = np.searchsorted(self.laws.monotone[self.arm], levels - 1e-9)
        return np.minimum(at, len(self.laws) - 1)

    def _share_of_bin(self, levels: Array) -> tuple[Array, Array]:
        """The bin of each quantile, and how far into that bin it lies."""
        at, cdf = self._bin_of(levels), np.r_[0, self.laws.monotone[self.arm]]
        return at, np.clip((levels - cdf[at]) / np.maximum(cdf[at + 1] - cdf[at], 1e-12), 0, 1)

    def readers(self) -> Array:
        """Columns that read the arm's distribution function at its quantiles, off both arms'."""
        laws, (at, share) = self.laws, self._share_of_bin(self.q)
        share = np.where(laws.atoms[at] > 0, share.round(), share)
        # The ends of the distribution function do not vary, so the nearest edge stands in.
        position = np.clip(at + share - 1, 0, max(len(laws) - 2, 0))
        columns = np.zeros((2, len(laws), len(self.q)))
        columns[self.arm] = np.maximum(1 - np.abs(np.arange(len(laws))[:, None] - position), 0)
        return columns.reshape(-1, len(self.q))


class BinInverse(Inverse):
    """By interpolating within the bins, for saved results that hold nothing finer."""

    def _invert(self, levels: Array, side: int = 0) -> Array:
        laws, (at, share) = self.laws, self._share_of_bin(levels)
        if laws.tied:
            share = share.round() if side == 0 else np.full(len(levels), side > 0)
        inside = laws.low[at] + share * (laws.high - laws.low)[at]
        value = np.where(share == 1, laws.high[at], inside)
        if side and not laws.atoms[0 if side < 0 else -1]:
            return np.where(levels * side >= (side > 0), side * np.inf, value)
        return value

    def quantiles(self) -> Array:
        return self._invert(self.q)

    def interval(self, errors: Array, critical: Array) -> tuple[Array, Array, Array]:
        laws, q, margin = self.laws, self.q, critical * errors[self.arm]
        # A tail's variance grows towards the centre, as in Wilson's interval.
        centre = q + np.clip(margin**2 / (q * (1 - q)) * (1 - 2 * q) / 3, -margin / 2, margin / 2)
        low, high = centre - margin, centre + margin
        large = laws.counts >= JUMP * errors.min() * laws.counts.sum()
        atoms = np.r_[0, np.cumsum(laws.atoms * large)]
        met = atoms[self._bin_of(high) + 1] > atoms[self._bin_of(low)]
        return self._invert(low, -1), self._invert(high, 1), met


class CellInverse(Inverse):
    """On the arm's own cells. The bins give only the variances and the correlations."""

    @cached_property
    def _quantiles(self) -> Array:
        return self.laws.arms[self.arm].quantiles(self.q, self.laws.tied)

    def quantiles(self) -> Array:
        return self._quantiles

    @cached_property
    def _weight_curve(self) -> tuple[Array, Array]:
        """Levels, and the distribution function's variance there, over that of one yes or no."""
        laws, overall = self.laws, self.laws.arms[self.arm].row_weight
        cdf, variance = laws.monotone[self.arm], np.diag(laws.covariance[self.arm, :, self.arm])
        if overall == max(arm.row_weight for arm in laws.arms):
            stop = np.arange(1, len(laws) + 1)
            variance = variance + laws.unseen_clusters(0 * stop, stop)
        # An edge with under a few rows beyond it says little of its own variance.
        known = np.minimum(cdf, 1 - cdf) > 3 * overall
        if not known.any():
            return np.array([0.5]), np.array([overall])
        return cdf[known], variance[known] / (cdf * (1 - cdf))[known]

    def _row_weight(self, levels: Array) -> Array:
        return np.interp(levels, *self._weight_curve)

    @cached_property
    def _jumps_before(self) -> Array:
        """By cell, and one past the last, and by level: the large atoms before that cell."""
        law = self.laws.arms[self.arm]
        error = np.sqrt(self._row_weight(self.q) * self.q * (1 - self.q))
        large = (law.shares * law.atoms)[:, None] >= JUMP * error
        return np.pad(large.cumsum(axis=0), ((1, 0), (0, 0)))

    def _limit(self, side: int, critical: Array) -> tuple[Array, Array]:
        """A quantile of the binomial law, by Cornish and Fisher's expansion; and the outcome."""
        laws, q, row_weight = self.laws, self.q, self._row_weight(self.q)
        row_weight = np.maximum(
            row_weight, self._row_weight(q + side * critical * np.sqrt(row_weight * q * (1 - q)))
        )
        margin = critical * np.sqrt(row_weight * q * (1 - q))
        inward = (1 - 2 * q) * np.maximum(critical**2 - 1, 0) * row_weight / 6
        level = q + side * np.maximum(margin + side * inward, margin / 2)
        limit, end = laws.arms[self.arm].limits(level, side, laws.tied), 0 if side < 0 else -1
        # The outcome's range is taken to end in an atom, unless that is all of it. Times are not
        # negative.
        if laws.horizon is not None:
            limit = np.maximum(limit, min(laws.low[0], 0))
        elif laws.atoms[end] and len(laws) > 1:
            limit = np.where(np.isinf(limit), laws.low[end], limit)
        return level, limit

    def interval(self, errors: Array, critical: Array) -> tuple[Array, Array, Array]:
        law = self.laws.arms[self.arm]
        (low, lower), (high, upper) = self._limit(-1, critical), self._limit(1, critical)
        before, each = self._jumps_before, np.arange(len(self.q))
        met = before[law.cell_of(high) + 1, each] > before[law.cell_of(low), each]
        return np.minimum(lower, self._quantiles), np.maximum(upper, self._quantiles), met


def inverse_of(laws: Laws, arm: int, q: Array) -> Inverse:
    """The finest that the laws allow."""
    return (CellInverse if laws.arms else BinInverse)(laws, arm, q)
