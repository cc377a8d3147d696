"""Bumps along prognostic scores: the regressors that are each model's own.

E[k(v, Y) | X] is usually a smooth function of E[Y | X], whatever v is. One regression of Y
therefore finds the direction that the regressions of all candidates need.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..rows.blocks import Array, Block, Source, columns_at
from ..rows.folds import Plan
from ..rows.pilot import tame
from .features import Basis
from .nesting import FirstStage
from .ridge import Products, cross_validated_penalty, gcv_penalty, penalized, solve

BUMPS = 7
BUMP_WIDTH = 1.2  #: in steps between centres


MOST_BUMPS = 21
REACH = 2.4  #: of the centres, in standard deviations of the index


class Bumps(Protocol):
    """Features that differ from model to model."""

    @property
    def width(self) -> int: ...

    def __call__(self, block: Block, rows: Array | slice, repeat: int, models: Array) -> Array:
        """By model, feature and row."""


def gaussian_bumps(steps: Array, count: int) -> Array:
    """At 0, 1, ... steps. From (k, rows) to (k, count, rows)."""
    gaps = steps[:, None] - np.arange(count, dtype=steps.dtype)[:, None]
    # The floor keeps products of bumps clear of subnormal numbers, which are slow.
    gaps *= gaps
    gaps *= -0.5 / BUMP_WIDTH**2
    return np.exp(np.maximum(gaps, -30, out=gaps), out=gaps)


@dataclass(frozen=True, eq=False)
class FirstStageBumps:
    """Along first-stage scores. The better a score predicts, the finer its bumps."""

    scores: Sequence[FirstStage]
    counts: Sequence[int]
    precision: type

    @classmethod
    def of(
        cls, scores: Sequence[FirstStage], errors: Sequence[float], nobs: int, precision: type
    ) -> FirstStageBumps:
        most = np.clip(nobs**0.5 / 3 / len(scores), BUMPS, MOST_BUMPS)
        counts = [int(np.clip(2 * REACH / max(error, 1e-3) + 1, BUMPS, most)) for error in errors]
        return cls(scores, counts, precision)

    @property
    def width(self) -> int:
        return sum(self.counts)

    def __call__(self, block: Block, rows: Array | slice, repeat: int, models: Array) -> Array:
        found = []
        for score, count in zip(self.scores, self.counts, strict=True):
            values = columns_at(block.cached(score)[repeat], rows)[score.nesting.groups[models]]
            steps = (np.clip(values, -REACH - 0.5, REACH + 0.5) + REACH) * ((count - 1) / 2 / REACH)
            found.append(gaussian_bumps(steps.astype(self.precision), count))
        return np.concatenate(found, axis=1)


@dataclass(frozen=True, eq=False)
class Prognostic:
    """Along each model's own smooth prediction of a scalar outcome."""

    basis: Basis
    coefficients: Array  #: by repeat, model and feature; predictions are in steps
    width: int = BUMPS

    def __call__(self, block: Block, rows: Array | slice, repeat: int, models: Array) -> Array:
        return gaussian_bumps(
            self.coefficients[repeat, models] @ columns_at(block.cached(self.basis).T, rows), BUMPS
        )


def fit_prognostic(source: Source, plan: Plan, basis: Basis, pilot: Block) -> Prognostic:
    """Regress the outcome, cut at the pilot's 1% and 99% quantiles, on the basis."""
    bulk = pilot.outcome[tame(pilot.outcome)]
    low, high = np.quantile(bulk, [0.01, 0.99])
    if low == high:
        low, high = bulk.min(), bulk.max()
    step = (high - low) / (BUMPS - 1) or 1.0

    def folds(block: Block) -> Iterator[tuple[Array, Array]]:
        features = block.cached(basis)
        y = ((np.clip(block.outcome, low, high) - low) / step).astype(features.dtype)
        if block.weight is not None:
            root = np.sqrt(block.weight, dtype=features.dtype)[:, None]
            features, y = features * root, y * root
        for members in plan.members(block):
            yield from ((features[rows], y[rows]) for rows in members[: plan.folds])

    sums = source.sum(
        "prognostic score",
        lambda b: Products.of(plan, (basis.width, 1), folds(plan.training_rows(b).with_outcome())),
    )
    if pilot.cluster is None or plan.by_row:
        penalty = gcv_penalty(
            sums.gram[0].sum(axis=0), sums.cross[0].sum(axis=0), sums.squares[0].sum()
        )
    else:
        penalty = cross_validated_penalty(sums, np.eye(basis.width), slice(None))
    penalties = np.r_[0, np.full(basis.width - 1, penalty)]
    coefficients: Array = np.zeros((plan.repeats, len(plan.training), basis.width), basis.precision)
    for repeat, model, gram, cross in sums.systems(plan):
        coefficients[repeat, model] = solve(penalized(gram, penalties, basis.precision), cross)[
            :, 0
        ]
    return Prognostic(basis, coefficients)
