"""The built-in model of a yes-or-no event, such as being treated: all folds and repeats at once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np
from scipy import special

from ..options import Logistic
from ..rows.blocks import Array, Block
from ..rows.folds import Plan
from ..rows.pilot import two_valued
from ..rows.preparation import Study
from ..rows.sample import Sample
from .covariates import Covariates
from .features import SINGLE_PRECISION_ROWS
from .logistic import derivatives_of, fit_one, newton, rejects_linear

#: Maps a block to its rows' out-of-fold probabilities, by repeat, before any clipping.
Propensity = Callable[[Block], Array]

FEW_COVARIATES = 12
PRODUCT_WEIGHT = 0.3
KNOTS = (-1.0, 0.0, 1.0)

#: A score stands for many covariates, so it is scaled up to meet less of the penalty.
SCORE_WEIGHT = 15.0


class Event(Protocol):
    """Something that happens to a row or does not, and whose chance is modelled."""

    def rows(self, block: Block) -> Block:
        """The rows that it can happen to."""

    def label(self, rows: Block) -> Array:
        """1.0 where it happened, and otherwise 0.0."""

    def share(self, sample: Sample) -> float:
        """How often it happens."""


@dataclass(frozen=True, eq=False)
class Terms:
    """Ones and the standardised covariates; then products of `pairs`, and bends in `bent`."""

    covariates: Covariates
    pairs: tuple[Array, Array] | None = None
    bent: Array | None = None

    @classmethod
    def nonlinear(cls, covariates: Covariates, pilot: Block) -> Terms:
        """Squares; and, while the covariates are few, products and linear splines."""
        x = covariates.plain(pilot)
        few = x.shape[1] <= FEW_COVARIATES
        i, j = np.triu_indices(x.shape[1])
        binary = two_valued(x)
        kept = np.where(i == j, ~binary[i], few)
        bent = np.flatnonzero(~binary & (np.sum(~binary) <= FEW_COVARIATES))
        return cls(covariates, (i[kept], j[kept]), bent)

    def __call__(self, block: Block) -> Array:
        """The terms as rows."""
        terms = [np.ones((1, len(block))), self.covariates.plain(block).T]
        if self.pairs is not None:
            warped = block.cached(self.covariates).T[: self.covariates.count]
            inner = np.clip(warped, -3, 3)
            terms.append(warped[self.covariates.bent])
            terms.append(PRODUCT_WEIGHT * inner[self.pairs[0]] * inner[self.pairs[1]])
            terms += [np.maximum(1 - np.abs(inner[self.bent] - knot), 0) for knot in KNOTS]
        return np.vstack(terms)


class FirstStageByModel(Protocol):
    """A score for each model."""

    def by_model(self, block: Block) -> Array:
        """By repeat, model and row."""

    def held_out(self, block: Block) -> Array:
        """By repeat and row."""


@dataclass(frozen=True, eq=False)
class Scored:
    """`Terms`, then first-stage scores: predicted log-odds, and prognostic scores."""

    terms: Terms
    scores: Sequence[FirstStageByModel] = ()

    def by_model(self, block: Block) -> Array | None:
        """Any scores: by model, repeat after repeat; then by score and row."""
        own = [SCORE_WEIGHT * np.concatenate(score.by_model(block)) for score in self.scores]
        return np.stack(own, axis=1) if own else None

    def held_out(self, block: Block) -> Array:
        """The terms, then the scores that each row gets in the first repeat."""
        own = [SCORE_WEIGHT * score.held_out(block)[0] for score in self.scores]
        return np.vstack([self.terms(block), *own]) if own else self.terms(block)

    def logits(self, block: Block, coefficients: Array) -> Array:
        """By repeat, model and row, with each row's held-out scores."""
        shared = self.terms(block)
        logits = coefficients[..., : len(shared)] @ shared
        for at, score in enumerate(self.scores, len(shared)):
            logits += coefficients[..., at, None] * (SCORE_WEIGHT * score.held_out(block)[:, None])
        return logits


