"""The DR-ME test, from a checked sample to its findings."""

from __future__ import annotations

import numpy as np

from .diagnostics.cautions import Caution
from .diagnostics.overlap import Gauge
from .diagnostics.review import review
from .feasibility import check_feasible
from .findings import Finding, Findings
from .inference.decision import decide, joint_tests
from .inference.whereabouts import Whereabouts, assess
from .nuisances.models import Nuisances
from .options import Options
from .outcomes.space import OutcomeSpace, build_space
from .rows.blocks import Array, Progress
from .rows.preparation import Study
from .rows.sample import Sample
from .runtime import learner_warnings, single_threaded_blas, thread_count
from .scores.scorer import Scorer


def run(sample: Sample, options: Options, progress: Progress | None = None) -> Findings:
    """Run the test."""
    with single_threaded_blas, learner_warnings(options.uses_learners) as raised:
        nuisances, space = prepare(sample, options, progress)
        findings = conclude(nuisances, space, Scorer.of(nuisances))
    return findings.warned(last=raised)


def prepare(
    sample: Sample, options: Options, progress: Progress | None
) -> tuple[Nuisances, OutcomeSpace]:
    """Deal the rows into folds, and choose the functions of the outcome. Nothing is fitted yet."""
    study = Study.open(sample, options, progress, thread_count(options))
    space = build_space(study)
    check_feasible(study, space)
    return Nuisances(study, space.targets), space


def conclude(nuisances: Nuisances, space: OutcomeSpace, scorer: Scorer) -> Findings:
    """Score the rows; then test each contrast, say where its effect lies, and review the fit."""
    study, gauge = nuisances.study, Gauge.of(nuisances)
    sums, counts = nuisances.plan.sum(
        study.source, "scores", lambda block: (scorer.sums(block), gauge.sums(block))
    )
    overlaps = gauge.finish(counts)
    decisions = decide(nuisances, space, scorer, sums, [o.effective_rows.min() for o in overlaps])
    places = study.each(
        lambda decision: Whereabouts.of(decision, sums, study.options.seed), decisions
    )
    found = zip(overlaps, decisions, places, assess(nuisances, decisions, places), strict=True)
    return Findings(
        tuple(
            Finding(
                decision,
                place,
                robustness,
                overlap,
                tuple(review(nuisances, overlap, decision, place)),
            )
            for overlap, decision, place, robustness in found
        ),
        *joint_tests(decisions, sums, study.options),
        nuisances.describe(scorer.regression),
        nuisances.plan.repeats,
    )


def propensities(
    sample: Sample, options: Options, progress: Progress | None
) -> tuple[Array, list[Caution]]:
    """Only as far as the propensities: by arm and row, with the learners' warnings."""
    with single_threaded_blas, learner_warnings(options.uses_learners) as raised:
        nuisances = prepare(sample, options, progress)[0]
        assignment, values = nuisances.assignment, np.empty((sample.arms, sample.nobs))
        for rows, found in nuisances.study.source.sum(
            "propensity", lambda b: [(b.row, assignment(b).averaged().arm)]
        ):
            values[:, rows] = found
    return values, raised
