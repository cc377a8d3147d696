"""The small-sample rules of version 0.1, which only variance="sample" uses.

`legacy_settings()` and `paper_settings()` promise their tests' numbers, so nothing here may change.
"""

from __future__ import annotations

import numpy as np

from ..rows.blocks import Array
from .effects import Estimate

#: The share of Kish's effective clusters that count as degrees of freedom.
CLUSTER_FREEDOM = 0.75

SHARE, WEIGHTED_SHARE = 0.17, 0.9
FADE = 300.0


def sample_covariance(estimate: Estimate, effective_rows: float, weighted: bool) -> Array:
    """S + c P, where S is the scores' own covariance, P the positive part of the pooled one less S,
    and c = share * FADE / (FADE + the smaller arm's effective rows)."""
    share = (WEIGHTED_SHARE if weighted else SHARE) * (FADE / (FADE + effective_rows))
    values, vectors = np.linalg.eigh(estimate.pooled_minus_sample)
    return estimate.covariance + share * (vectors * np.maximum(values, 0)) @ vectors.T
