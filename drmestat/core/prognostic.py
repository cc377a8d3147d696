"""A prognostic score for a scalar outcome, and kernel features of it.

E[k(v, Y) | X] is usually a smooth function of E[Y | X], whatever v is. One regression of Y
therefore finds the direction that the regressions of all candidates need.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .blocks import Array, Block, Source
from .features import Basis
from .folds import Plan
from .pilot import tame
from .ridge import Products

BUMPS = 10
BUMP_WIDTH = 1.2  #: in steps between centres


@dataclass(frozen=True, eq=False)
class Prognostic:
    """Gaussian bumps along each row's out-of-fold prediction of the outcome."""

    plan: Plan
    basis: Basis
    coefficients: Array  #: by repeat, model and feature; predictions are in steps

    def __call__(self, block: Block) -> Array:
        """The features, by repeat, row and bump."""
        by_model = self.coefficients @ block.cached(self.basis).T
        scores = np.take_along_axis(by_model, self.plan.models(block)[:, None], axis=1)[:, 0]
        gaps = scores[:, None] - np.arange(BUMPS, dtype=scores.dtype)[:, None]
        # The floor keeps products of bumps clear of subnormal numbers, which are slow.
        return np.exp(np.maximum(gaps**2 * (-0.5 / BUMP_WIDTH**2), -30)).swapaxes(1, 2)


def fit_prognostic(source: Source, plan: Plan, basis: Basis, pilot: Block) -> Prognostic:
    """Regress the outcome, cut at the pilot's 1% and 99% quantiles, on the basis."""
    bulk = pilot.outcome[tame(pilot.outcome)]
    low, high = np.quantile(bulk, [0.01, 0.99])
    if low == high:
        low, high = bulk.min(), bulk.max()
    step = (high - low) / (BUMPS - 1) or 1.0

    def folds(block: Block) -> Iterator[tuple[Array, Array, Array | None]]:
        features, y = block.cached(basis), (np.clip(block.outcome, low, high) - low) / step
        for members in plan.members(block):
            for rows in members[: plan.folds]:
                yield features[rows], y[rows], None if block.weight is None else block.weight[rows]

    sums = source.sum(
        "prognostic score",
        lambda b: Products.of(plan, (basis.width, 1), folds(plan.training_rows(b))),
    )
    penalty = sums.best_penalty(slice(None), slice(None), pilot.cluster is not None)
    penalties = np.r_[0, np.full(basis.width - 1, penalty)]
    return Prognostic(
        plan, basis, sums.solve(penalties, plan, basis.precision)[..., 0].astype(basis.precision)
    )
