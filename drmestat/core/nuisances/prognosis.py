"""Prognostic scores for any outcome: a smooth regression, and boosted trees where they help.

E[t(Y) | X] is usually a smooth function of one or a few such scores, whatever t is. So a few
first-stage predictions serve all targets, and the propensity can balance them too.

The trees are a discrete super learner (van der Laan, Polley and Hubbard, 2007): of a few kinds, the
one with the least held-out error is used.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from operator import attrgetter

import numpy as np

from ..outcomes.targets import Targets
from ..rows.blocks import Array, Block
from ..rows.preparation import Study
from .covariates import Covariates
from .features import Basis
from .nesting import FirstStage, Learning, Nesting
from .smooth import SmoothFit, SmoothStage
from .trees import FEWEST_LEAVES, MOST_LEAVES, Forest, Grower, Growth, Trees, Trial, foretells

#: Where the smooth regression leaves under this much of an index's spread, a small bias is many
#: standard errors, and there is so little noise that even few rows bear deep trees, with slopes.
PRECISE = 0.35


@dataclass(frozen=True, eq=False)
class Recipe:
    """How one index is predicted."""

    error: float  #: the held-out residual's standard deviation
    growth: Growth | None = None
    on_residuals: bool = False  #: whether the trees start from the smooth regression
    weights: tuple[float, float, float] = (1.0, 0.0, 0.0)  #: see `_Blend`


@dataclass(frozen=True, eq=False)
class _Blend:
    """A `Predictor`."""

    smooth: SmoothFit
    forest: Forest
    weights: tuple[float, float, float]  #: of those two, and a constant

    def __call__(self, block: Block, repeat: int, wanted: Array) -> Array:
        smooth, boosted, constant = self.weights
        return (
            smooth * self.smooth(block, repeat)
            + boosted * self.forest(block, repeat, wanted)
            + constant
        )


def rivals(screened: Growth, most_leaves: int, precise: bool) -> list[Growth]:
    """The kinds of trees that start from nothing, and compete with those of the screen."""
    kinds = [Growth(0, screened.leaves, sharpened=True)]
    if most_leaves >= 2 * screened.leaves:
        kinds.append(Growth(0, most_leaves))
    return kinds + [Growth(0, MOST_LEAVES, sloped=True)] * precise


class Prognosis:
    """The first-stage regressions of one fit. Call `screens`, `choose` and `scores` in turn."""

    def __init__(self, study: Study, learning: Learning, basis: Basis, index: Array) -> None:
        self._study, self.learning, self.covariates = study, learning, basis.covariates
        self.smooth = SmoothStage(study, learning.rows, learning.nesting, basis, index)
        self._index, self.count = index, index.shape[1]

    @classmethod
    def of(cls, study: Study, rows: Block, basis: Basis, targets: Targets) -> Prognosis:
        learning = Learning.of(study, rows.with_outcome())
        return cls(study, learning, basis, targets.index(study.pilots.outcomes, learning.rows))

    def relevant(self) -> Array:
        """Let the smooth regression find its products. Then give the columns of the covariates that
        predict an index or an arm."""
        self.smooth.search_pairs()
        return self.smooth.relevant()

    def on(self, basis: Basis) -> Prognosis:
        """The same indices, from the features of fewer covariates."""
        other = Prognosis(self._study, self.learning, basis, self._index)
        other.smooth.search_pairs()
        return other

    def grower(self) -> Grower:
        return Grower(self.learning.rows, self.covariates, len(self.learning.first), binary=False)

    def _residual(self, column: int) -> Array:
        """The smooth regression's, on the held-out rows."""
        return np.subtract(*self.smooth.parts(0, 0, column))[self.learning.held]

    def _screen(self, column: int) -> Trial | None:
        """Trees on the smooth regression's residuals, if they predict the held-out ones."""
        learning, residual = self.learning, self._residual(column)
        if not learning.bears_trees:
            return None
        leaves = MOST_LEAVES if np.std(residual) < PRECISE else FEWEST_LEAVES
        trial = self.grower().trial(
            learning.first, learning.held, *self.smooth.parts(0, 0, column), Growth(0, leaves)
        )
        found = foretells(learning.rows.take(learning.held), residual, trial.predicted)
        return trial if found else None

    def screens(self) -> list[Trial | None]:
        """By index: trees for what the smooth regression misses, if there is any such thing."""
        return [self._screen(column) for column in range(self.count)]

    def error(self, screens: Sequence[Trial | None]) -> float:
        """The held-out squared error of the smooth regressions with those trees."""
        mass = self.learning.rows.mass[self.learning.held]
        return sum(
            float(mass @ (self._residual(column) - (trial.predicted if trial else 0)) ** 2)
            for column, trial in enumerate(screens)
        )

    def choose(self, column: int, screened: Trial | None) -> Recipe:
        """The smooth regression alone; or, after a screen, its best blend with some trees."""
        learning, held, residual = self.learning, self.learning.held, self._residual(column)
        if screened is None:
            return Recipe(float(np.std(residual)) if len(held) else 1.0)
        label, smooth = self.smooth.parts(0, 0, column)
        grower, root = self.grower(), np.sqrt(learning.rows.mass[held])

        def judge(trial: Trial, on_residuals: bool) -> Recipe:
            terms = np.column_stack([smooth[held], trial.predicted, np.ones(len(held))])
            weights = np.linalg.lstsq(terms * root[:, None], label[held] * root, rcond=None)[0]
            error = float(np.std((label[held] - terms @ weights) * root))
            return Recipe(error, trial.growth, on_residuals, tuple(weights.tolist()))

        kinds = rivals(screened.growth, grower.most_leaves, bool(np.std(residual) < PRECISE))
        trials = self._study.each(
            partial(grower.trial, learning.first, held, label, 0 * smooth), kinds
        )
        recipes = [judge(screened, True), *(judge(trial, False) for trial in trials)]
        return min(recipes, key=attrgetter("error"))

    def scores(self, nesting: Nesting, recipes: Sequence[Recipe]) -> list[FirstStage]:
        """A score for each index. `nesting` may have fewer repeats than the study's plan."""
        return [self._score(nesting, column, recipe) for column, recipe in enumerate(recipes)]

    def _score(self, nesting: Nesting, column: int, recipe: Recipe) -> FirstStage:
        smooth = self.smooth.fit(column, range(nesting.plan.repeats))
        if (growth := recipe.growth) is None:
            return FirstStage(nesting, smooth)
        grower = self.grower()

        def grow(repeat: int, learner: int) -> Trees:
            label, start = self.smooth.parts(repeat, learner, column)
            rows = self.learning.training(repeat, learner)
            return grower.grow(rows, label, start * recipe.on_residuals, growth)

        forest = Forest.grow(self._study, nesting, self.covariates, grow)
        return FirstStage(nesting, _Blend(smooth, forest, recipe.weights)).remembered(self._study)


@dataclass(frozen=True, eq=False)
class Watched:
    """Prognostic scores, and what smooth models miss of them where no trees are in use."""

    scores: Sequence[FirstStage]
    missed: Sequence[Trees]
    covariates: Covariates

    @property
    def names(self) -> list[str]:
        rough = "the part of the outcome that only trees predict"
        return ["the prognostic score"] * len(self.scores) + [rough] * len(self.missed)

    def __call__(self, block: Block) -> Array:
        columns = [score.held_out(block).mean(axis=0) for score in self.scores]
        columns += [trees(self.covariates.plain(block)) for trees in self.missed]
        return np.reshape(columns, (len(columns), len(block))).T
