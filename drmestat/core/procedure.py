"""The DR-ME test, from a checked sample to its findings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .diagnostics.cautions import Caution
from .diagnostics.designs import about_planned_shares
from .diagnostics.overlap import Gauge, Overlap
from .diagnostics.review import review
from .experiments.exact import Exact
from .experiments.experiment import Experiment, as_randomised
from .feasibility import check_feasible
from .findings import Finding, Findings
from .inference.contrasts import decide
from .inference.decision import Decision
from .inference.heterogeneity import Alike, compare_effects, compare_witnesses
from .inference.joint import adjusted_pvalues
from .inference.means import MeanLaw
from .inference.region_estimates import RegionEstimates, Robustness, assess
from .nuisances.models import Nuisances
from .options import Options
from .outcomes.space import OutcomeSpace, build_space
from .rows.blocks import Array, Progress
from .rows.preparation import Study
from .rows.sample import Sample
from .runtime import learner_warnings, single_threaded_blas, thread_count
from .scores.effects import Sums
from .scores.scorer import Scorer
from .scores.tallies import Tallier


def run(sample: Sample, options: Options, progress: Progress | None = None) -> Findings:
    """Run the test."""
    with single_threaded_blas, learner_warnings(options.uses_learners) as raised:
        study, space = prepare(sample, options, progress)
        experiment, nuisances = Experiment.of(study), Nuisances.fit(study, space.targets)
        tallier = Tallier.of(nuisances, Scorer.of(nuisances))
        findings = conclude(nuisances, space, tallier, experiment)
    return findings.warned(list(about_planned_shares(sample, options.planned_shares)), raised)


def prepare(
    sample: Sample, options: Options, progress: Progress | None
) -> tuple[Study, OutcomeSpace]:
    """Deal the rows into folds, and choose the functions of the outcome. Nothing is fitted yet."""
    study = Study.open(sample, as_randomised(sample, options), progress, thread_count(options))
    space = build_space(study)
    check_feasible(study, space)
    return study, space


def conclude(
    nuisances: Nuisances,
    space: OutcomeSpace,
    tallier: Tallier,
    experiment: Experiment | None = None,
) -> Findings:
    """Score the rows; then test each contrast, say where its effect lies, and review the fit."""
    study, scorer, gauge = nuisances.study, tallier.scorer, Gauge.of(nuisances)
    sums, counts = nuisances.plan.sum(
        study.source, "scores", lambda block: (tallier.sums(block), gauge.sums(block))
    )
    overlaps = gauge.finish(counts)
    decisions = decide(nuisances, space, tallier, sums, [o.effective_rows.min() for o in overlaps])
    places = study.each(
        lambda decision: RegionEstimates.of(decision, study.options.seed), decisions
    )
    exacts: Sequence[Exact | None] = [None] * len(decisions)
    if experiment is not None:
        laws = [None if place is None else place.laws for place in places]
        exacts = found = experiment.test(space, scorer.comparison.contrasts, laws)
        decisions = list(map(experiment.decided, decisions, found))
        places = [p and replace(p, exact=e.stretches) for p, e in zip(places, found, strict=True)]
    sample, robustness = study.sample, assess(nuisances, decisions, places)
    contrasts = list(
        map(partial(_finding, nuisances), decisions, places, robustness, overlaps, exacts)
    )
    return Findings(
        tuple(contrasts),
        adjusted_pvalues(
            [decision.test for decision in decisions],
            independent=sample.arms == 2 and not (sample.clusters or sample.blocks),
            shared_draws=not sample.groups and experiment is None,
        ),
        _heterogeneity(contrasts, tallier, sums, study.options) if sample.groups else (),
        nuisances.describe(scorer.regression),
        nuisances.plan.repeats,
        sample.absorbed,
    )


def _finding(
    nuisances: Nuisances,
    decision: Decision,
    place: RegionEstimates | None,
    robustness: Robustness | None,
    overlap: Overlap,
    exact: Exact | None,
) -> Finding:
    scale, absorbed = decision.scorer.targets.mean_scale, nuisances.study.sample.absorbed
    means = None if scale is None else MeanLaw.of(decision.effects, scale.unit)
    cautions = tuple(review(nuisances, overlap, decision, place, means, exact))
    if absorbed is not None and absorbed.factor is not None:
        before, after = absorbed.balance(
            overlap.balance_before, overlap.balance_after, decision.effects.contrast
        )
        overlap = replace(overlap, balance_before=before, balance_after=after)
    return Finding(decision, place, means, robustness, overlap, exact, cautions)


def _heterogeneity(
    subgroups: Sequence[Finding], tallier: Tallier, sums: Sums, options: Options
) -> tuple[Alike, ...]:
    effects, scale = [own.decision.effects for own in subgroups], tallier.scorer.targets.mean_scale
    means = [own.means for own in subgroups if own.means is not None]
    laws = [own.place.laws for own in subgroups if own.place is not None]
    if not (means or laws) and tallier.components is not None and sums.across_groups is not None:
        return (compare_witnesses(effects, tallier.components, sums.across_groups, options),)
    unit = None if scale is None else scale.unit
    return compare_effects(effects, means, laws, unit, sums.across_groups)


def propensities(
    sample: Sample, options: Options, progress: Progress | None
) -> tuple[Array, list[Caution]]:
    """Only as far as the propensities: by arm and row, with the learners' warnings."""
    with single_threaded_blas, learner_warnings(options.uses_learners) as raised:
        study, space = prepare(sample, options, progress)
        assignment = Nuisances.fit(study, space.targets).assignment
        values = np.empty((sample.arms, sample.nobs))
        for rows, found in study.source.sum(
            "propensity", lambda b: [(b.row, assignment(b).averaged().arm)]
        ):
            values[:, rows] = found
    return values, raised
