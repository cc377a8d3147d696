"""Boosted log-odds of an event, for where it follows cut-offs and rules."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import special

from ..rows.blocks import Array, Block
from ..rows.preparation import Study
from .nesting import FirstStage, Nesting
from .prognosis import FEWEST_ROWS, SURE
from .propensity import Draft
from .trees import FEWEST_LEAVES, Forest, Grower, Growth, Trees, evidence

#: The share of the event's residual variance that trees must explain. See `prognosis`.
LEAST_ODDS_GAIN = 0.005


class Odds:
    """Trees for one event, on the learning sample."""

    def __init__(self, study: Study, rows: Block, draft: Draft) -> None:
        self._study, self._draft, self._rows = study, draft, draft.event.rows(rows)
        self._nesting = Nesting.of(study.plan, study.sample.nobs)
        self._label = draft.event.label(self._rows)
        self._held = np.flatnonzero(self._nesting.validating(self._rows))
        self._base = np.full(len(self._rows), special.logit(draft.event.share(study.sample)))

    def _training(self, repeat: int, learner: int) -> Array:
        return np.flatnonzero(self._nesting.training(self._rows, repeat, learner))

    @cached_property
    def _grower(self) -> Grower:
        covariates = self._draft.scored.terms.covariates
        return Grower(self._rows, covariates, len(self._training(0, 0)), binary=True)

    def _trial(self, offset: Array, patience: int) -> tuple[Growth, float, float]:
        """The best growth from `offset`, and their `evidence`."""
        rarer = min(self._label.sum(), (1 - self._label).sum())
        if min(len(self._rows), 5 * rarer) < FEWEST_ROWS or not self._nesting.fills(self._rows):
            return Growth(0, FEWEST_LEAVES), 0.0, 0.0
        held = self._held
        trial = self._grower.trial(
            self._training(0, 0), held, self._label, offset, patience, self._grower.most_leaves
        )
        residual = (self._label - special.expit(offset))[held]
        return trial.growth, *evidence(self._rows.take(held), residual, trial.predicted)

    @cached_property
    def needed(self) -> bool:
        """Whether trees predict what the smooth model misses."""
        draft = self._draft
        smooth = draft.coefficients(self._study.sample) @ draft.scored.terms(self._rows)
        _, sureness, gain = self._trial(smooth, patience=1)
        return sureness >= SURE and gain >= LEAST_ODDS_GAIN

    def scores(self, nesting: Nesting) -> list[FirstStage]:
        """The boosted log-odds, less their mean; or nothing, if trees find nothing."""
        growth, sureness, _ = self._trial(self._base, patience=2)
        if sureness < 2:
            return []

        def grow(repeat: int, learner: int) -> Trees:
            rows = self._training(repeat, learner)
            return self._grower.grow(rows, self._label, self._base, growth)

        forest = Forest.grow(self._study, nesting, self._draft.scored.terms.covariates, grow)
        return [FirstStage(nesting, forest).remembered(self._study)]
