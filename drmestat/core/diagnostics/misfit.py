"""Signs that the nuisance models are too weak for the p-value to be trusted."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from ...exceptions import ModelWarning
from ..nuisances.models import Nuisances
from .cautions import ARMS, Caution
from .overlap import Overlap

#: An imbalance must be this large, in standard deviations, and as unlikely by chance.
LARGEST_IMBALANCE = 0.1
CHANCE = 0.002

#: How far an arm's weights may average from one.
LARGEST_STRAY = 0.1
SURE_Z = 4.0


def _findings(overlap: Overlap, names: Sequence[str]) -> Iterator[str]:
    strays = np.abs(overlap.mean_weight - 1) * (np.abs(overlap.mean_weight_z) > SURE_Z)
    if strays.max() > LARGEST_STRAY:
        arm = int(strays.argmax())
        yield f"the {ARMS[arm]} arm's weights average {overlap.mean_weight[arm]:.2f}, not 1"
    if not len(names):
        return
    sizes, z = np.r_[overlap.balance_after, overlap.watched_after], np.abs(overlap.imbalance_z)
    clear = z * (np.abs(sizes) > LARGEST_IMBALANCE)
    if clear.max() > -special.ndtri(CHANCE / 2 / len(names)):
        worst = int(clear.argmax())
        yield (
            f"after weighting, the arms differ in {names[worst]} by {abs(sizes[worst]):.2f} "
            f"standard deviations ({z[worst]:.1f} standard errors)"
        )


def _remedy(nuisances: Nuisances, advice: str) -> str:
    options = nuisances.study.options
    if options.knows_propensities:
        return "Check the known propensities, or drop propensity= to have them estimated."
    if not all(getattr(m, "flexible", False) for m in (options.propensity, options.regression)):
        return "Drop propensity= and regression=: the default models are more flexible."
    return advice or (
        "Add terms for the rule that assigned treatment, use estimand='overlap', or trim the rows "
        "with extreme DRME.propensities()."
    )


def about_models(nuisances: Nuisances, overlap: Overlap, advice: str) -> Iterator[Caution]:
    """Warn of weights that do not do their job."""
    if nuisances.study.options.knows_propensities and overlap.agreement_z < -SURE_Z + 1:
        yield Caution.of(
            ModelWarning,
            "The known propensities contradict the treatment: they fit the other arm better. The "
            "p-value may be far too small. Give each row's chance of being treated, which may be "
            "one minus these; and check treated=.",
        )
        return
    names = [*map(repr, nuisances.study.sample.covariates), *nuisances.watched.names]
    if findings := list(_findings(overlap, names)):
        yield Caution.of(
            ModelWarning,
            f"The nuisance models fit poorly: {'; and '.join(findings)}. The p-value may be far "
            f"too small. {_remedy(nuisances, advice)}",
        )
