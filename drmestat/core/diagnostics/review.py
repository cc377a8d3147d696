"""Every check of a finished test."""

from __future__ import annotations

from collections.abc import Iterator

from ...exceptions import LearnerWarning
from ..experiments.exact import Exact
from ..inference.decision import Decision
from ..inference.means import MeanLaw
from ..inference.region_estimates import RegionEstimates
from ..nuisances.models import Nuisances
from ..outcomes.rarity import share_near
from .cautions import Caution, about_assignments, about_overlap, about_size, about_skew
from .designs import about_attrition, about_fixed_effects, about_instrument
from .misfit import about_models
from .overlap import Overlap


def review(
    nuisances: Nuisances,
    overlap: Overlap,
    decision: Decision,
    place: RegionEstimates | None,
    means: MeanLaw | None,
    exact: Exact | None,
) -> Iterator[Caution]:
    """The warnings of one contrast, gravest first."""
    study, effects, targets = nuisances.study, decision.effects, decision.scorer.targets
    sample, chosen = study.sample, decision.test.choice.chosen
    # Narrow kernels always have few rows, which the pooled variance allows for.
    if len(targets.candidates):
        near = share_near(study, lambda y: targets.kernel(y, targets.candidates)[:, chosen])
    else:
        near = 1.0 if place is None else 1 - place.laws.counts.max() / place.laws.counts.sum()
    tested_share = effects.rows / sample.nobs if study.plan.is_split else 1.0
    estimand = nuisances.comparison.estimand
    yield from about_overlap(overlap, estimand, sample)
    yield from about_attrition(overlap)
    yield from about_models(nuisances, overlap)
    yield from about_instrument(effects, None if place is None else place.laws)
    yield from about_fixed_effects(sample.absorbed, estimand, effects.contrast.group or 0)
    yield from about_assignments(exact)
    clusters = sample.clusters and effects.units
    yield from about_size(overlap, sample, tested_share, near, clusters, exact is not None)
    if not all(getattr(fit, "converged", True) for fit in nuisances.assignment.models.values()):
        message = "The logistic propensity did not converge. Pass propensity=Logistic(penalty=1)."
        yield Caution.of(LearnerWarning, message)
    # With two values the mean is the test itself.
    if means is not None and (place is None or len(place.laws) > 2):
        yield from about_skew(means.skewness, sample.outcome.names)
