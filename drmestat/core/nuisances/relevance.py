"""Which of many covariates, and which of their products, the first stages need.

Each idle covariate blurs a kernel and draws splits from the trees, until a nonlinear confounder is
missed. Both searches here ask a term for the chi-square of `selection_bar`, so an idle covariate
is seldom picked, and the choice tells the learners next to nothing of their held-out rows.
"""

from __future__ import annotations

from math import comb

import numpy as np

from ..rows.blocks import Array, LocalSource
from .stepwise import MOST_STEPS, REACH, forward_selection, selection_bar

#: Products are tested on at most this many rows. One that these do not show explains under 0.2%.
PRODUCT_ROWS = 20_000


def double_selection(
    gram: Array, terms: Array, arms: Array, outcomes: Array, inflation: float
) -> Array:
    """Whether each of the `terms` helps to predict an arm, or an outcome within the arms (Belloni,
    Chernozhukov and Hansen, 2014). Those are positions in `gram`, whose first is the constant."""
    count, rows = len(terms), float(gram[0, 0])
    picked, bar = np.zeros(count, bool), selection_bar(count) * inflation
    for given, targets in ((np.r_[0], arms), (np.r_[0, arms], outcomes)):
        at = np.r_[terms, targets]
        rest, beside = gram[np.ix_(at, at)].astype(float, copy=False), gram[np.ix_(given, at)]
        unit = np.sqrt(np.maximum(np.diag(rest), 1e-12) / rows)
        rest -= beside.T @ np.linalg.lstsq(gram[np.ix_(given, given)], beside, rcond=None)[0]
        rest /= unit
        rest /= unit[:, None]
        each = np.broadcast_to(rest[:count, :count], (len(targets), count, count))
        squares = np.diag(rest)[count:]
        picked |= forward_selection(each, rest[count:, :count], squares, np.array(rows), bar).any(0)
    return picked


def telling_pairs(x: Array, rows: Array, residual: Array, inflation: float) -> Array:
    """The pairs of columns of `x` whose product predicts the weighted `residual` of those `rows`,
    by a score test of every pair. They are the clearest few, by factor and pair."""
    rows, count = rows[:: -(-len(rows) // PRODUCT_ROWS)], x.shape[1]
    scores, variances = np.zeros((2, count, count), np.float32)
    for start in range(0, len(rows), LocalSource.BLOCK_ROWS):
        at = rows[start : start + LocalSource.BLOCK_ROWS]
        piece = np.clip(x[at].astype(np.float32), -REACH, REACH)
        weighted = piece * residual[at, None].astype(np.float32)
        scores += weighted.T @ piece
        weighted *= piece
        variances += weighted.T @ weighted
    gains = np.triu(scores**2 / np.maximum(variances, 1e-30), 1)
    pairs = np.array(np.nonzero(gains > selection_bar(comb(count, 2)) * inflation))
    return pairs[:, np.argsort(-gains[tuple(pairs)], kind="stable")[:MOST_STEPS]]
