"""Boosted log-odds of an event, for where it follows cut-offs and rules."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..rows.blocks import Array, Block
from ..rows.preparation import Study
from .covariates import Covariates
from .nesting import FirstStage, Learning, Nesting
from .propensity import Draft
from .trees import Forest, Grower, Growth, Trees, foretells


class Odds:
    """Trees for one event, on the learning sample. Call `screen`, and then `scores` if need be."""

    def __init__(self, study: Study, rows: Block, draft: Draft, covariates: Covariates) -> None:
        self._study, self.draft, self._covariates = study, draft, covariates
        self._learning = Learning.of(study, draft.event.rows(rows))
        self._label = draft.event.label(self._learning.rows)
        self._needed: bool | None = None

    def _grower(self) -> Grower:
        learning = self._learning
        return Grower(learning.rows, self._covariates, len(learning.first), binary=True)

    def _improving(self, offset: Array, patience: int) -> Growth | None:
        """The best growth from the log-odds `offset`, if it foretells what those miss."""
        learning, label, held = self._learning, self._label, self._learning.held
        if not learning.bears_trees:
            return None
        grower = self._grower()
        kind = Growth(0, grower.most_leaves)
        trial = grower.trial(learning.first, held, label, offset, kind, patience)
        residual = (label - special.expit(offset))[held]
        found = foretells(learning.rows.take(held), residual, trial.predicted)
        return trial.growth if found else None

    def screen(self) -> bool:
        """Whether trees predict what the smooth model misses."""
        if self._needed is None:
            terms = self.draft.scored.terms(self._learning.rows)
            smooth = self.draft.coefficients(self._study.sample) @ terms
            self._needed = self._improving(smooth, 1) is not None
        return self._needed

    def scores(self, nesting: Nesting) -> list[FirstStage]:
        """The boosted log-odds, less their mean; or nothing, if trees find nothing."""
        study, label = self._study, self._label
        base = np.full(len(label), special.logit(self.draft.event.share(study.sample)))
        if (growth := self._improving(base, 2)) is None:
            return []
        grower = self._grower()

        def grow(repeat: int, learner: int) -> Trees:
            return grower.grow(self._learning.training(repeat, learner), label, base, growth)

        forest = Forest.grow(study, nesting, self._covariates, grow)
        return [FirstStage(nesting, forest).remembered(study)]
