"""A boosted score for what moves both the outcome and the treatment, where the outcome is noisy.

A doubly robust estimate is biased only by what both of its models miss. A cut-off that neither the
outcome nor the treatment shows clearly may be plain in their sum, so trees are grown on

    (index + s (A - p) / sqrt(p (1 - p))) / sqrt(2),

where the sign s is that of the covariance of A with the index's smooth prediction.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from ..rows.preparation import Study
from .nesting import FirstStage, Nesting
from .prognosis import Prognosis
from .propensity import Draft
from .trees import FEWEST_LEAVES, Forest, Growth, Trees, foretells


class Confounders:
    """For two arms. Call `screen`, and then `scores` if need be."""

    def __init__(self, study: Study, prognosis: Prognosis, draft: Draft) -> None:
        self._study, self._prognosis = study, prognosis
        rows, share = prognosis.learning.rows, study.sample.arm_shares[1]
        index, smooth = prognosis.smooth.parts(0, 0, 0)
        chances = special.expit(draft.coefficients(study.sample) @ draft.scored.terms(rows))
        unit = np.copysign((share * (1 - share)) ** -0.5, smooth @ (rows.mass * (rows.arm - share)))
        self._label = (index + unit * (rows.arm - share)) / np.sqrt(2)
        self._smooth = (smooth + unit * (chances - share)) / np.sqrt(2)

    def screen(self) -> bool:
        """Whether trees predict what the two smooth models miss of it."""
        learning, held = self._prognosis.learning, self._prognosis.learning.held
        if not learning.bears_trees:
            return False
        kind = Growth(0, FEWEST_LEAVES)
        trial = self._prognosis.grower().trial(
            learning.first, held, self._label, self._smooth, kind
        )
        return foretells(
            learning.rows.take(held), (self._label - self._smooth)[held], trial.predicted
        )

    def scores(self, nesting: Nesting) -> list[FirstStage]:
        """The score; or nothing, if trees find nothing."""
        learning, grower = self._prognosis.learning, self._prognosis.grower()
        kind, zero = Growth(0, FEWEST_LEAVES, sharpened=True), 0 * self._label
        growth = grower.trial(learning.first, learning.held, self._label, zero, kind).growth
        if not growth.rounds:
            return []

        def grow(repeat: int, learner: int) -> Trees:
            return grower.grow(learning.training(repeat, learner), self._label, zero, growth)

        forest = Forest.grow(self._study, nesting, self._prognosis.covariates, grow)
        return [FirstStage(nesting, forest).remembered(self._study)]
