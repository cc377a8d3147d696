"""The test's families for a time to an event: weighted sums of the change in hazard.

With p a bin's share and F the incidence before it, its hazard is p / (1 - F); with competing events
that is the subdistribution hazard, as in Gray's test. About the arms' common law a change in hazard
is linear in the changes in shares. Each is weighted by its precision, so with no covariates the
flat sum is the log-rank statistic.
"""

from __future__ import annotations

import numpy as np

from ...inference.adaptive import Scales
from ...outcomes.scales import Family, gaussian_bump
from ...rows.blocks import Array
from ...scores.effects import Effects

#: The bumps' width, and the first or last shares of the events, on the scale of their ranks.
BUMP_WIDTH = 0.1
END_SHARES = np.array([0.05, 0.1, 0.2, 0.35, 0.5])


def _orthonormal(functions: Array, variances: Array) -> Array:
    """Combinations of the (B, k) functions whose sums are uncorrelated, with a variance of one."""
    spectrum, vectors = np.linalg.eigh((functions.T * variances) @ functions)
    kept = spectrum > 1e-8 * spectrum[-1]
    return functions @ (vectors[:, kept] / np.sqrt(spectrum[kept]))


def hazard_scales(effects: Effects, count: int) -> Scales:
    """Proportional, linear, cubic, early and late effects; and bumps, which give the locations."""
    grid, bins = effects.grid, effects.bins
    if grid is None or bins is None or effects.seen is None:
        raise TypeError("The outcome has no bins.")
    u, rows = grid.ranks[:-1, None], effects.design_effect[:, :-1]
    shares = np.maximum(effects.seen.weight[:-1], 0) / effects.seen.weight.sum()
    free = np.maximum(1 - np.cumsum(shares) + shares, 1e-6)
    hazard, precision = shares / free, free / rows.sum(axis=0)

    # (B + 1, B): from the shares to the hazards.
    to_hazards = (np.eye(len(grid), len(free)) + np.triu(np.tile(hazard, (len(grid), 1)), 1)) / free
    weighted, variances = to_hazards * precision, precision * hazard + 1e-12

    def together(name: str, degree: int, weight: float) -> Family:
        table = weighted @ _orthonormal((u - 0.5) ** np.arange(degree + 1), variances)
        return Family(name, table, table.shape[1], weight=weight)

    ends = np.unique(np.hstack([u < END_SHARES, u > 1 - END_SHARES]), axis=1)
    ends = ends[:, grid.counts[:-1] @ ends > 0]
    filled = np.flatnonzero(grid.counts[:-1])
    centers = filled[np.unique(np.abs(u[filled] - np.arange(0.05, 1, 0.05)).argmin(axis=0))]
    bumps = np.pad(gaussian_bump(u - u[centers, 0], BUMP_WIDTH), ((0, 1), (0, 0)))
    families = [
        together("proportional", 0, 3),
        together("linear", 1, 3),
        together("cubic", 3, 1),
        Family("ends", weighted @ (ends / np.sqrt(variances @ ends)), 1),
        Family("periods", bumps, min(count, len(centers)), centers),
    ]
    # A bin's hazard has a variance in proportion to it, and more so in the arm with fewer at risk.
    change = (bins.value @ to_hazards) * (rows[0] - rows[1]) / free
    to_shares = np.linalg.inv(to_hazards[:-1]) @ grid.spread
    return Scales(families, (to_shares.T * change) @ to_shares)
