"""The DR-ME test, from a checked sample to its findings.

The full-sample, split and fixed-location tests differ in two things only: which rows choose
the locations, and the null law that follows from that.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .. import limits
from ..exceptions import InputError, LearnerWarning
from . import cautions, gradient, inference
from .blocks import Array, Progress, usable_cores
from .cautions import Caution
from .inference import Choice, Test, Witness
from .kernels import Metric, Radial, Spectrum
from .nuisances import Nuisances
from .options import Options
from .outcome_space import OutcomeSpace, build_space
from .overlap import Overlap, measure_overlap, share_near
from .preparation import draw_all_pilots, draw_plan
from .regression import RidgeFit
from .runtime import learner_warnings, single_threaded_blas
from .sample import Sample
from .scores import Effects, Scorer
from .selection import check_exhaustive


@dataclass(frozen=True)
class Findings:
    """Everything that a fit found."""

    space: OutcomeSpace
    effects: Effects  #: on the tested rows
    witness: Witness
    test: Test
    overlap: Overlap
    models: tuple[str, str]
    repeats: int
    selection_covariance: Array  #: of the locations' scores, on the rows that chose them
    cautions: tuple[Caution, ...]


def prepare(
    sample: Sample, options: Options, progress: Progress | None
) -> tuple[Nuisances, OutcomeSpace]:
    """Draw the folds, set the kernel and the dictionary, and check sizes. Nothing is fitted."""
    plan = draw_plan(sample, options)
    # The user's code may not be safe to call from two threads.
    built_in = options.kernel is None or isinstance(options.kernel, Radial | Spectrum)
    threads = min(usable_cores(), 8) if built_in and not options.uses_learners else 1
    source = sample.open(options.threads or threads, progress)
    pilots = draw_all_pilots(source, sample, plan, options)
    space = build_space(sample.outcome, options, pilots.outcomes.outcome, pilots.candidates.outcome)
    _check_search(sample, options, space)
    return Nuisances(source, sample, plan, pilots, options, progress), space


def refuse_undistributable(distributed: bool, options: Options) -> None:
    """Refuse the options that cannot run a partition at a time."""
    if distributed and (options.uses_learners or options.search.strategy == "gradient"):
        option = "A scikit-learn learner" if options.uses_learners else "search='gradient'"
        raise InputError(
            f"{option} needs all rows in one place, so it cannot run on a Dask frame. Use the "
            "built-in models and a dictionary search, or pass data.compute()."
        )


def _check_search(sample: Sample, options: Options, space: OutcomeSpace) -> None:
    size, strategy = len(space.targets.candidates), options.search.strategy
    limits.refuse_past(
        size * options.draws, limits.DRAW_CELLS, "Candidates times draws", "Use fewer of either."
    )
    limits.refuse_past(
        sample.spread_clusters * size,
        limits.OPEN_CLUSTER_CELLS,
        "Clusters that span partitions, times candidates",
        "Bring each cluster into one partition first: data.shuffle(on=<cluster column>).",
    )
    if strategy == "exhaustive":
        check_exhaustive(size, space.count, options.draws if options.method == "crossfit" else 1)
    if strategy == "gradient":
        if not (sample.outcome.euclidean and isinstance(space.kernel.function, Metric)):
            raise InputError(
                "search='gradient' needs a numeric outcome with more than two values, and a "
                "Gaussian, Laplace or Matern kernel. Use search='greedy'."
            )
        limits.refuse_past(
            sample.nobs * (space.targets.candidates.shape[1] + len(sample.covariates) + 200),
            limits.GRADIENT_CELLS,
            "Rows times columns held by gradient search",
            "Use search='greedy'.",
        )


def _refine(
    nuisances: Nuisances, scorer: Scorer, selection: Witness, choice: Choice
) -> tuple[Scorer, Choice]:
    """Move the chosen candidates by gradient search, and add where they end to the dictionary."""
    options, targets, outcome = nuisances.options, scorer.targets, nuisances.sample.outcome
    kernel, ridge = targets.kernel, scorer.regression
    if not (isinstance(kernel, Metric) and isinstance(ridge, RidgeFit)):
        raise InputError("search='gradient' needs the built-in regression; use search='greedy'.")
    tau = selection.ridge(options.tau, inference.RELATIVE_TAU)
    criterion = gradient.Criterion(nuisances.rows, scorer, kernel, ridge, tau)
    strongest = np.argsort(-np.abs(selection.estimate) / np.sqrt(selection.variances))
    starts = [targets.candidates[at] for at in (choice.chosen, strongest[: len(choice.chosen)])]
    if outcome.kind == "image":
        end = gradient.ascend_images(
            criterion, starts, kernel.lengths, options.search, outcome.shape
        )
    else:
        end = gradient.ascend(criterion, starts, kernel.lengths, options.search)
    everything = np.vstack([targets.candidates, end.locations])
    candidates, position = np.unique(everything, axis=0, return_inverse=True)
    targets = replace(targets, candidates=candidates, slope_map=None)
    regression = nuisances.regression(targets, ridge.penalties)
    chosen = np.unique(position.ravel()[-len(end.locations) :])
    return replace(scorer, targets=targets, regression=regression), Choice(chosen, end.value)


def _run(sample: Sample, options: Options, progress: Progress | None) -> Findings:
    nuisances, space = prepare(sample, options, progress)
    source, plan, full_sample = nuisances.source, nuisances.plan, options.method == "crossfit"
    propensity, estimand = nuisances.propensity, nuisances.estimand
    overlap = measure_overlap(
        source, propensity, estimand, nuisances.scale, sample.treated_share, sample.nobs
    )
    scorer = Scorer(
        plan,
        space.targets,
        propensity,
        nuisances.regression(space.targets),
        estimand,
        augmented=options.baseline != "plugin",
        pool_arms=full_sample,
    )

    def witness_of(effects: Effects) -> Witness:
        weighted = nuisances.pilots.everyone.weight is not None
        pooling = full_sample * inference.pooling_share(overlap.effective_rows, weighted)
        corrected = full_sample or sample.clusters is not None
        return Witness.of(effects, len(scorer.targets.candidates), corrected, pooling)

    parts = scorer.effects(source)
    if options.method == "split":
        selection = witness_of(parts[options.baseline == "no_split"])
        choice = inference.choose(selection, space.count, options)
        if options.search.strategy == "gradient":
            scorer, choice = _refine(nuisances, scorer, selection, choice)
            parts = scorer.effects(source)
    else:
        choice = Choice(np.arange(space.count))
    tested = parts[-1]
    witness = witness_of(tested)
    if full_sample:
        test = inference.full_sample_test(witness, space.count, options)
    else:
        test = inference.fixed_location_test(witness, choice, options)

    chosen = test.choice.chosen
    near = share_near(source, nuisances.pilots.everyone, sample.nobs, scorer.targets, chosen)
    found = [
        *cautions.about_baseline(options.baseline),
        *cautions.about_overlap(overlap, options.estimand, sample),
        *cautions.about_size(overlap, sample, tested.rows / sample.nobs, near),
    ]
    if not getattr(propensity, "converged", True):
        message = "The logistic propensity did not converge. Pass propensity=Logistic(penalty=1)."
        found.append(Caution.of(LearnerWarning, message))
    return Findings(
        replace(space, targets=scorer.targets),
        tested,
        witness,
        test,
        overlap,
        nuisances.describe(),
        plan.repeats,
        parts[0].covariance[np.ix_(chosen, chosen)],
        tuple(found),
    )


def run(sample: Sample, options: Options, progress: Progress | None = None) -> Findings:
    """Run the test."""
    with single_threaded_blas, learner_warnings(options.uses_learners) as raised:
        findings = _run(sample, options, progress)
    return replace(findings, cautions=(*findings.cautions, *raised))
