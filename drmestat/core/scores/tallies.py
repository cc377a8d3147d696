"""From the rows' scores to the sums that a pass returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..nuisances.models import Nuisances
from ..rows.blocks import Array, Block, as_run
from .cells import Cells, tally_cells
from .clusters import ClusterRule
from .effects import ClusterCovariances, Reading, Sums, Tally
from .layout import ScoreLayout
from .moments import Columns, Moments
from .residuals import residual_sums
from .sampling import Sampling
from .scorer import RowScores, Scorer

#: Subgroups with no mean outcome are compared on this many principal components of the witness.
COMPARED_COMPONENTS = 6


@dataclass(frozen=True, eq=False)
class Tallier:
    """Sums a scorer's scores: over all rows, each part of a split, or each subgroup."""

    scorer: Scorer
    components: Array | None = None  #: of the tested targets, where subgroups need joint moments
    sampling: Sampling | None = None
    clusters: ClusterRule = field(default_factory=ClusterRule)

    @classmethod
    def of(cls, nuisances: Nuisances, scorer: Scorer) -> Tallier:
        targets, study, components = nuisances.targets, nuisances.study, None
        numeric = targets.grids is not None or targets.mean_scale is not None
        if study.sample.groups and (study.sample.clusters or not numeric):
            count = 1 if numeric else COMPARED_COMPONENTS
            components = targets.components(study.pilots.outcomes, count)
        clusters = ClusterRule.of(study.sample, study.options)
        return cls(scorer, components, Sampling.of(nuisances), clusters)

    @cached_property
    def layouts(self) -> list[ScoreLayout]:
        """By subgroup; one for everyone, where there are none."""
        comparison = self.scorer.comparison
        return ScoreLayout.by_group(self.scorer.targets, comparison.arms, comparison.groups)

    def readings(self, sums: Sums) -> list[Reading]:
        """One for each part of the sums."""
        fixed = self.scorer.fixed

        def reading(layout: ScoreLayout, tally: Tally) -> Reading:
            free = 1 if fixed is None else fixed.freedom(layout.group)
            return Reading(layout, tally, self.clusters.freedom * free)

        return list(map(reading, self.layouts * (len(sums.parts) // len(self.layouts)), sums.parts))

    def _dense(self, block: Block, scores: RowScores) -> Array:
        """The layout's columns, up to those of the bins."""
        layout = self.layouts[0]
        in_contrast = (block.arm == 0) | (block.arm == np.arange(1, layout.arms)[:, None])
        return np.vstack(
            [
                *(contrast.T[as_run(layout.scored)] for contrast in scores.contrasts),
                scores.control.T[layout.targets.shape],
                scores.weights.population.mean(axis=0) * block.mass,
                self.clusters.sizes(scores.weight) * in_contrast,
            ]
        ).T

    def _squared_weights(self, block: Block, scores: RowScores) -> tuple[Array, Array]:
        """By arm and row: as expected before the arms were drawn, and as realised."""
        weights, arms = scores.weights, np.arange(self.layouts[0].arms)[:, None]
        in_each_arm = block.mass if self.sampling is None else self.sampling(block)
        realised = (weights.residual**2).mean(axis=0) * block.mass**2
        return weights.square.mean(axis=0) * (block.mass * in_each_arm), realised * (
            block.arm == arms
        )

    def _pooled_minus_sample(
        self,
        block: Block,
        residuals: Columns,
        rows: Array | slice,
        expected: Array,
        realised: Array,
    ) -> Array | ClusterCovariances:
        """From the rows' squared weights in one contrast."""
        if not self.clusters.whole:
            return residuals.take(rows).gram((expected - realised)[rows])
        weighted = (residuals.times(np.sqrt(square)) for square in (expected, realised))
        return ClusterCovariances(
            *(Moments.of(w, block.cluster, block.cluster_size, rows) for w in weighted)
        )

    def _tallies(self, block: Block) -> tuple[Tally, ...]:
        """One for each subgroup."""
        scores, targets = block.cached(self.scorer.rows), self.scorer.targets
        varied, grids = scores.stretched or scores, targets.grids
        dense = self._dense(block, varied)
        exact = None if varied is scores else self._dense(block, scores)
        expected, realised = self._squared_weights(block, scores)
        bins = np.zeros(len(block), int) if grids is None else block.cached(grids)
        population = scores.weights.tilt.mean(axis=0) * block.mass * block.has_outcome

        def tally(layout: ScoreLayout, rows: Array | slice) -> Tally:
            columns, own = Columns(dense), Columns(varied.residuals[:, : targets.shape.stop])
            cells: tuple[Cells, ...] = ()
            if grids is not None:
                columns = Columns(dense, layout.cell_of(block, bins), scores.weight, layout.cells)
                own = Columns(own.dense, bins, np.ones(len(block)), layout.bins)
                cells = tally_cells(grids.cells[layout.group], block, scores.weight, rows)
            by_bin = [
                np.bincount(bins[rows], m[rows], layout.bins or 1) for m in (population, *expected)
            ]
            pooled_minus_sample = (
                self._pooled_minus_sample(
                    block, own, rows, expected[0] + expected[a], realised[0] + realised[a]
                )
                for a in range(1, layout.arms)
            )
            means = own.dense[rows, targets.means]
            return Tally(
                Moments.of(columns, block.cluster, block.cluster_size, rows).about(exact, rows),
                np.vstack(
                    [scores.control[rows].sum(axis=0), scores.contrasts[:, rows].sum(axis=1)]
                ),
                tuple(pooled_minus_sample),
                by_bin[0],
                np.array(by_bin[1:]),
                residual_sums(means, scores.weight[rows], block.arm[rows], layout.arms),
                cells,
            )

        return tuple(map(tally, self.layouts, self.scorer.comparison.segments(block)))

    def _across_groups(self, block: Block) -> Moments | None:
        """The joint moments of every subgroup's components, first mean and denominator."""
        if block.group is None or self.components is None:
            return None
        scores, targets = block.cached(self.scorer.rows), self.scorer.targets
        contrast = (scores.stretched or scores).contrasts[0]
        own = np.column_stack(
            [
                contrast[:, targets.tested] @ self.components,
                contrast[:, targets.means][:, :1],
                scores.weights.population.mean(axis=0) * block.mass,
            ]
        )
        stacked = np.zeros((len(block), len(self.layouts), own.shape[1]))
        stacked[np.arange(len(block)), block.group] = own
        return Moments.of(stacked.reshape(len(block), -1), block.cluster, block.cluster_size)

    def sums(self, block: Block) -> Sums:
        """The block's share of a pass."""
        if self.scorer.plan.is_split:
            parts = tuple(self._tallies(part)[0] for part in self.scorer.plan.held_out(block))
        else:
            parts = self._tallies(block)
        return Sums(parts, self._across_groups(block))
