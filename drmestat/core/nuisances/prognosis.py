"""Prognostic scores for any outcome: a smooth regression, and boosted trees where they help.

E[t(Y) | X] is usually a smooth function of one or a few such scores, whatever t is. So a few
first-stage predictions serve all targets, and the propensity can balance them too.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from operator import attrgetter, call

import numpy as np

from ..outcomes.targets import Targets
from ..rows.blocks import Array, Block
from ..rows.preparation import Study
from .covariates import Covariates
from .features import Basis
from .nesting import FirstStage, Nesting
from .smooth import Index, SmoothFit, SmoothStage
from .trees import FEWEST_LEAVES, MOST_LEAVES, Forest, Grower, Growth, Trees, Trial, evidence

FEWEST_ROWS = 150

#: Trees are used where they foretell the smooth regression's held-out residuals this surely.
SURE = 3.0

#: Bias is at most sqrt(n) standard errors times the root of the product of the shares that the
#: two nuisances miss. Where the regression alone is seen to miss less than this, it is let be.
LEAST_GAIN = 0.02

#: Held-out errors within this share of each other are a tie, which the simpler trees win.
MARGIN = 0.01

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
    missed: Trees | None = None  #: what the smooth regression misses, by one learner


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


def _is_precise(residual: Array) -> bool:
    return bool(np.std(residual) < PRECISE)


def _clearly_better(richer: Recipe, simpler: Recipe) -> Recipe:
    return richer if richer.error < (1 - MARGIN) * simpler.error else simpler


class Prognosis:
    """The first-stage regressions of one fit, on the learning sample.

    With no `screens` it grows no trees. A `provisional` one is to be replaced if it is a `misfit`,
    so it stops once that is plain.
    """

    def __init__(
        self,
        study: Study,
        rows: Block,
        basis: Basis,
        targets: Targets,
        screens: bool = True,
        provisional: bool = False,
    ) -> None:
        self._uses_trees, self._provisional = screens, provisional
        self._study, self._basis, self._rows = study, basis, rows.with_outcome()
        self._nesting = Nesting.of(study.plan, study.sample.nobs)
        self._index = Index.of(targets, study.pilots.outcomes)(self._rows)
        self._smooth = SmoothStage(study, self._rows, self._nesting, basis, self._index)

    def _training(self, repeat: int, learner: int) -> Array:
        return np.flatnonzero(self._nesting.training(self._rows, repeat, learner))

    @cached_property
    def _grower(self) -> Grower:
        return Grower(self._rows, self._basis.covariates, len(self._training(0, 0)), binary=False)

    def _screen(self, column: int) -> Trial | None:
        """Trees on the smooth regression's residuals, if they predict the held-out ones."""
        train, held = self._training(0, 0), self._held
        enough = len(train) + len(held) >= FEWEST_ROWS and self._nesting.fills(self._rows)
        if not (self._uses_trees and enough):
            return None
        label, smooth = self._smooth.parts(0, 0, column)
        rows, residual = self._rows.take(held), (label - smooth)[held]
        leaves = MOST_LEAVES if _is_precise(residual) else FEWEST_LEAVES

        def passes(times: float, predicted: Array) -> bool:
            sureness, gain = evidence(rows, residual, predicted)
            return sureness >= times * SURE and gain >= times * LEAST_GAIN

        plain = partial(passes, 2) if self._provisional else None
        trial = self._grower.trial(train, held, label, smooth, 2, leaves, enough=plain)
        return trial if passes(1, trial.predicted) else None

    @cached_property
    def _held(self) -> Array:
        return np.flatnonzero(self._nesting.validating(self._rows))

    @cached_property
    def _screens(self) -> list[Trial | None]:
        return [self._screen(column) for column in range(self._index.shape[1])]

    @property
    def misfit(self) -> bool:
        """Whether trees predict what the smooth regression misses."""
        return any(self._screens)

    def _recipe(self, column: int, after: Trial | None) -> Recipe:
        """How best to use trees, where the screen found them of use."""
        train, held = self._training(0, 0), self._held
        label, smooth = self._smooth.parts(0, 0, column)
        if after is None:
            return Recipe(float(np.std((label - smooth)[held])) if len(held) else 1.0)
        grower, root = self._grower, np.sqrt(self._rows.mass[held])

        def judge(growth: Growth, on_residuals: bool, predicted: Array) -> Recipe:
            terms = np.column_stack([smooth[held], predicted, np.ones(len(held))])
            weights = np.linalg.lstsq(terms * root[:, None], label[held] * root)[0]
            error = float(np.std((label[held] - terms @ weights) * root))
            return Recipe(error, growth, on_residuals, tuple(weights.tolist()), after.trees)

        def attempt(on_residuals: bool, leaves: int, sloped: bool = False) -> Recipe:
            trial = grower.trial(train, held, label, smooth * on_residuals, 2, leaves, sloped)
            return judge(trial.growth, on_residuals, trial.predicted)

        def stepped(screened: Recipe, leaves: int) -> Recipe:
            best = min(screened, attempt(False, leaves), key=attrgetter("error"))
            if grower.most_leaves >= 2 * leaves:
                best = _clearly_better(attempt(best.on_residuals, grower.most_leaves), best)
            growth = replace(best.growth or after.growth, sharpened=True)
            trees = grower.grow(train, label, smooth * best.on_residuals, growth)
            sharper = judge(growth, best.on_residuals, trees(grower.x[held]))
            return sharper if sharper.error < (1 + MARGIN) * best.error else best

        plain = partial(stepped, judge(after.growth, True, after.predicted), after.growth.leaves)
        if not _is_precise((label - smooth)[held]):
            return plain()
        sloped = partial(attempt, False, MOST_LEAVES, sloped=True)
        return _clearly_better(*self._study.each(call, (sloped, plain)))

    @cached_property
    def recipes(self) -> list[Recipe]:
        """One for each index."""
        return [self._recipe(*screened) for screened in enumerate(self._screens)]

    def _grow(self, column: int, growth: Growth, repeat: int, learner: int) -> Trees:
        recipe, (label, smooth) = self.recipes[column], self._smooth.parts(repeat, learner, column)
        rows = self._training(repeat, learner)
        return self._grower.grow(rows, label, smooth * recipe.on_residuals, growth)

    def scores(self, nesting: Nesting, trees: bool) -> list[FirstStage]:
        """A score for each index. `nesting` may have fewer repeats than the study's plan."""
        study, scores = self._study, []
        for column, recipe in enumerate(self.recipes):
            smooth = self._smooth.fit(column, range(nesting.plan.repeats))
            if trees and recipe.growth:
                grow = partial(self._grow, column, recipe.growth)
                forest = Forest.grow(study, nesting, self._basis.covariates, grow)
                scores.append(
                    FirstStage(nesting, _Blend(smooth, forest, recipe.weights)).remembered(study)
                )
            else:
                scores.append(FirstStage(nesting, smooth))
        return scores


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
