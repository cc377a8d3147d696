"""Tests with one kernel: which rows choose the locations, and the null law that follows from that.

The full-sample, split and fixed-location tests differ in nothing else.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..nuisances.models import Nuisances
from ..outcomes.kernels import indicator
from ..outcomes.space import OutcomeSpace
from ..outcomes.targets import Targets
from ..rows.blocks import Array
from ..rows.preparation import Study
from ..scores.effects import Effects, Estimate
from ..scores.legacy import sample_covariance
from ..scores.scorer import Scorer
from ..scores.tallies import Tallier
from .decision import Decision, Reported, interval_covariance
from .gradient import refine
from .null_law import Draws, normal_draws
from .omnibus import (
    Choice,
    Witness,
    choose,
    fixed_location_test,
    full_sample_test,
    nothing_to_test,
)
from .variance import (
    Pooled,
    base,
    explained_by_shares,
    pool,
)
from .widths import two_width_test

#: A candidate with fewer effective rows near it, in the smaller arm, is thin.
THIN_ROWS = 20


def _is_thin(least_share: float, effects: Effects) -> bool:
    return least_share / effects.row_weight < THIN_ROWS


def at_two_widths(
    study: Study,
    space: OutcomeSpace,
    scorer: Scorer,
    least_share: float,
    effects: Effects,
    noise: Array | None,
) -> Decision:
    """The test with a wide kernel and a narrow one."""
    options, shown = study.options, effects.compliers or effects
    _check_varies(effects.witness)
    if noise is None:
        noise = normal_draws(base(effects.witness), options.draws, options.seed)
    thin = _is_thin(least_share, effects) or effects.by_cluster
    half, test = two_width_test(effects, noise, space.count, options, thin)
    ratio = space.targets.narrower
    kernel = space.kernel.narrowed(ratio) if ratio and half.start else space.kernel
    estimate, chosen = shown.witness.take(half), half.start + test.choice.chosen
    covariance = interval_covariance(estimate, shown, True)
    witness = Reported(kernel, space.targets.candidates, estimate, covariance, None)
    selection = effects.witness.covariance[np.ix_(chosen, chosen)]
    return Decision(scorer, effects, witness, test, selection, half.start)


def _check_varies(estimate: Estimate) -> None:
    rounding = 1e-24 * max(1.0, np.abs(estimate.treated).max() ** 2)
    rounding += 1e-13 * float(estimate.value @ estimate.value)
    # Two values that separate the arms vary in neither, but have the variance of unseen rows.
    unseen = estimate.pooled_minus_sample.item() if len(estimate.value) == 1 else 0
    if not max(np.trace(estimate.covariance), unseen) > rounding:
        raise nothing_to_test()


def _pools(study: Study, thin: Callable[[], bool]) -> bool:
    """Whether a test with one kernel uses the pooled variance."""
    options = study.options
    if options.variance is not None:
        return options.variance == "pooled"
    return (
        (options.method == "crossfit" and (not options.pinned or study.sample.arms > 2))
        or study.sample.by_cluster
        or thin()
    )


def _pooled(targets: Targets, effects: Effects, thin: Callable[[], bool]) -> Pooled:
    estimate, grid, count = effects.witness, effects.grid, len(targets.candidates)
    if count == 1 or effects.by_cluster:
        # Upwards only, as for an interval, so that the interval and the test agree.
        return pool(estimate, None)
    if grid is not None and effects.bins is not None:
        table = targets.kernel(grid.values[:, None], targets.candidates)
        return pool(
            estimate,
            explained_by_shares(effects.bins.value, effects.design_effect, grid.shares, table),
        )
    if targets.kernel is indicator:
        shares = estimate.treated - estimate.value / 2
        return pool(
            estimate,
            explained_by_shares(estimate.value, effects.design_effect, shares, np.eye(count)),
        )
    return pool(estimate, None, thin())


def with_one_kernel(
    nuisances: Nuisances,
    space: OutcomeSpace,
    tallier: Tallier,
    least_share: Callable[[], float],
    parts: Sequence[Effects],
    noise: Array | None,
    effective_rows: float,
) -> Decision:
    """Choose locations on the first of the `parts`, and test them on the last."""
    study, options, count = nuisances.study, nuisances.study.options, space.count
    scorer = tallier.scorer

    def thin() -> bool:
        return _is_thin(least_share(), parts[-1])

    full_sample, pooling = options.method == "crossfit", _pools(study, thin)
    if pooling and len(space.targets.candidates) == 1 and options.tau is None:
        options = replace(options, tau=0.0)

    def weigh(effects: Effects) -> tuple[Witness, Pooled | None]:
        _check_varies(estimate := effects.witness)
        covariance, pooled = estimate.covariance, None
        if pooling:
            pooled = _pooled(scorer.targets, effects, thin)
            covariance = pooled.covariance
        elif full_sample:
            weighted = study.pilots.everyone.weight is not None
            covariance = sample_covariance(estimate, effective_rows, weighted)
        units = effects.effective_units if full_sample or study.sample.clusters else None
        return Witness(estimate.value, covariance, effects.rows, units), pooled

    choice = Choice(np.arange(count))
    if options.method == "split":
        selection = weigh(parts[0])[0]
        choice = choose(selection, count, options)
        if options.search.strategy == "gradient":
            scorer, choice = refine(nuisances, scorer, selection, choice)
            tallier = replace(tallier, scorer=scorer)
            readings = tallier.readings(study.source.sum("scores", tallier.sums))
            parts = [reading.effects(1) for reading in readings]
    (witness, pooled), effects, targets = weigh(parts[-1]), parts[-1], scorer.targets
    if not full_sample:
        test = fixed_location_test(witness, choice, options)
    elif noise is None or pooled is None:
        draws = Draws.of(witness.covariance, options.draws, options.seed)
        test = full_sample_test(witness, count, options, draws)
    else:
        test = full_sample_test(witness, count, options, pooled.draws(noise))

    shown = effects.compliers or effects
    covariance = witness.covariance if shown is effects else shown.witness.covariance
    if pooling:
        covariance = interval_covariance(shown.witness, shown, space.kernel.name != "user-defined")
    drift, reach = targets.drift(shown.treated_level), space.reach(targets.candidates)
    reported = Reported(space.kernel, targets.candidates, shown.witness, covariance, drift, reach)
    chosen = np.ix_(test.choice.chosen, test.choice.chosen)
    return Decision(scorer, effects, reported, test, parts[0].witness.covariance[chosen])
