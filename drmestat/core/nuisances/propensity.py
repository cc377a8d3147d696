"""The built-in propensity: ridge logistic regression, all folds and repeats at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ... import limits
from ..options import Logistic
from ..rows.blocks import Array, Block, Source
from ..rows.dependence import Dependence
from ..rows.folds import Plan
from ..rows.pilot import Scale
from .features import SINGLE_PRECISION_ROWS

#: Maps a block to its rows' out-of-fold propensities, by repeat, before any clipping.
Propensity = Callable[[Block], Array]

NEWTON_STEPS = 60
SPECIFICATION_LEVEL = 0.01
FEW_COVARIATES = 12
PRODUCT_WEIGHT = 0.3
KNOTS = (-1.0, 0.0, 1.0)

#: The share of the marginal likelihood's penalty that is applied. Shrinkage that is best for
#: prediction leaves some confounding behind, so the fit errs towards less.
PENALTY_SHARE = 0.75


@dataclass(frozen=True, eq=False)
class _Terms:
    """Ones and the standardised covariates; then products of `pairs`, and bends in `bent`."""

    scale: Scale
    pairs: tuple[Array, Array] | None = None
    bent: Array | None = None

    @classmethod
    def nonlinear(cls, scale: Scale, x: Array) -> _Terms:
        """Squares; and, while the covariates are few, products and linear splines."""
        few = x.shape[1] <= FEW_COVARIATES
        i, j = np.triu_indices(x.shape[1])
        binary = ((x == x.min(axis=0)) | (x == x.max(axis=0))).all(axis=0)
        kept = np.where(i == j, ~binary[i], few)
        return cls(
            scale, (i[kept], j[kept]), np.flatnonzero(~binary & (np.sum(~binary) <= FEW_COVARIATES))
        )

    def __call__(self, block: Block) -> Array:
        """The terms as rows."""
        x = block.cached(self.scale.covariates).T
        terms = [np.ones((1, len(block))), x]
        if self.pairs is not None:
            inner = np.clip(x, -3, 3)
            terms.append(PRODUCT_WEIGHT * inner[self.pairs[0]] * inner[self.pairs[1]])
            terms += [np.maximum(1 - np.abs(inner[self.bent] - knot), 0) for knot in KNOTS]
        return np.vstack(terms)


@dataclass(frozen=True, eq=False)
class LogisticFit:
    """A fitted `Propensity`."""

    plan: Plan
    terms: _Terms
    coefficients: Array
    converged: bool

    @property
    def nonlinear(self) -> bool:
        return self.terms.pairs is not None

    def __call__(self, block: Block) -> Array:
        logits = self.coefficients @ block.cached(self.terms)
        own = np.take_along_axis(logits, self.plan.models(block)[:, None], axis=1)
        return special.expit(own[:, 0])


def known_propensity(plan: Plan, constant: float | None) -> Propensity:
    """The block's own known values, or one value for all rows."""

    def known(block: Block) -> Array:
        values = np.asarray(block.propensity if constant is None else constant)
        return np.broadcast_to(values, (plan.repeats, len(block)))

    return known


def _derivatives(
    terms: Array, treated: Array, weights: Array, coefficients: Array
) -> tuple[Array, Array, Array]:
    """Negative log-likelihood, score and information of each model; `weights` is by model."""
    sign = 2 * treated - 1
    odds_against = np.exp(np.minimum((coefficients @ terms) * -sign, 300))
    likelihood = 1 / (1 + odds_against)
    miss = weights * odds_against * likelihood
    curvature = miss * likelihood
    p = len(terms)
    if p <= 2 * len(coefficients):
        information = np.empty((len(coefficients), p, p))
        for j in range(p):
            information[:, j, j:] = information[:, j:, j] = curvature @ (terms[j] * terms[j:]).T
    else:
        roots = (terms * row for row in np.sqrt(curvature))
        information = np.stack([root @ root.T for root in roots])
    loss = -np.einsum("ij,ij->i", weights, np.log(likelihood))
    return loss, (miss * sign) @ terms.T, information


