"""Which rows choose the locations, and the null law that follows from that.

The full-sample, split and fixed-location tests differ in nothing else.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from ..nuisances.models import Nuisances
from ..outcomes.kernels import indicator
from ..outcomes.rarity import share_near
from ..outcomes.scales import FEW_LEVELS, Stepped, coverage, families, width_in_units
from ..outcomes.space import ChosenKernel, OutcomeSpace
from ..outcomes.targets import Targets
from ..rows.blocks import Array
from ..rows.preparation import Study
from ..scores.effects import Effects, Estimate, Sums
from ..scores.scorer import Scorer
from .adaptive import adaptive_test, with_scan
from .gradient import refine
from .joint import joint_noise
from .laws import Laws
from .null_law import Draws, normal_draws
from .omnibus import (
    Choice,
    Test,
    Witness,
    choose,
    fixed_location_test,
    full_sample_test,
    nothing_to_test,
)
from .regions import scan_bound
from .variance import (
    POOLED_SHARE,
    TRACE,
    Pooled,
    base,
    explained_by_shares,
    interval_variances,
    pool,
    sample_covariance,
    unseen_rows,
)
from .widths import two_width_test

#: A candidate with fewer effective rows near it, in the smaller arm, is thin.
THIN_ROWS = 20


@dataclass(frozen=True)
class Reported:
    """The witness as users see it: at the candidates of one kernel, with intervals' variances."""

    kernel: ChosenKernel
    candidates: Array
    estimate: Estimate
    covariance: Array  #: times the rows
    drift: Array | None
    reach: Array | None = None  #: the lowest and the highest outcome that each candidate covers


@dataclass(frozen=True)
class Decision:
    """The test of one contrast, and the estimates behind it."""

    scorer: Scorer
    effects: Effects  #: on the tested rows
    witness: Reported
    test: Test
    selection_covariance: Array  #: of the locations' scores, on the rows that chose them
    first_column: int = 0  #: of the reported kernel, among the targets


def _for_intervals(estimate: Estimate, effects: Effects, bounded: bool) -> Array:
    """The own covariance, scaled to variances that allow for thin cells."""
    own = np.maximum(np.diag(estimate.covariance), 0)
    shortfall = np.diag(estimate.shortfall)
    if bounded and not effects.by_cluster:
        variances = interval_variances(own / effects.rows, shortfall / effects.rows, effects.grain)
        variances *= effects.rows
    else:
        variances = own + TRACE * shortfall + POOLED_SHARE * np.maximum(shortfall, 0)
    stretch = np.sqrt(variances / np.maximum(own, 1e-12 * variances + 1e-300))
    covariance = estimate.covariance * np.outer(stretch, stretch)
    np.fill_diagonal(covariance, variances)
    return covariance


def _as_constant(effects: Effects) -> Effects:
    """For a subgroup whose rows all have one outcome. Its scores are only the regression's noise."""
    if effects.bins is None or effects.seen is None or np.count_nonzero(effects.seen.rows) > 1:
        return effects
    shares, one_row = (
        np.sign(effects.seen.rows) * 1.0,
        np.eye(len(effects.seen.rows)) * effects.grain**2 * effects.rows,
    )
    return replace(effects, bins=Estimate(0 * shares, one_row, shares, 0 * one_row))


def at_several_scales(
    study: Study, space: OutcomeSpace, scorer: Scorer, effects: Effects, noise: Array | None
) -> Decision:
    """The adaptive test."""
    effects = _as_constant(effects)
    options, ruler, shown = study.options, effects.ruler, effects.compliers or effects
    if ruler is None or effects.seen is None or effects.bins is None or shown.bins is None:
        raise TypeError("Several scales need the outcome's bins.")
    if noise is None:
        noise = normal_draws(base(effects.bins), options.draws, options.seed)
    outcome = study.sample.outcome
    by_level = outcome.kind == "ordered" and len(ruler) <= FEW_LEVELS
    ruler = ruler.following(effects.seen.weight)
    scan = scan_bound(Laws.of(effects, effects.effective_units, options.seed)[0])
    tried = families(ruler, space.count, effects.grain)
    attempt, test = adaptive_test(effects, tried, noise, options, by_level)
    test = with_scan(test, scan)
    family, chosen = attempt.family, test.choice.chosen
    width = width_in_units(ruler, family.table[:, chosen])
    kernel = Stepped(ruler.edges, ruler.values, family.table, width)
    estimate, drift = shown.bins.through(family.table), None
    if outcome.scalar:
        drift = shown.bins.treated @ kernel.slopes(ruler.values[:, None]) / width
    witness = Reported(
        ChosenKernel(kernel, "levels" if by_level else f"{family.name}, of several scales", width),
        ruler.values[family.centers, None],
        estimate,
        _for_intervals(estimate, shown, True),
        drift,
        ruler.values[coverage(family.table)],
    )
    return Decision(
        scorer, effects, witness, test, attempt.witness.covariance[np.ix_(chosen, chosen)]
    )


