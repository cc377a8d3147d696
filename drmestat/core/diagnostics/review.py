"""Every check of a finished test."""

from __future__ import annotations

from collections.abc import Iterator

from ...exceptions import LearnerWarning
from ..inference.decision import Decision
from ..nuisances.models import Nuisances
from .cautions import Caution, about_overlap, about_size
from .overlap import Overlap, share_near


def review(nuisances: Nuisances, overlap: Overlap, decision: Decision) -> Iterator[Caution]:
    """The fit's warnings, gravest first."""
    sample, pilot = nuisances.sample, nuisances.pilots.everyone
    chosen = decision.test.choice.chosen
    near = share_near(nuisances.source, pilot, sample.nobs, decision.targets, chosen)
    yield from about_overlap(overlap, nuisances.comparison.estimand, sample)
    yield from about_size(overlap, sample, decision.effects.rows / sample.nobs, near)
    if not getattr(nuisances.propensity, "converged", True):
        message = "The logistic propensity did not converge. Pass propensity=Logistic(penalty=1)."
        yield Caution.of(LearnerWarning, message)