def _newton(
    derivatives: Callable[[Array], tuple[Array, Array, Array]],
    start: Array,
    penalty: float,
    tolerance: float,
) -> tuple[Array, Array, bool]:
    """Newton's method with step halving, for several models in step.

    Returns the coefficients, the penalised information, and whether all converged.
    """
    ridge = np.r_[1e-9, np.full(start.shape[1] - 1, penalty)]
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


def _fit_pilot(
    terms: Array, treated: Array, weights: Array, penalty: float | None
) -> tuple[Array, float]:
    """One model on the pilot; with no penalty given, MacKay's updates find one."""
    fitted, current = np.zeros((1, len(terms))), penalty or 1.0
    fitted[0, 0] = special.logit(np.average(treated, weights=weights))
    for _ in range(1 if penalty or len(terms) == 1 else 4):
        fitted, information, _ = _newton(
            lambda b: _derivatives(terms, treated, weights[None], b), fitted, current, 1e-2
        )
        if penalty is None and len(terms) > 1:
            used = len(terms) - 1 - current * np.trace(np.linalg.inv(information[0])[1:, 1:])
            current = float(np.clip(used / (fitted[0, 1:] @ fitted[0, 1:] + 1e-12), 0.01, 1e4))
    return fitted[0], penalty or PENALTY_SHARE * current


def _rejects_linear(wide: Array, treated: Array, weights: Array, linear: Array) -> bool:
    """Rao's score test of the terms that `wide` has beyond the fitted linear model."""
    p = len(linear)
    padded = np.r_[linear, np.zeros(len(wide) - p)]
    _, (score,), (information,) = _derivatives(wide, treated, weights[None], padded[None])
    information += 0.1 * np.eye(len(wide))
    whole = score @ np.linalg.solve(information, score)
    within = score[:p] @ np.linalg.solve(information[:p, :p], score[:p])
    return bool(special.chdtrc(len(wide) - p, max(whole - within, 0)) < SPECIFICATION_LEVEL)


def fit_logistic(
    source: Source,
    plan: Plan,
    settings: Logistic,
    scale: Scale,
    pilot: Block,
    share: float,
    units: int,
    dependence: Dependence,
) -> LogisticFit:
    """Fit every model of the plan on all its training rows.

    The pilot, which may over-sample either arm, only settles the terms, the penalty and the
    starting point. `share` is the sample's treated share.
    """
    weights = pilot.mass / pilot.mass.mean() / dependence.in_pilot
    terms = _Terms(scale)
    start, penalty = _fit_pilot(terms(pilot), pilot.treated, weights, settings.penalty)
    if settings.nonlinear is not False:
        wide = _Terms.nonlinear(scale, pilot.cached(scale.covariates))
        columns = wide(pilot)
        if len(columns) > len(start) and (
            settings.nonlinear or _rejects_linear(columns, pilot.treated, weights, start)
        ):
            terms = wide
            start, penalty = _fit_pilot(columns, pilot.treated, weights, settings.penalty)
    start[0] += special.logit(share) - special.logit(np.average(pilot.treated, weights=weights))

    training = plan.training
    models = plan.repeats * len(training)
    limits.refuse_past(
        models * len(start) ** 2,
        limits.GRAM_CELLS,
        "Entries in the propensity's information matrices",
        "Use fewer repeats, folds or covariates.",
    )

    def learning(block: Block) -> tuple[Array, Array, Array]:
        block = plan.training_rows(block)
        mask = training[:, plan.parts(block)].swapaxes(0, 1).reshape(models, len(block))
        return (
            block.cached(terms),
            block.treated,
            mask if block.weight is None else mask * block.weight,
        )

    def derivatives(coefficients: Array) -> tuple[Array, Array, Array]:
        return source.sum("propensity", lambda b: _derivatives(*b.cached(learning), coefficients))

    # After a step of decrement d, about d / sqrt(n) standard errors are left to go.
    tolerance = 0.005 * units**0.5 if units > SINGLE_PRECISION_ROWS else 1e-7
    fitted, _, converged = _newton(derivatives, np.tile(start, (models, 1)), penalty, tolerance)
    return LogisticFit(plan, terms, fitted.reshape(plan.repeats, len(training), -1), converged)
