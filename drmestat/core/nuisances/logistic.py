"""Ridge logistic regression by Newton's method, for many models at once.

Terms are rows. They are shared by the models, or have a leading axis for them.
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


def logits(coefficients: Array, terms: Array) -> Array:
    """By model and row."""
    return coefficients @ terms if terms.ndim == 2 else (coefficients[:, None] @ terms)[:, 0]


def derivatives_of(
    terms: Array, treated: Array, weights: Array, coefficients: Array
) -> tuple[Array, Array, Array]:
    """Negative log-likelihood, score and information of each model; `weights` is by model."""
    sign = 2 * treated - 1
    odds_against = np.exp(np.minimum(logits(coefficients, terms) * -sign, 300))
    likelihood = 1 / (1 + odds_against)
    miss = weights * odds_against * likelihood
    curvature = miss * likelihood
    p = terms.shape[-2]
    if terms.ndim == 3:
        information = (terms * curvature[:, None]) @ terms.swapaxes(1, 2)
    elif p <= 2 * len(coefficients):
        information = np.empty((len(coefficients), p, p))
        for j in range(p):
            information[:, j, j:] = information[:, j:, j] = curvature @ (terms[j] * terms[j:]).T
    else:
        # The information only steers the steps, so its rounding does not reach the fit.
        kind = np.float32 if p > WIDEST_DOUBLE else np.float64
        columns = terms.astype(kind, copy=False)
        roots = (columns * row for row in np.sqrt(curvature).astype(kind))
        information = np.stack([root @ root.T for root in roots], dtype=float)
        if kind is np.float32:
            information *= 1 + 1e-5 * np.eye(p)
    loss = -np.einsum("ij,ij->i", weights, np.log(likelihood))
    return loss, logits(miss * sign, terms.swapaxes(-1, -2)), information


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
