"""How well the arms overlap, how well weighting balances them, and how many rows a test uses."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..nuisances.models import Nuisances
from ..outcomes.targets import Targets
from ..rows.blocks import Array, Block, Source
from ..rows.comparison import usual_bounds

BINS = 40


@dataclass(frozen=True)
class _Largest:
    """A running maximum that merges like a sum."""

    values: Array

    def __add__(self, other: _Largest) -> _Largest:
        return _Largest(np.maximum(self.values, other.values))


@dataclass(frozen=True)
class Overlap:
    """Figures over all rows. Pairs are (control, treated); propensities are unclipped."""

    propensity_range: Array
    clip: Array
    share_clipped: float
    effective_rows: Array
    largest_weight: Array  #: the share of each arm's weight in its heaviest row
    share_extrapolated: Array  #: the population that each arm does not stand for, by the model
    share_unmatched: Array  #: the same, counted from the rows with extreme propensities
    share_extreme: float  #: of the population, with an extreme propensity
    histogram: Array
    balance_before: Array  #: standardised mean differences
    balance_after: Array


def measure_overlap(nuisances: Nuisances) -> Overlap:
    """One pass over the rows, with propensities averaged over the repeats."""
    source, propensity, comparison = nuisances.source, nuisances.propensity, nuisances.comparison
    scale, share, nobs = nuisances.scale, nuisances.sample.treated_share, nuisances.sample.nobs
    lower, upper = usual_bounds(share)

    def term(block: Block) -> tuple:
        raw, mass = block.cached(propensity).mean(axis=0), block.mass
        e, arms = comparison.clip(raw), np.stack([1 - block.treated, block.treated])
        population = comparison.tilt(raw) * mass
        sampled = arms * mass
        weighted = sampled * np.abs(comparison.weights(block.treated, raw)[0])
        # The weight that a row is expected to carry in each arm, before its arm is drawn.
        expected = np.stack([(1 - raw) / (1 - e), raw / e]) * (comparison.tilt(e) * mass)
        extreme = np.stack([raw > upper, raw < lower])
        x, both = scale(block.covariates), np.vstack([sampled, weighted])
        bins = np.minimum((raw * BINS).astype(int), BINS - 1) + BINS * block.treated.astype(int)
        return (
            both.sum(axis=1),
            both @ x,
            sampled @ x**2,
            (weighted**2).sum(axis=1),
            population.sum(),
            (population - expected).sum(axis=1),
            ((population - weighted) * extreme).sum(axis=1),
            population @ extreme.any(axis=0),
            np.count_nonzero((raw < comparison.lower) | (raw > comparison.upper)),
            np.bincount(bins, mass, 2 * BINS).reshape(2, BINS),
            _Largest(np.r_[-raw.min(), raw.max(), weighted.max(axis=1)]),
        )

    (
        totals,
        firsts,
        seconds,
        squares,
        population,
        lost,
        unmatched,
        extreme,
        clipped,
        histogram,
        top,
    ) = source.sum("overlap", term)
    means = firsts / totals[:, None]
    spread = np.sqrt(np.maximum(seconds / totals[:2, None] - means[:2] ** 2, 0).mean(axis=0))
    # A column that is constant within each arm is measured against its overall scale.
    spread = np.where(spread > 1e-6, spread, 1.0)
    population = max(population, 1e-300)
    return Overlap(
        propensity_range=top.values[:2] * [-1, 1],
        clip=np.array([comparison.lower, comparison.upper]),
        share_clipped=float(clipped / nobs),
        effective_rows=totals[2:] ** 2 / squares,
        largest_weight=top.values[2:] / totals[2:],
        share_extrapolated=np.maximum(lost / population, 0),
        share_unmatched=np.maximum(unmatched / population, 0),
        share_extreme=float(extreme / population),
        histogram=histogram / totals[:2, None],
        balance_before=(means[1] - means[0]) / spread,
        balance_after=(means[3] - means[2]) / spread,
    )


def share_near(source: Source, pilot: Block, nobs: int, targets: Targets, chosen: Array) -> float:
    """The least effective share of the rows that make any location's kernel vary.

    The pilot answers, unless it holds too few such rows to tell.
    """
    locations = targets.candidates[chosen]
    values = targets.kernel(pilot.outcome, locations)
    usual = np.median(values, axis=0)

    def sums(values: Array) -> Array:
        return np.stack([(np.abs(values - usual) ** power).sum(axis=0) for power in (1, 2)])

    def effective(total: Array) -> float:
        return float((total[0] ** 2 / np.maximum(total[1], 1e-300)).min())

    rows = effective(sums(values))
    if rows >= 10 or len(pilot) == nobs:
        return rows / len(pilot)
    total = source.sum("rare outcomes", lambda b: sums(targets.kernel(b.outcome, locations)))
    return effective(total) / nobs