def _is_thin(least_share: float, effects: Effects) -> bool:
    return least_share / effects.grain < THIN_ROWS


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
    covariance = _for_intervals(estimate, shown, True)
    witness = Reported(kernel, space.targets.candidates, estimate, covariance, None)
    selection = effects.witness.covariance[np.ix_(chosen, chosen)]
    return Decision(scorer, effects, witness, test, selection, half.start)


def _with_unseen_rows(effects: Effects) -> Effects:
    """For a two-valued outcome, whose share in an arm may be near zero or one."""
    if effects.compliers is not None:
        return replace(effects, compliers=_with_unseen_rows(effects.compliers))
    found, rows = effects.witness, effects.rows
    shares = np.clip([found.treated - found.value, found.treated], 0, 1)
    grains = np.array([cells.square for cells in effects.cells] or [effects.grain] * 2)
    least = unseen_rows(shares, grains) * rows / POOLED_SHARE
    return replace(effects, witness=replace(found, shortfall=np.maximum(found.shortfall, least)))


def _check_varies(estimate: Estimate) -> None:
    rounding = 1e-24 * max(1.0, np.abs(estimate.treated).max() ** 2)
    rounding += 1e-13 * estimate.value @ estimate.value
    # Two values that separate the arms vary in neither, but have the variance of unseen rows.
    unseen = estimate.shortfall.item() if len(estimate.value) == 1 else 0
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
    estimate, ruler, count = effects.witness, effects.ruler, len(targets.candidates)
    if count == 1 or effects.by_cluster:
        # Upwards only, as for an interval, so that the interval and the test agree.
        return pool(estimate, None)
    if ruler is not None and effects.bins is not None:
        table = targets.kernel(ruler.values[:, None], targets.candidates)
        return pool(
            estimate, explained_by_shares(effects.bins.value, effects.heft, ruler.shares, table)
        )
    if targets.kernel is indicator:
        shares = estimate.treated - estimate.value / 2
        return pool(
            estimate, explained_by_shares(estimate.value, effects.heft, shares, np.eye(count))
        )
    return pool(estimate, None, thin())


def with_one_kernel(
    nuisances: Nuisances,
    space: OutcomeSpace,
    scorer: Scorer,
    least_share: Callable[[], float],
    parts: Sequence[Effects],
    noise: Array | None,
    effective_rows: float,
) -> Decision:
    """Choose locations on the first of the `parts`, and test them on the last."""
    study, options, count = nuisances.study, nuisances.study.options, space.count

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
            readings = scorer.readings(study.source.sum("scores", scorer.sums))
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
        covariance = _for_intervals(shown.witness, shown, space.kernel.name != "user-defined")
    drift, reach = targets.drift(shown.treated_level), space.reach(targets.candidates)
    reported = Reported(space.kernel, targets.candidates, shown.witness, covariance, drift, reach)
    chosen = np.ix_(test.choice.chosen, test.choice.chosen)
    return Decision(scorer, effects, reported, test, parts[0].witness.covariance[chosen])


def decide(
    nuisances: Nuisances,
    space: OutcomeSpace,
    scorer: Scorer,
    sums: Sums,
    effective_rows: Sequence[float],
) -> list[Decision]:
    """A decision for each contrast. `effective_rows` are those of each one's smaller arm."""
    study, contrasts = nuisances.study, scorer.comparison.contrasts
    readings = scorer.readings(sums)
    parts = study.each(
        lambda c: [
            r.effects(c.arm) for r in (readings if c.group is None else [readings[c.group]])
        ],
        contrasts,
    )
    two_valued = space.kernel.function is indicator and len(space.targets.candidates) == 1
    if two_valued and study.options.variance != "sample":
        parts = [list(map(_with_unseen_rows, own)) for own in parts]
    noises: Sequence[Array | None] = [None] * len(contrasts)
    effects = [own[0] for own in parts]
    if study.sample.arms > 2 and study.options.method == "crossfit":
        noises = joint_noise(scorer.layout, readings[0], effects, study.options)
    if space.adaptive:
        return study.each(partial(at_several_scales, study, space, scorer), effects, noises)
    # The share of the rows near a candidate may take a pass, so all contrasts use one answer.
    targets = space.targets
    least = cache(partial(share_near, study, lambda y: targets.kernel(y, targets.candidates)))
    if targets.narrower:
        return study.each(partial(at_two_widths, study, space, scorer, least()), effects, noises)
    return [
        with_one_kernel(nuisances, space, scorer, least, own, noise, rows)
        for own, noise, rows in zip(parts, noises, effective_rows, strict=True)
    ]
