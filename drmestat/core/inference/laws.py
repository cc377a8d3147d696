"""Both arms' adjusted distributions of one numeric or ordered outcome, and bands about them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..outcomes.ruler import Ruler
from ..rows.blocks import Array, Largest
from ..scores.effects import Effects
from .null_law import MaxLaw, normal_draws
from .variance import interval_variances

BAND_DRAWS = 1999

#: Saved covariances keep this many decimals.
DECIMALS = 9


@dataclass(frozen=True)
class Laws:
    """On the bins that hold rows. Covariances are times the rows."""

    low: Array  #: each bin's lowest outcome
    high: Array
    counts: Array
    atoms: Array  #: 1 where a bin holds one value, many times
    tied: bool
    cdf: Array  #: by arm (control, treated), at each bin's highest outcome; not yet monotone
    triangle: Array  #: the lower triangle of the covariance of both rows of `cdf`
    shortfall: Array  #: of each bin's variance; see `variance`
    grain: float
    rows: int
    units: float | None
    seed: int

    @classmethod
    def of(
        cls,
        effects: Effects,
        ruler: Ruler,
        extremes: tuple[Array, Largest],
        units: float | None,
        seed: int,
    ) -> tuple[Laws, Array]:
        """The laws, and each of their bins' position on the ruler."""
        if effects.bins is None or effects.laws is None:
            raise TypeError("This outcome has no bins.")
        counts, (high, negated) = extremes[0], extremes[1].values
        filled, bins = np.flatnonzero(counts), effects.bins
        ends = np.r_[filled[:-1], len(ruler) - 1]
        summed = effects.laws.reshape(2, len(ruler), 2, len(ruler)).cumsum(axis=1).cumsum(axis=3)
        covariance = summed[:, ends][..., ends].reshape(2 * len(ends), -1)
        laws = cls(
            -negated[filled],
            high[filled],
            counts[filled],
            (ruler.atoms & (high == -negated))[filled].astype(int),
            ruler.tied,
            np.cumsum([bins.treated - bins.value, bins.treated], axis=1)[:, ends],
            covariance[np.tri(len(covariance), dtype=bool)].round(DECIMALS),
            np.diag(bins.shortfall)[filled].round(DECIMALS),
            effects.grain,
            effects.rows,
            units,
            seed,
        )
        return laws, filled

    def __len__(self) -> int:
        return len(self.low)

    @cached_property
    def covariance(self) -> Array:
        """Of the estimates, by arm, bin, arm and bin."""
        full = np.zeros((2 * len(self),) * 2)
        lower = np.tri(len(full), dtype=bool)
        full[lower] = full.T[lower] = self.triangle / self.rows
        return full.reshape(2, len(self), 2, len(self))

    @cached_property
    def monotone(self) -> Array:
        """`cdf`, sorted and clipped, which can only bring it closer to the truth."""
        return np.sort(np.clip(self.cdf, 0, 1), axis=1)

    @cached_property
    def gap_covariance(self) -> Array:
        """Of treated minus control, at 0 and after each bin."""
        c = self.covariance
        return np.pad(c[0, :, 0] + c[1, :, 1] - c[0, :, 1] - c[1, :, 0], (1, 0))

    def gap_draws(self, count: int) -> Array:
        """From that covariance, by edge and draw."""
        return np.ascontiguousarray(normal_draws(self.gap_covariance, count, self.seed, stream=4).T)

    def stretches(self, start: Array, stop: Array) -> tuple[Array, Array, Array]:
        """For the bins from each `start` up to `stop`: the arms' shares, the own standard error
        of their difference, and the one for intervals."""
        cdf, c = np.pad(self.cdf, ((0, 0), (1, 0))), self.gap_covariance
        own = np.maximum(c[start, start] + c[stop, stop] - 2 * c[start, stop], 0)
        below, short = (np.r_[0, np.cumsum(v)] for v in (self.counts, self.shortfall / self.rows))
        inside = short[stop] - short[start]
        # The thinner side of the cut is the one that may be empty in an arm.
        thinner = np.where(below[stop] - below[start] < below[-1] / 2, inside, short[-1] - inside)
        guarded = interval_variances(own, thinner, self.grain)
        return cdf[:, stop] - cdf[:, start], np.sqrt(own), np.sqrt(guarded)

    def band(self, alpha: float) -> tuple[Array, Array, Array]:
        """For treated minus control at each bin: the standard error, and a simultaneous band."""
        stop = np.arange(1, len(self) + 1)
        shares, own, error = self.stretches(0 * stop, stop)
        maxima = np.abs(
            self.gap_draws(BAND_DRAWS)[1:] / np.maximum(own, self.grain / 10)[:, None]
        ).max(axis=0)
        law = MaxLaw(np.sort(maxima).astype(float), max(len(self) - 1, 1), self.units)
        gap, margin = shares[1] - shares[0], law.critical(alpha) * error
        shown = self.monotone[1] - self.monotone[0]
        return error, np.clip(gap - margin, -1, shown), np.clip(gap + margin, shown, 1)
