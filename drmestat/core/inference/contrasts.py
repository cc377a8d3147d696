"""From the sums of the scores to each contrast's test, by the route that its outcome takes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ..nuisances.models import Nuisances
from ..outcomes.kernels import indicator
from ..outcomes.rarity import share_near
from ..outcomes.scales import FEW_LEVELS, Stepped, coverage, width_in_units
from ..outcomes.space import ChosenKernel, OutcomeSpace
from ..rows.blocks import Array
from ..rows.pilot import Scale
from ..rows.preparation import Study
from ..scores.effects import Effects, Estimate, Reading
from ..scores.scorer import Scorer
from ..scores.tallies import Tallier
from .adaptive import Scales, adaptive_test, with_scan
from .decision import Decision, Reported, interval_covariance
from .laws import Laws
from .null_law import normal_draws
from .one_kernel import at_two_widths, with_one_kernel
from .regions import scan_bound
from .variance import POOLED_SHARE, base, unseen_rows


def _as_constant(effects: Effects) -> Effects:
    """For a subgroup with one outcome, whose scores are only the regression's noise."""
    if effects.bins is None or effects.seen is None or not effects.constant:
        return effects
    shares, one_row = (
        np.sign(effects.seen.rows) * 1.0,
        np.eye(len(effects.seen.rows)) * effects.row_weight**2 * effects.rows,
    )
    return replace(effects, bins=Estimate(0 * shares, one_row, shares, 0 * one_row))


def at_several_scales(
    study: Study,
    space: OutcomeSpace,
    scorer: Scorer,
    scales: Callable[[Effects, int], Scales],
    effects: Effects,
    noise: Array | None,
) -> Decision:
    """The adaptive test."""
    effects = _as_constant(effects)
    options, grid, shown = study.options, effects.grid, effects.reported
    if grid is None or effects.seen is None or effects.bins is None or shown.bins is None:
        raise TypeError("Several scales need the outcome's bins.")
    if noise is None:
        noise = normal_draws(base(effects.bins), options.draws, options.seed)
    outcome = study.sample.outcome
    by_level = outcome.kind == "ordered" and len(grid) <= FEW_LEVELS
    grid = grid.following(effects.seen.weight)
    laws = Laws.of(effects, effects.effective_units, options.seed)
    attempt, test = adaptive_test(effects, scales(effects, space.count), noise, options, by_level)
    test = with_scan(test, scan_bound(laws[0]))
    family, chosen = attempt.family, test.choice.chosen
    width = width_in_units(grid, family.table[:, chosen])
    kernel = Stepped(grid.edges, grid.values, family.table, width)
    estimate, drift = shown.bins.through(family.table), None
    if outcome.scalar:
        drift = shown.bins.treated @ kernel.slopes(grid.values[:, None]) / width
    witness = Reported(
        ChosenKernel(kernel, "levels" if by_level else f"{family.name}, of several scales", width),
        grid.values[family.centers, None],
        estimate,
        interval_covariance(estimate, shown, True),
        drift,
        grid.values[coverage(family.table)],
    )
    selection = attempt.witness.covariance[np.ix_(chosen, chosen)]
    return Decision(
        scorer, effects, witness, test, selection, 0, laws if shown is effects else None
    )


def _row_weights(effects: Effects) -> Array:
    """By arm, the weight of one effective row."""
    return np.array([cells.square for cells in effects.cells] or [effects.row_weight] * 2)


def _with_unseen_outcomes(scale: Scale | None, effects: Effects) -> Effects:
    """For a subgroup with one outcome, whose mean effect is zero and would look certain.

    Each arm gets unseen rows, as far off as the outcome's few values span, or else one standard
    deviation of all subgroups' outcomes.
    """
    grid, seen = effects.grid, effects.seen
    if scale is None or grid is None or seen is None or not effects.constant:
        return effects
    span = max(np.ptp(grid.values[grid.counts > 0]) / scale.unit.item(), 1)
    least = unseen_rows(np.zeros((2, 1)), _row_weights(effects)) * span**2 * effects.rows
    level = (seen.low.min() - scale.center) / scale.unit
    return replace(effects, means=Estimate(np.zeros(1), least[None], level, 0 * least[None]))


def _with_unseen_rows(effects: Effects) -> Effects:
    """For a two-valued outcome, whose share in an arm may be near zero or one."""
    if effects.divided is not None:
        return replace(effects, divided=_with_unseen_rows(effects.divided))
    found, rows = effects.witness, effects.rows
    shares = np.clip([found.treated - found.value, found.treated], 0, 1)
    least = unseen_rows(shares, _row_weights(effects)) * rows / POOLED_SHARE
    return replace(
        effects,
        witness=replace(found, pooled_minus_sample=np.maximum(found.pooled_minus_sample, least)),
    )


def read_effects(
    study: Study, space: OutcomeSpace, scorer: Scorer, readings: Sequence[Reading]
) -> list[list[Effects]]:
    """By contrast: its effects on all its rows, or on a split's selection and test rows."""
    parts = study.each(
        lambda c: [
            r.effects(c.arm) for r in (readings if c.group is None else [readings[c.group]])
        ],
        scorer.comparison.contrasts,
    )
    parts = [[_with_unseen_outcomes(space.targets.mean_scale, e) for e in own] for own in parts]
    two_valued = space.kernel.function is indicator and len(space.targets.candidates) == 1
    if two_valued and study.options.variance != "sample":
        return [list(map(_with_unseen_rows, own)) for own in parts]
    return parts


def decide(
    nuisances: Nuisances,
    space: OutcomeSpace,
    tallier: Tallier,
    scales: Callable[[Effects, int], Scales],
    parts: Sequence[Sequence[Effects]],
    noises: Sequence[Array | None],
    effective_rows: Sequence[float],
) -> list[Decision]:
    """A decision for each contrast. `effective_rows` are those of each one's smaller arm."""
    study, scorer, effects = nuisances.study, tallier.scorer, [own[0] for own in parts]
    if space.adaptive:
        return study.each(partial(at_several_scales, study, space, scorer, scales), effects, noises)
    # The share of the rows near a candidate may take a pass, so all contrasts use one answer.
    targets = space.targets
    least = cache(partial(share_near, study, lambda y: targets.kernel(y, targets.candidates)))
    if targets.narrower:
        return study.each(partial(at_two_widths, study, space, scorer, least()), effects, noises)
    return [
        with_one_kernel(nuisances, space, tallier, least, own, noise, rows)
        for own, noise, rows in zip(parts, noises, effective_rows, strict=True)
    ]
