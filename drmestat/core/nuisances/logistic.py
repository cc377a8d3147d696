"""Ridge logistic regression by Newton's method, for many models at once.

Terms are rows, and are shared by the models. Each model may have a few scores of its own as well.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from ..rows.blocks import Array

NEWTON_STEPS = 60
WIDEST_DOUBLE = 150
SPECIFICATION_LEVEL = 0.01

#: The share of the marginal likelihood's penalty that is applied. Shrinkage that is best for
#: prediction leaves some confounding behind, so the fit errs towards less.
PENALTY_SHARE = 0.75


def _information(terms: Array, curvature: Array) -> Array:
    """The terms' Gram matrix under each model's `curvature`."""
    p = len(terms)
    if p <= 2 * len(curvature):
        information = np.empty((len(curvature), p, p))
        for j in range(p):
            information[:, j, j:] = information[:, j:, j] = curvature @ (terms[j] * terms[j:]).T
        return information
    # The information only steers the steps, so its rounding does not reach the fit.
    kind = np.float32 if p > WIDEST_DOUBLE else np.float64
    columns, information = terms.astype(kind, copy=False), np.empty((len(curvature), p, p))
    for gram, row in zip(information, np.sqrt(curvature).astype(kind), strict=True):
        root = columns * row
        gram[:] = root @ root.T
    if kind is np.float32:
        information *= 1 + 1e-5 * np.eye(p)
    return information


def derivatives_of(
    terms: Array, treated: Array, weights: Array, coefficients: Array, own: Array | None = None
) -> tuple[Array, Array, Array]:
    """Negative log-likelihood, gradient of the log-likelihood, and information of each model.

    `terms` are (p, rows), `weights` (models, rows), and `own` (models, k, rows). The
    coefficients of `own` follow those of the terms.
    """
    sign, p = 2 * treated - 1, len(terms)
    logits = coefficients[:, :p] @ terms
    if own is not None:
        logits += np.einsum("mk,mkr->mr", coefficients[:, p:], own)
    odds_against = np.exp(np.minimum(logits * -sign, 300))
    likelihood = 1 / (1 + odds_against)
    miss = weights * odds_against * likelihood
    curvature, residual = miss * likelihood, miss * sign
    loss = -np.einsum("mr,mr->m", weights, np.log(likelihood))
    gradient, information = residual @ terms.T, _information(terms, curvature)
    if own is not None:
        gradient = np.hstack([gradient, np.einsum("mr,mkr->mk", residual, own)])
        curved = own * curvature[:, None]
        border, corner = curved @ terms.T, curved @ own.swapaxes(1, 2)
        information = np.block([[information, border.swapaxes(1, 2)], [border, corner]])
    return loss, gradient, information


def newton(
    derivatives: Callable[[Array], tuple[Array, Array, Array]],
    start: Array,
    penalty: float | Array,
    tolerance: float,
) -> tuple[Array, Array, bool]:
    """Newton's method with step halving, for several models in step.

    One `penalty` is for all terms but the first, which is the constant; or each has its own.
    Returns the coefficients, the penalised information, and whether all converged.
    """
    ridge = np.full(start.shape[1], penalty)
    if not np.ndim(penalty):
        ridge[0] = 1e-9
    best, lowest, trial = start.copy(), np.full(len(start), np.inf), start
    for _ in range(NEWTON_STEPS):
        loss, score, information = derivatives(trial)
        loss, score = loss + trial**2 @ ridge / 2, score - ridge * trial
        information = information + np.diag(ridge)
        step = np.linalg.solve(information, score[..., None])[..., 0]
        if (step * score).sum(axis=1).max() < tolerance:
            return trial + step, information, True
        better = loss <= lowest + 1e-10 * np.abs(loss)
        best[better], lowest[better] = trial[better], loss[better]
        trial = np.where(better[:, None], trial + step, (trial + best) / 2)
    return best, information, False


def fit_one(
    terms: Array, treated: Array, weights: Array, penalty: float | None
) -> tuple[Array, float]:
    """One model on the pilot; with no penalty given, MacKay's updates find one."""
    fitted, current = np.zeros((1, len(terms))), penalty or 1.0
    fitted[0, 0] = special.logit(np.average(treated, weights=weights))
    for _ in range(1 if penalty or len(terms) == 1 else 4):
        fitted, information, _ = newton(
            lambda b: derivatives_of(terms, treated, weights[None], b), fitted, current, 1e-2
        )
        if penalty is None and len(terms) > 1:
            used = len(terms) - 1 - current * np.trace(np.linalg.inv(information[0])[1:, 1:])
            current = float(np.clip(used / (fitted[0, 1:] @ fitted[0, 1:] + 1e-12), 0.01, 1e4))
    return fitted[0], penalty or PENALTY_SHARE * current


def rejects_linear(wide: Array, treated: Array, weights: Array, linear: Array) -> bool:
    """Rao's score test of the terms that `wide` has beyond the fitted linear model."""
    p = len(linear)
    padded = np.r_[linear, np.zeros(len(wide) - p)]
    _, (score,), (information,) = derivatives_of(wide, treated, weights[None], padded[None])
    information += 0.1 * np.eye(len(wide))
    whole = score @ np.linalg.solve(information, score)
    within = score[:p] @ np.linalg.solve(information[:p, :p], score[:p])
    return bool(special.chdtrc(len(wide) - p, max(whole - within, 0)) < SPECIFICATION_LEVEL)
