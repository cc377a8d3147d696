"""The DR-ME test, from a checked sample to its findings."""

from __future__ import annotations

from dataclasses import dataclass, replace

from .diagnostics.cautions import Caution
from .diagnostics.overlap import Overlap, measure_overlap
from .diagnostics.review import review
from .feasibility import check_search
from .inference.decision import Decision, decide
from .inference.omnibus import pooling_share
from .nuisances.models import Nuisances
from .options import Options
from .outcomes.space import ChosenKernel, OutcomeSpace, build_space
from .rows.blocks import Progress
from .rows.preparation import draw_all_pilots, draw_plan
from .rows.sample import Sample
from .runtime import learner_warnings, single_threaded_blas, thread_count
from .scores.scorer import Effects, Scorer


@dataclass(frozen=True)
class Findings:
    """Everything that a fit found."""

    kernel: ChosenKernel
    decision: Decision
    overlap: Overlap
    models: tuple[str, str]
    repeats: int
    cautions: tuple[Caution, ...]


def run(sample: Sample, options: Options, progress: Progress | None = None) -> Findings:
    """Run the test."""
    with single_threaded_blas, learner_warnings(options.uses_learners) as raised:
        nuisances, space = prepare(sample, options, progress)
        scorer = Scorer.of(nuisances, space.targets)
        findings = conclude(nuisances, space, scorer, scorer.effects(nuisances.source))
    return replace(findings, cautions=(*findings.cautions, *raised))


def prepare(
    sample: Sample, options: Options, progress: Progress | None
) -> tuple[Nuisances, OutcomeSpace]:
    """Draw the folds, set the kernel and the dictionary, and check sizes. Nothing is fitted."""
    plan = draw_plan(sample, options)
    source = sample.open(thread_count(options), progress)
    pilots = draw_all_pilots(source, sample, plan, options)
    space = build_space(sample.outcome, options, pilots.outcomes.outcome, pilots.candidates.outcome)
    check_search(sample, options, space)
    return Nuisances(source, sample, plan, pilots, options, progress), space


def conclude(
    nuisances: Nuisances, space: OutcomeSpace, scorer: Scorer, parts: list[Effects]
) -> Findings:
    """From the scores' moments: choose locations, test them, and review the fit."""
    overlap = measure_overlap(nuisances)
    pooling = pooling_share(overlap.effective_rows, nuisances.pilots.everyone.weight is not None)
    decision = decide(nuisances, scorer, parts, space.count, pooling)
    cautions = tuple(review(nuisances, overlap, decision))
    models, repeats = nuisances.describe(), nuisances.plan.repeats
    return Findings(space.kernel, decision, overlap, models, repeats, cautions)
