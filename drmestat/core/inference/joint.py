"""Tests over several contrasts: that none has an effect, and that subgroups are alike."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from ..options import Options
from ..rows.blocks import Array
from ..scores.effects import Effects, Reading
from ..scores.layout import ScoreLayout
from ..scores.moments import Moments
from .null_law import (
    hotelling_pvalue,
    normal_draws,
    on_chi_square_scale,
    own_pvalues,
    share_reaching,
)
from .omnibus import Test
from .variance import TRACE


def joint_noise(
    layout: ScoreLayout, reading: Reading, effects: Sequence[Effects], options: Options
) -> list[Array]:
    """Each arm's draws of its `base` covariance, correlated through the control that they share."""
    arms, by_bins = range(1, layout.arms), not len(layout.targets.candidates)
    maps = [
        layout.bin_contrast(a) if by_bins else layout.contrast(a, layout.targets.witness)
        for a in arms
    ]
    estimates = [e.bins if by_bins and e.bins else e.witness for e in effects]
    # A trace of the whole pooled covariance, as its shortfall alone could make the sum indefinite.
    pooled = linalg.block_diag(*(e.covariance + e.shortfall for e in estimates))
    covariance = reading.covariance(np.hstack(maps)) + TRACE * pooled
    return np.split(normal_draws(covariance, options.draws, options.seed), len(maps), axis=1)


def sidak(pvalues: Array, count: int) -> Array:
    """The chance that the smallest of `count` independent p-values is as small."""
    return -np.expm1(count * np.log1p(-np.minimum(pvalues, 1 - 1e-16)))


def adjusted_pvalues(tests: Sequence[Test], shared_draws: bool) -> Array:
    """Each test's p-value, paid for all. The smallest is the joint test's.

    Without shared draws it is Sidak's rule: exact for separate rows, and safe for any normal
    estimates, by the Gaussian correlation inequality.
    """
    own = np.array([test.pvalue for test in tests])
    bound = sidak(own, len(tests))
    nulls = [test.null_pvalues for test in tests if test.null_pvalues is not None]
    if not shared_draws or len(nulls) < len(tests):
        return bound
    return np.clip(share_reaching(-np.min(nulls, axis=0), -own), own, bound)


def heterogeneity_pvalue(moments: Moments, units: Sequence[float], options: Options) -> float:
    """Of the null that the witness is the same in every subgroup.

    The statistic is Cochran's Q on the witness's first 1, 2, 4 or all principal components. Its
    law, and that of the best of those, come from draws that carry the dependence of subgroups
    that share clusters.
    """
    groups, width = len(units), len(moments.total) // len(units)
    columns = np.arange(groups * width).reshape(groups, width)
    estimate, covariance = moments.ratio(np.repeat(columns[:, -1], width))
    kept, count = columns[:, :-1].ravel(), width - 1
    covariance = covariance[np.ix_(kept, kept)] / moments.rows
    draws = normal_draws(covariance, options.draws, options.seed, stream=6)
    values = np.vstack([estimate[kept], draws]).reshape(-1, groups, count).swapaxes(0, 1).copy()
    own = covariance.reshape(groups, count, groups, count)[np.arange(groups), :, np.arange(groups)]
    own = (
        own + 1e-3 * np.trace(own, axis1=1, axis2=2)[:, None, None] / count * np.eye(count) + 1e-300
    )
    pvalues, bounds = [], []
    sizes = sorted({min(size, count) for size in (1, 2, 4, count)})
    for size in sizes:
        precision, part = np.linalg.inv(own[:, :size, :size]), values[..., :size]
        gaps = part - (part @ precision).sum(axis=0) @ np.linalg.inv(precision.sum(axis=0))
        squares = np.einsum("gdi,gdi->gd", gaps @ precision, gaps)
        # The data's covariances are estimated, and the draws' are not.
        seen = sum(
            on_chi_square_scale(q, size, n) for q, n in zip(squares[:, 0], units, strict=True)
        )
        null = squares[:, 1:].sum(axis=0)
        pvalues.append(np.r_[share_reaching(null, seen), own_pvalues(null)])
        freedom = size * (groups - 1)
        spread = max(null.var() / (2 * null.mean()), 1.0)
        bounds.append(hotelling_pvalue(seen / spread, freedom, None))
    best = -np.min(pvalues, axis=0)
    pvalue = float(share_reaching(best[1:], best[0] + 1e-12))
    return min(pvalue, len(sizes) * min(bounds)) if pvalue <= 1 / (options.draws + 1) else pvalue