@dataclass(frozen=True, eq=False)
class Draft:
    """A model fitted to a pilot: the terms, the penalty and a starting point for the real ones.

    The pilot may over-sample either side of the event.
    """

    event: Event
    pilot: Block
    weights: Array
    scored: Scored
    start: Array
    penalty: float

    @classmethod
    def of(cls, study: Study, event: Event, settings: Logistic, covariates: Covariates) -> Draft:
        """Linear terms, or more if the settings ask for them or a score test rejects those."""
        pilot = event.rows(study.pilots.arms)
        label, weights = (
            event.label(pilot),
            pilot.mass / pilot.mass.mean() / study.design_effect.in_pilot,
        )
        terms = Terms(covariates)
        start, penalty = fit_one(pilot.cached(terms), label, weights, settings.penalty)
        if settings.nonlinear is not False:
            wide = Terms.nonlinear(covariates, pilot)
            columns = pilot.cached(wide)
            if len(columns) > len(start) and (
                settings.nonlinear or rejects_linear(columns, label, weights, start)
            ):
                terms = wide
                start, penalty = fit_one(columns, label, weights, settings.penalty)
        return cls(event, pilot, weights, Scored(terms), start, penalty)

    def with_scores(self, scores: Sequence[FirstStageByModel], settings: Logistic) -> Draft:
        """The same, refitted with scores among its terms."""
        if not scores:
            return self
        scored, label = Scored(self.scored.terms, scores), self.event.label(self.pilot)
        fitted = fit_one(scored.held_out(self.pilot), label, self.weights, settings.penalty)
        return replace(self, scored=scored, start=fitted[0], penalty=fitted[1])

    def coefficients(self, sample: Sample) -> Array:
        """The pilot's, with the constant moved to the sample's share."""
        in_pilot = np.average(self.event.label(self.pilot), weights=self.weights)
        shift = special.logit(self.event.share(sample)) - special.logit(in_pilot)
        return np.r_[self.start[0] + shift, self.start[1:]]


@dataclass(frozen=True, eq=False)
class LogisticFit:
    """A fitted `Propensity`."""

    plan: Plan
    scored: Scored
    coefficients: Array
    converged: bool

    @property
    def name(self) -> str:
        if self.scored.scores:
            return "logistic, boosted"
        return "logistic" if self.scored.terms.pairs is None else "logistic, nonlinear"

    def __call__(self, block: Block) -> Array:
        every = self.scored.logits(block, self.coefficients)
        own = np.take_along_axis(every, self.plan.models(block)[:, None], axis=1)
        return special.expit(own[:, 0])


def _refined(study: Study, draft: Draft, rows: Block, start: Array) -> Array:
    """One model on a large sample of the rows."""
    rows, scale = (
        draft.event.rows(study.plan.training_rows(rows)),
        study.sample.nobs / rows.mass.sum(),
    )
    terms, label = draft.scored.held_out(rows.take(slice(None))), draft.event.label(rows)
    sums = partial(derivatives_of, terms, label, rows.mass[None])
    return newton(sums, start[None], draft.penalty / scale, 1.0)[0][0]


def fit_logistic(
    study: Study, plan: Plan, draft: Draft, sample: Block | None = None
) -> LogisticFit:
    """Fit every model of the plan on all its training rows. A large `sample` saves passes."""
    event, scored, start = draft.event, draft.scored, draft.coefficients(study.sample)
    training = plan.training
    models = plan.repeats * len(training)

    def learning(block: Block) -> Callable[[Array], tuple[Array, Array, Array]]:
        block = event.rows(plan.training_rows(block))
        mask = training[:, plan.parts(block)].swapaxes(0, 1).reshape(models, len(block))
        weights = mask if block.weight is None else mask * block.weight
        terms, label = scored.terms(block), event.label(block)
        return partial(derivatives_of, terms, label, weights, own=scored.by_model(block))

    def derivatives(coefficients: Array) -> tuple[Array, Array, Array]:
        return study.source.sum("propensity", lambda b: b.cached(learning)(coefficients))

    # After a step of decrement d, about d / sqrt(n) standard errors are left to go.
    units = study.sample.clusters or study.sample.nobs
    tolerance = 0.005 * units**0.5 if units > SINGLE_PRECISION_ROWS else 1e-7
    if sample is not None:
        # Half a standard error in a nuisance enters the scores only at second order.
        start, tolerance = _refined(study, draft, sample, start), 0.5 * units**0.5
    fitted, _, converged = newton(
        derivatives, np.tile(start, (models, 1)), draft.penalty, tolerance
    )
    if study.source.keeps_blocks:
        # The terms are as large as the covariates, and are not needed again.
        study.source.sum("propensity", lambda b: b.forget(learning))
    return LogisticFit(plan, scored, fitted.reshape(plan.repeats, len(training), -1), converged)
