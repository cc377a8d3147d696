"""Size, power and coverage with default settings. Writes the tables of docs/calibration.md."""

from ..montecarlo import Simulator
from .confounding import acic, other_nulls, thresholds
from .distributions import coverage, quantiles
from .effects import (
    any_shape,
    confounded_shapes,
    planning,
    power,
    shape_nulls,
    split,
    vector_scales,
)
from .nulls import clusters, placebos, seeds, size
from .study_designs import study_designs

PARTS = (
    *(size, thresholds, acic, other_nulls, placebos, clusters),
    *(power, any_shape, shape_nulls, vector_scales, confounded_shapes, coverage, quantiles),
    *(study_designs, split, planning, seeds),
)

#: Once a run has informed a default, its seed is spent: take the next.
FRESH_SEED = 1

if __name__ == "__main__":
    Simulator(__doc__, runs=1000, seed=FRESH_SEED).run_parts(
        {part.__name__: part for part in PARTS}
    )
