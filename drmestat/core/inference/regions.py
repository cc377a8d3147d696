"""The stretches of the outcome that gained or lost mass.

The share in a stretch is a difference of two values of a distribution function. Intervals hold
for all stretches of the grid at once, and so for any that are picked. Short stretches are many,
so they are held to a higher bar, and wide ones keep their power (Duembgen and Spokoiny, 2001).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..outcomes.scales import FEW_LEVELS
from ..rows.blocks import Array
from .laws import Laws
from .null_law import as_student, student_pvalues

MOST_REGIONS = 4
SCAN_DRAWS = 999

#: A stretch gives way to a part of it that keeps this share of its |t|, and in which the change
#: is denser than in the rest by this chi-square.
CORE_SHARE = 0.7
CORE_CLARITY = 12.0


@dataclass(frozen=True)
class Stretches:
    """Each runs from bin `start` up to, and without, bin `stop`."""

    start: Array
    stop: Array
    shares: Array  #: by arm (control, treated)
    error: Array
    margins: Array  #: below the estimate, and above it

    @property
    def estimate(self) -> Array:
        return self.shares[1] - self.shares[0]

    @property
    def margin(self) -> Array:
        """That towards zero."""
        return np.where(self.estimate > 0, self.margins[0], self.margins[1])

    def take(self, at: Array) -> Stretches:
        return Stretches(*(values[..., at] for values in vars(self).values()))


def _grid(laws: Laws) -> tuple[Array, Array, Array]:
    """Every stretch, with what is added to its critical value. Few levels stand alone."""
    count = len(laws)
    if count <= FEW_LEVELS:
        return np.arange(count), np.arange(1, count + 1), np.zeros(count)
    start, stop = np.triu_indices(count + 1, 1)
    # A long stretch needs no fine ends, but for those beside an atom.
    atoms, length = np.r_[0, laws.atoms] + np.r_[laws.atoms, 0] > 0, stop - start
    step = np.where((start == 0) | (stop == count), 1, 1 + (length > 8) + 2 * (length > 24))
    kept = (
        (length < count) & (atoms[start] | (start % step == 0)) & (atoms[stop] | (stop % step == 0))
    )
    start, stop = start[kept], stop[kept]
    share = laws.ranks[stop] - laws.ranks[start]
    bar = np.sqrt(2 * (1 - np.log(np.maximum(np.minimum(share, 1 - share), 1e-12))))
    # Tails and atoms are few, however small they are.
    few = (
        (start == 0)
        | (stop == count)
        | ((stop - start == 1) & (laws.atoms[start] > 0) & (share > 0.03))
    )
    return start, stop, np.where(few, np.sqrt(2), bar)


def scan_maxima(laws: Laws) -> Array:
    """Sorted draws of the largest |t|, less its bar, over all stretches."""
    start, stop, bar = _grid(laws)
    own = np.maximum(laws.stretches(start, stop)[1], laws.grain / 10)
    scale, bar = (1 / own).astype(np.float32)[:, None], bar.astype(np.float32)[:, None]
    draws = laws.gap_draws(SCAN_DRAWS)
    maxima = np.full(SCAN_DRAWS, -np.inf, np.float32)
    for at in (slice(i, i + 64) for i in range(0, len(start), 64)):
        t = draws[stop[at]] - draws[start[at]]
        np.abs(t, out=t)
        t *= scale[at]
        t -= bar[at]
        np.maximum(maxima, t.max(axis=0), out=maxima)
    return np.sort(maxima).astype(float).round(4)


def scan_bound(laws: Laws) -> float:
    """Bonferroni's bound on the p-value of the clearest stretch."""
    start, stop, _ = _grid(laws)
    shares, _, error = laws.stretches(start, stop)
    t = np.abs(shares[1] - shares[0]) / error
    return len(start) * float(student_pvalues(t.max(), laws.units))


def all_stretches(laws: Laws, maxima: Array, alpha: float) -> Stretches:
    """Every stretch, with margins that hold for all at once."""
    start, stop, bar = _grid(laws)
    shares, _, error = laws.stretches(start, stop)
    allowed = int(alpha * (len(maxima) + 1) + 1e-9)
    simulated = maxima[-allowed] if allowed else np.inf
    single, bonferroni = -special.ndtri([alpha / 2, alpha / 2 / len(start)])
    critical = np.clip(simulated + bar, single, bonferroni)
    knots = np.linspace(critical.min(), critical.max(), 20)
    student = np.interp(critical, knots, as_student(knots, laws.units))
    return Stretches(start, stop, shares, error, laws.margins(start, stop, student))


def _core(laws: Laws, clear: Stretches, whole: int, free: Array) -> int:
    """The part of a stretch where its change is concentrated; or the stretch, if there is none."""
    share, change = (
        np.clip(laws.ranks[clear.stop] - laws.ranks[clear.start], 1e-12, 1 - 1e-12),
        clear.estimate * np.sign(clear.estimate[whole]),
    )
    inside = (clear.start >= clear.start[whole]) & (clear.stop <= clear.stop[whole])
    t = change / clear.error
    parts = np.flatnonzero(free & inside & (share < share[whole]) & (t >= CORE_SHARE * t[whole]))
    if not len(parts):
        return whole
    excess = change[parts] - change[whole] * share[parts] / share[whole]
    per_share = clear.error[parts] ** 2 / (share[parts] * (1 - share[parts]))
    z = excess / np.sqrt(per_share * share[parts] * (1 - share[parts] / share[whole]))
    return int(parts[z.argmax()]) if z.max() > CORE_CLARITY**0.5 else whole


def find_regions(laws: Laws, maxima: Array, alpha: float) -> Stretches:
    """A few disjoint stretches whose intervals leave out zero, the clearest first picked."""
    every = all_stretches(laws, maxima, alpha)
    clear = every.take(np.flatnonzero(np.abs(every.estimate) > every.margin))
    if len(laws) <= FEW_LEVELS:
        return clear
    strength, sign = (np.abs(clear.estimate) - clear.margin) / clear.error, np.sign(clear.estimate)
    picked: list[int] = []
    while len(picked) < MOST_REGIONS and strength.any():
        # A half-line ties with its complement. Rounding must not decide between them.
        best = int(np.argmax(strength * (1 - 1e-7 * (clear.stop - clear.start))))
        picked.append(_core(laws, clear, best, strength > 0))
        apart = np.maximum(clear.start - clear.stop[best], clear.start[best] - clear.stop)
        # What touches a region and moves the same way is only its edge.
        strength = strength * ((apart >= 0) & ((sign != sign[best]) | (apart > 2)))
    return clear.take(np.array(sorted(picked, key=lambda at: clear.start[at]), int))
