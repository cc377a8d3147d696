"""Doubly robust scores of the rows, and their sums. `comparison` has the formula."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..nuisances.models import Nuisances
from ..nuisances.regression import Regression
from ..outcomes.targets import Targets
from ..rows.blocks import Array, Block, as_run, merge
from ..rows.comparison import Chances, Comparison, Weights
from ..rows.folds import Plan
from .effects import Sums, Tally
from .layout import ScoreLayout
from .moments import Columns, Moments
from .sampling import Sampling

#: Subgroups are compared on this many principal components of the witness.
COMPARED_COMPONENTS = 6


@dataclass(frozen=True)
class RowScores:
    """Averaged over the repeats. Those marked * are times the sampling weights."""

    contrasts: Array  #: * by arm after the control, row and target
    control: Array  #: * by row and target
    residuals: Array
    weight: Array  #: * r
    weights: Weights  #: by repeat


@dataclass(frozen=True, eq=False)
class Scorer:
    """Turns rows into scores."""

    plan: Plan
    targets: Targets
    assignment: Callable[[Block], Chances]
    regression: Regression
    comparison: Comparison
    components: Array | None = None  #: of the tested targets, where there are subgroups
    sampling: Sampling | None = None

    @classmethod
    def of(cls, nuisances: Nuisances, regression: Regression | None = None) -> Scorer:
        """Fit the nuisances, or the propensities alone if a `regression` is given."""
        targets, study, components = nuisances.targets, nuisances.study, None
        if study.sample.groups:
            components = targets.components(study.pilots.outcomes, COMPARED_COMPONENTS)
        regression = regression or nuisances.regress(targets)
        return cls(
            nuisances.plan,
            targets,
            nuisances.assignment,
            regression,
            nuisances.comparison,
            components,
            Sampling.of(nuisances),
        )

    @cached_property
    def layout(self) -> ScoreLayout:
        return ScoreLayout(self.targets, self.comparison.arms)

    def correction(self, residuals: Array, weight: Array) -> Array:
        """The weighted residuals, by target and row, which make the scores doubly robust."""
        return residuals * weight

    def rows(self, block: Block) -> RowScores:
        """Each row's scores."""
        plan, arms, values = self.plan, self.comparison.arms, block.cached(self.targets)
        weights = self.comparison.weights(block.arm, block.cached(self.assignment), block.observed)
        r, d = (w * (block.mass / plan.repeats) for w in (weights.residual, weights.population))
        # Rows lie along the last axis here, where multiplying by their weights is fastest.
        fitted, shifts = np.empty(values.T.shape), np.empty((arms - 1, *values.T.shape))
        totals: Any = None
        for repeat, members in enumerate(plan.members(block)):
            for part, rows in enumerate(members):
                if len(rows):
                    own, gaps = self.regression.predict(block, rows, repeat, min(part, plan.folds))
                    at = as_run(rows)
                    fitted[:, at], shifts[..., at] = own.T, gaps.swapaxes(1, 2)
            left = values.T - fitted
            found = (fitted * d[repeat], shifts * d[repeat], left, self.correction(left, r[repeat]))
            totals = merge(totals, found)
        control, contrasts, residuals, corrections = totals
        is_control = (block.arm == 0) * 1.0
        control += np.multiply(corrections, is_control, out=fitted)
        for arm, contrast in enumerate(contrasts, 1):
            member = (block.arm == arm) * 1.0
            control -= np.multiply(contrast, member, out=fitted)
            contrast += np.multiply(corrections, member - is_control, out=fitted)
        residuals /= plan.repeats
        return RowScores(contrasts.swapaxes(1, 2), control.T, residuals.T, r.sum(axis=0), weights)

    def _columns(self, block: Block, scores: RowScores) -> Columns:
        layout, ruler = self.layout, self.targets.ruler
        in_contrast = (block.arm == 0) | (block.arm == np.arange(1, layout.arms)[:, None])
        dense = np.vstack(
            [
                *(contrast.T[as_run(layout.scored)] for contrast in scores.contrasts),
                scores.control.T[self.targets.shape],
                scores.weights.population.mean(axis=0) * block.mass,
                scores.weight * in_contrast,
            ]
        ).T
        if ruler is None:
            return Columns(dense)
        return Columns(
            dense, layout.cell_of(block, block.cached(ruler)), scores.weight, layout.cells
        )

    def _tallies(self, block: Block) -> tuple[Tally, ...]:
        """One for each subgroup."""
        scores, targets, ruler = block.cached(self.rows), self.targets, self.targets.ruler
        columns, weights, arms = self._columns(block, scores), scores.weights, self.layout.arms
        in_each_arm = block.mass if self.sampling is None else self.sampling(block)
        expected = weights.square.mean(axis=0) * (block.mass * in_each_arm)
        realised = (weights.residual**2).mean(axis=0) * block.mass**2
        excess = expected - realised * (block.arm == np.arange(arms)[:, None])
        bins = np.zeros(len(block), int) if ruler is None else block.cached(ruler)
        residuals = Columns(scores.residuals[:, : targets.shape.stop])
        if ruler is not None:
            residuals = Columns(residuals.dense, bins, np.ones(len(block)), len(ruler))
        masses = np.vstack([weights.tilt.mean(axis=0) * block.mass * block.has_outcome, expected])

        def tally(rows: Array | slice) -> Tally:
            own, count = residuals.take(rows), self.layout.bins or 1
            return Tally(
                Moments.of(columns, block.cluster, block.cluster_size, rows),
                np.vstack(
                    [scores.control[rows].sum(axis=0), scores.contrasts[:, rows].sum(axis=1)]
                ),
                np.array([own.gram(extra[rows] + excess[0, rows]) for extra in excess[1:]]),
                np.array([np.bincount(bins[rows], mass[rows], count) for mass in masses]),
            )

        return tuple(map(tally, self.comparison.segments(block)))

    def _across_groups(self, block: Block) -> Moments | None:
        """The joint moments of every subgroup's components, each followed by its denominator."""
        if block.group is None or self.components is None:
            return None
        scores, rows = block.cached(self.rows), np.arange(len(block))
        stacked = np.zeros((len(block), self.comparison.groups, self.components.shape[1] + 1))
        stacked[rows, block.group, :-1] = (
            scores.contrasts[0, :, self.targets.tested] @ self.components
        )
        stacked[rows, block.group, -1] = scores.weights.population.mean(axis=0) * block.mass
        return Moments.of(stacked.reshape(len(block), -1), block.cluster, block.cluster_size)

    def _held_out(self, block: Block) -> list[Block]:
        return [block.take(rows) for rows in self.plan.members(block)[0][self.plan.folds :]]

    def tested_rows(self, block: Block) -> Block:
        """All rows, or a split's test part."""
        return block.cached(self._held_out)[-1] if self.plan.is_split else block

    def sums(self, block: Block) -> Sums:
        """The block's share of a pass."""
        ruler = self.targets.ruler
        if self.plan.is_split:
            parts = tuple(self._tallies(part)[0] for part in block.cached(self._held_out))
        else:
            parts = self._tallies(block)
        extremes = None if ruler is None else ruler.extremes(self.tested_rows(block).with_outcome())
        return Sums(parts, self._across_groups(block), extremes)
