"""What clusters change in the small-sample corrections.

The degrees of freedom are Bell and McCaffrey's (2002): (sum of w)^2 / (sum of w^2), where w is the
sum of a cluster's squared weights. Few treated clusters carry most of the variance, so they set the
degrees of freedom, however many controls there are. Where whole clusters get an arm, the pooled
covariance is of whole clusters too: a tail that the few treated ones happen to miss must not look
precise.
"""

from __future__ import annotations

from dataclasses import dataclass

from ..options import Options
from ..rows.blocks import Array
from ..rows.sample import Sample
from .legacy import CLUSTER_FREEDOM

#: Arms count as given to whole clusters if at most this share of the clusters have several.
MOST_MIXED = 0.1


@dataclass(frozen=True)
class ClusterRule:
    """How the clusters of one fit are counted."""

    whole: bool = False  #: whole clusters get an arm
    by_variance: bool = False  #: Bell and McCaffrey's count, and not Kish's
    freedom: float = 1.0  #: the share of that count that is taken

    @classmethod
    def of(cls, sample: Sample, options: Options) -> ClusterRule:
        if not (sample.clusters and sample.arm_clusters):
            return cls()
        if options.variance == "sample":
            return cls(freedom=CLUSTER_FREEDOM)
        return cls(sum(sample.arm_clusters) <= (1 + MOST_MIXED) * sample.clusters, True)

    def sizes(self, weight: Array) -> Array:
        """What the rows add to their unit's w, given their weights."""
        return weight**2 if self.by_variance else weight
