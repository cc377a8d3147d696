"""Doubly robust scores of the rows, and their sums. `comparison` has the formula."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..nuisances.models import Nuisances
from ..nuisances.regression import Regression
from ..outcomes.targets import Targets
from ..rows.blocks import Array, Block, as_run, merge
from ..rows.comparison import Chances, Comparison, Weights
from ..rows.folds import Plan
from .cells import Cells, tally_cells
from .clusters import ClusterRule
from .effects import Reading, Shortfall, Sums, Tally
from .fixed_effects import FixedEffects
from .layout import ScoreLayout
from .moments import Columns, Moments
from .residuals import residual_sums
from .sampling import Sampling

#: Subgroups with no mean outcome are compared on this many principal components of the witness.
COMPARED_COMPONENTS = 6


@dataclass(frozen=True)
class RowScores:
    """Averaged over the repeats. Those marked * are times the sampling weights."""

    contrasts: Array  #: * by arm after the control, row and target
    control: Array  #: * by row and target
    residuals: Array
    weight: Array  #: * r
    weights: Weights  #: by repeat
    stretched: RowScores | None = None  #: those that give the variance, if these would not


@dataclass(frozen=True, eq=False)
class Scorer:
    """Turns rows into scores."""

    plan: Plan
    targets: Targets
    assignment: Callable[[Block], Chances]
    regression: Regression
    comparison: Comparison
    components: Array | None = None  #: of the tested targets, where subgroups need joint moments
    sampling: Sampling | None = None
    clusters: ClusterRule = field(default_factory=ClusterRule)
    fixed: FixedEffects | None = None

    @classmethod
    def of(cls, nuisances: Nuisances, regression: Regression | None = None) -> Scorer:
        """Fit the nuisances, or the propensities alone if a `regression` is given."""
        targets, study, components = nuisances.targets, nuisances.study, None
        numeric = targets.rulers is not None or targets.mean_scale is not None
        if study.sample.groups and (study.sample.clusters or not numeric):
            count = 1 if numeric else COMPARED_COMPONENTS
            components = targets.components(study.pilots.outcomes, count)
        regression = regression or nuisances.regress(targets)
        scorer = cls(
            nuisances.plan,
            targets,
            nuisances.assignment,
            regression,
            nuisances.comparison,
            components,
            Sampling.of(nuisances),
            ClusterRule.of(study.sample, study.options),
        )
        if (absorbed := study.sample.absorbed) is None:
            return scorer
        return replace(scorer, fixed=FixedEffects.fit(study.source, absorbed, scorer._unbalanced))

    def _unbalanced(self, block: Block) -> tuple[Array, Array]:
        scores = self.rows(block)
        return scores.weights.residual, scores.residuals

    @cached_property
    def layouts(self) -> list[ScoreLayout]:
        """By subgroup."""
        return ScoreLayout.by_group(self.targets, self.comparison.arms, self.comparison.groups)

    @property
    def layout(self) -> ScoreLayout:
        """That of everyone, where there are no subgroups."""
        return self.layouts[0]

    def readings(self, sums: Sums) -> list[Reading]:
        """One for each part of the sums."""
        layouts = self.layouts if self.comparison.groups else [self.layout] * len(sums.parts)
        return [
            Reading(
                layout,
                tally,
                self.clusters.freedom * (self.fixed.freedom(layout.group) if self.fixed else 1),
            )
            for layout, tally in zip(layouts, sums.parts, strict=True)
        ]

    def correction(self, residuals: Array, weight: Array) -> Array:
        """The weighted residuals, by target and row, which make the scores doubly robust."""
        return residuals * weight

    def rows(self, block: Block) -> RowScores:
        """Each row's scores."""
        plan, arms, values = self.plan, self.comparison.arms, block.cached(self.targets)
        weights = self.comparison.weights(block.arm, block.cached(self.assignment), block.observed)
        if self.fixed is not None:
            weights = self.fixed.balance(block, weights)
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
            if self.fixed is not None:
                fitted += self.fixed(block)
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
        scores = RowScores(contrasts.swapaxes(1, 2), control.T, residuals.T, r.sum(axis=0), weights)
        if self.fixed is None:
            return scores
        stretch, signs = self.fixed.stretch(block), (block.arm == np.c_[1:arms]) - is_control
        more = (corrections * (stretch - 1)).T
        stretched = replace(
            scores,
            contrasts=scores.contrasts + more * signs[..., None],
            control=scores.control + more * is_control[:, None],
            residuals=scores.residuals * stretch[:, None],
        )
        return replace(scores, stretched=stretched)

    def _dense(self, block: Block, scores: RowScores) -> Array:
        """The layout's columns, up to those of the bins."""
        layout = self.layout
        in_contrast = (block.arm == 0) | (block.arm == np.arange(1, layout.arms)[:, None])
        return np.vstack(
            [
                *(contrast.T[as_run(layout.scored)] for contrast in scores.contrasts),
                scores.control.T[self.targets.shape],
                scores.weights.population.mean(axis=0) * block.mass,
                self.clusters.sizes(scores.weight) * in_contrast,
            ]
        ).T

    def _tallies(self, block: Block) -> tuple[Tally, ...]:
        """One for each subgroup."""
        scores, targets, rulers = block.cached(self.rows), self.targets, self.targets.rulers
        varied, weights, arms = scores.stretched or scores, scores.weights, self.layout.arms
        dense = self._dense(block, varied)
        exact = None if varied is scores else self._dense(block, scores)
        in_each_arm = block.mass if self.sampling is None else self.sampling(block)
        expected = weights.square.mean(axis=0) * (block.mass * in_each_arm)
        realised = (weights.residual**2).mean(axis=0) * block.mass**2
        realised = realised * (block.arm == np.arange(arms)[:, None])
        bins = np.zeros(len(block), int) if rulers is None else block.cached(rulers)
        masses = np.vstack([weights.tilt.mean(axis=0) * block.mass * block.has_outcome, expected])

        def shortfall(residuals: Columns, rows: Array | slice, arm: int) -> Array | Shortfall:
            squares = [by_arm[0] + by_arm[arm] for by_arm in (expected, realised)]
            if not self.clusters.whole:
                return residuals.take(rows).gram((squares[0] - squares[1])[rows])
            weighted = (residuals.times(np.sqrt(square)) for square in squares)
            return Shortfall(
                *(Moments.of(w, block.cluster, block.cluster_size, rows) for w in weighted)
            )

        def tally(layout: ScoreLayout, rows: Array | slice) -> Tally:
            columns, own = Columns(dense), Columns(varied.residuals[:, : targets.shape.stop])
            cells: tuple[Cells, ...] = ()
            if rulers is not None:
                columns = Columns(dense, layout.cell_of(block, bins), scores.weight, layout.cells)
                own = Columns(own.dense, bins, np.ones(len(block)), layout.bins)
                cells = tally_cells(rulers.cells[layout.group], block, scores.weight, rows)
            return Tally(
                Moments.of(columns, block.cluster, block.cluster_size, rows).about(exact, rows),
                np.vstack(
                    [scores.control[rows].sum(axis=0), scores.contrasts[:, rows].sum(axis=1)]
                ),
                tuple(shortfall(own, rows, arm) for arm in range(1, arms)),
                np.array(
                    [np.bincount(bins[rows], mass[rows], layout.bins or 1) for mass in masses]
                ),
                residual_sums(
                    own.dense[rows, targets.means], scores.weight[rows], block.arm[rows], arms
                ),
                cells,
            )

        return tuple(map(tally, self.layouts, self.comparison.segments(block)))

    def _across_groups(self, block: Block) -> Moments | None:
        """The joint moments of every subgroup's components, first mean and denominator."""
        if block.group is None or self.components is None:
            return None
        scores, rows = block.cached(self.rows), np.arange(len(block))
        contrast, population = (
            (scores.stretched or scores).contrasts[0],
            scores.weights.population.mean(axis=0),
        )
        own = np.column_stack(
            [
                contrast[:, self.targets.tested] @ self.components,
                contrast[:, self.targets.means][:, :1],
                population * block.mass,
            ]
        )
        stacked = np.zeros((len(block), self.comparison.groups, own.shape[1]))
        stacked[rows, block.group] = own
        return Moments.of(stacked.reshape(len(block), -1), block.cluster, block.cluster_size)

    def _held_out(self, block: Block) -> list[Block]:
        return [block.take(rows) for rows in self.plan.members(block)[0][self.plan.folds :]]

    def tested_rows(self, block: Block) -> Block:
        """All rows, or a split's test part."""
        return block.cached(self._held_out)[-1] if self.plan.is_split else block

    def sums(self, block: Block) -> Sums:
        """The block's share of a pass."""
        if self.plan.is_split:
            parts = tuple(self._tallies(part)[0] for part in block.cached(self._held_out))
        else:
            parts = self._tallies(block)
        return Sums(parts, self._across_groups(block))
