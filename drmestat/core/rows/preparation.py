"""What a fit settles before it fits anything: folds, pilots, and checks on both."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...exceptions import InputError
from ..options import Options
from .blocks import Array, Block, Source
from .folds import Plan
from .pilot import PILOT_ROWS, draw_pilots
from .sample import Sample

#: Cross-fitting is repeated until about this many rows have been scored.
REPEATED_ROWS = 4000
MOST_REPEATS = 10


def draw_plan(sample: Sample, options: Options) -> Plan:
    """The folds, or the split. Each part must leave the models both arms to learn from."""
    split = options.method == "split"
    repeats = options.repeats or 1
    if options.repeats is None and not (split or options.uses_learners):
        repeats = int(
            np.clip(round(REPEATED_ROWS / (sample.clusters or sample.nobs)), 1, MOST_REPEATS)
        )
        repeats = max(min(repeats, 5 * REPEATED_ROWS // sample.nobs), 1)
    fewest = min(sample.arm_clusters or sample.arm_rows)
    needed = int(np.ceil(3 / min(options.shares) - 1e-9)) if split else 3
    if fewest < needed:
        raise InputError(
            f"The smaller arm has {fewest} {'clusters' if sample.clusters else 'rows'}, and "
            f"method={options.method!r} needs {needed}. Use more data"
            + (", or method='crossfit'." if split else ".")
        )
    shares = options.shares if split else None
    return Plan.draw(options.folds, repeats, shares, sample.strata, options.seed)


@dataclass(frozen=True)
class Pilots:
    """Pilots for each purpose. In a split, only `everyone` holds tested rows."""

    everyone: Block  #: its covariates set scales and landmarks
    arms: Block  #: training rows, as many of each arm as a pilot holds
    outcomes: Block  #: sets the kernel
    candidates: Block  #: the dictionary's source


def draw_all_pilots(source: Source, sample: Sample, plan: Plan, options: Options) -> Pilots:
    """Draw the pilots in one pass; an outcome that rarely varies needs a second."""

    def within(block: Block, first: int, last: int) -> Array:
        if not plan.is_split:
            return np.ones(len(block), bool)
        parts = plan.parts(block)[0]
        return (parts >= first) & (parts <= last)

    nuisance, selection, _ = options.shares if plan.is_split else (1, 0, 0)
    last_fold, nobs = plan.folds - 1, sample.nobs
    # Clusters can be so unequal that the sizes of a split's parts are unknown.
    sized = not (plan.is_split and sample.clusters)
    groups = [
        (lambda b: np.ones(len(b), bool), nobs),
        (
            lambda b: within(b, 0, last_fold) & (b.treated == 0),
            sized * nuisance * sample.arm_rows[0],
        ),
        (
            lambda b: within(b, 0, last_fold) & (b.treated == 1),
            sized * nuisance * sample.arm_rows[1],
        ),
    ]
    if plan.is_split:
        groups += [
            (lambda b: within(b, 0, plan.selection_part), sized * (nuisance + selection) * nobs),
            (
                lambda b: within(b, plan.selection_part, plan.selection_part),
                sized * selection * nobs,
            ),
        ]
    everyone, control, treated, *rest = draw_pilots(source, *groups)
    outcomes, candidates = rest or (everyone, everyone)
    if not (len(control) and len(treated) and len(candidates) > 2):
        raise InputError("A part of the split is left without an arm. Use method='crossfit'.")
    if len(outcomes) == PILOT_ROWS and outcomes.outcome.ndim == 2:
        usual = np.median(outcomes.outcome[:99], axis=0)
        if (outcomes.outcome == usual).all(axis=1).mean() > 0.99:
            unusual = (
                (lambda b: within(b, 0, plan.selection_part) & (b.outcome != usual).any(axis=1)),
                0,
            )
            outcomes = candidates = Block.join([outcomes, *draw_pilots(source, unusual, rows=200)])
    return Pilots(everyone, Block.join([control, treated]), outcomes, candidates)
