"""The paper's simulation designs, and a sequence design of our own.

Each function takes a seed, and leaves the global random state alone.
"""

from .dna import sequences
from .numeric import (
    COVARIATES,
    FORMULA,
    LOCAL_BANDWIDTH,
    LOCAL_LOCATIONS,
    local_alternative,
    oracle_regression,
    prognostic,
    propensity,
    scalar,
    two_bump,
    two_bump_centers,
    two_bump_formula,
)
from .scans import ImageSample, concentration, images

__all__ = [
    "COVARIATES",
    "FORMULA",
    "LOCAL_BANDWIDTH",
    "LOCAL_LOCATIONS",
    "ImageSample",
    "concentration",
    "images",
    "local_alternative",
    "oracle_regression",
    "prognostic",
    "propensity",
    "scalar",
    "sequences",
    "two_bump",
    "two_bump_centers",
    "two_bump_formula",
]
