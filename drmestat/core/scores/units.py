"""The independent units over which a variance is taken: rows, or clusters.

With clusters the degrees of freedom are Bell and McCaffrey's (2002): (sum of w)^2 / (sum of w^2),
where w is the sum of a cluster's squared weights. Few treated clusters carry most of the variance,
so they set the degrees of freedom, however many controls there are. Where whole clusters get an
arm, the pooled covariance is of whole clusters too: a tail that the few treated ones happen to miss
must not look precise.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..legacy import CLUSTER_FREEDOM
from ..options import Options
from ..rows.blocks import Array, Block
from ..rows.sample import Sample
from .moments import Columns, Moments

#: Arms count as given to whole clusters if at most this share of the clusters have several.
MOST_MIXED = 0.1


@dataclass(frozen=True)
class ClusterCovariances:
    """Over whole clusters: the residuals under the expected weights, and under the realised."""

    expected: Moments
    realised: Moments

    def __add__(self, other: ClusterCovariances) -> ClusterCovariances:
        return ClusterCovariances(self.expected + other.expected, self.realised + other.realised)


@dataclass(frozen=True)
class Units:
    """Independent rows. A subclass gives the variance under another kind of dependence."""

    def moments(
        self, block: Block, scores: Array | Columns, rows: Array | slice = slice(None)
    ) -> Moments:
        """The block's share of the moments of (m, k) `scores`, of which only `rows` count."""
        return Moments.of(scores, counted=rows)

    def sizes(self, weight: Array) -> Array:
        """What the rows add to their unit's w, given their weights."""
        return weight

    def effective(self, moments: Moments, sizes: int) -> float:
        """The degrees of freedom, plus one. `sizes` is the column that holds the units' w."""
        return moments.effective_units(sizes)

    def pooled_minus_sample(
        self,
        block: Block,
        residuals: Columns,
        rows: Array | slice,
        expected: Array,
        realised: Array,
    ) -> Array | ClusterCovariances:
        """The sum of (expected - realised) e e', for residuals e and each row's squared weight."""
        return residuals.take(rows).gram((expected - realised)[rows])


@dataclass(frozen=True)
class Clusters(Units):
    """Rows that may be dependent within a cluster. Its score is the sum of theirs."""

    whole: bool  #: whole clusters get an arm
    legacy: bool = False  #: a share of Kish's count, in place of Bell and McCaffrey's

    def moments(
        self, block: Block, scores: Array | Columns, rows: Array | slice = slice(None)
    ) -> Moments:
        return Moments.of(scores, block.cluster, block.cluster_size, rows)

    def sizes(self, weight: Array) -> Array:
        return weight if self.legacy else weight**2

    def effective(self, moments: Moments, sizes: int) -> float:
        return (CLUSTER_FREEDOM if self.legacy else 1) * moments.effective_units(sizes)

    def pooled_minus_sample(
        self,
        block: Block,
        residuals: Columns,
        rows: Array | slice,
        expected: Array,
        realised: Array,
    ) -> Array | ClusterCovariances:
        if not self.whole:
            return super().pooled_minus_sample(block, residuals, rows, expected, realised)
        weighted = (residuals.times(np.sqrt(square)) for square in (expected, realised))
        return ClusterCovariances(*(self.moments(block, own, rows) for own in weighted))


def primary_units(sample: Sample, options: Options) -> Units:
    """The rows or the clusters of one fit."""
    if not (sample.clusters and sample.arm_clusters):
        return Units()
    if options.variance == "sample":
        return Clusters(whole=False, legacy=True)
    return Clusters(sum(sample.arm_clusters) <= (1 + MOST_MIXED) * sample.clusters)
