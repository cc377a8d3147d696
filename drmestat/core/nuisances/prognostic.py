"""A prognostic score for a scalar outcome, and kernel features of it.

E[k(v, Y) | X] is usually a smooth function of E[Y | X], whatever v is. One regression of Y
therefore finds the direction that the regressions of all candidates need.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..rows.blocks import Array, Block, Source
from ..rows.folds import Plan
from ..rows.pilot import tame
from .features import Basis
from .ridge import Products, cross_validated_penalty, gcv_penalty, penalized, solve

BUMPS = 7
BUMP_WIDTH = 1.2  #: in steps between centres


@dataclass(frozen=True, eq=False)
class Prognostic:
    """Gaussian bumps along each model's own prediction of the outcome."""

    coefficients: Array  #: by repeat, model and feature; predictions are in steps

    def bumps(self, features: Array, repeat: int, models: Sequence[int] | Array) -> Array:
        """By model, bump and row, from the basis by feature and row."""
        scores = self.coefficients[repeat, models] @ features
        gaps = scores[:, None] - np.arange(BUMPS, dtype=scores.dtype)[:, None]
        # The floor keeps products of bumps clear of subnormal numbers, which are slow.
        return np.exp(np.maximum(gaps**2 * (-0.5 / BUMP_WIDTH**2), -30))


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
        lambda b: Products.of(plan, (basis.width, 1), folds(plan.training_rows(b))),
    )
    if pilot.cluster is None:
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
    return Prognostic(coefficients)
