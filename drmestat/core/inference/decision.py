"""Which rows choose the locations, and the null law that follows from that.

The full-sample, split and fixed-location tests differ in nothing else.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...exceptions import InputError
from ..nuisances.models import Nuisances
from ..nuisances.regression import RidgeFit
from ..outcomes.kernels import Metric
from ..outcomes.targets import Targets
from ..rows.blocks import Array
from ..scores.scorer import Effects, Scorer
from . import gradient
from .omnibus import (
    RELATIVE_TAU,
    Choice,
    Test,
    Witness,
    choose,
    fixed_location_test,
    full_sample_test,
)


@dataclass(frozen=True)
class Decision:
    """The test, and the estimates behind it."""

    targets: Targets
    effects: Effects  #: on the tested rows
    witness: Witness
    test: Test
    selection_covariance: Array  #: of the locations' scores, on the rows that chose them


def decide(
    nuisances: Nuisances, scorer: Scorer, parts: list[Effects], count: int, pooling: float
) -> Decision:
    """Choose `count` locations on the first of the `parts`, and test them on the last."""
    options = nuisances.options
    full_sample = options.method == "crossfit"
    corrected = full_sample or nuisances.sample.clusters is not None

    def witness_of(effects: Effects) -> Witness:
        return Witness.of(effects, len(scorer.targets.candidates), corrected, full_sample * pooling)

    choice = Choice(np.arange(count))
    if options.method == "split":
        selection = witness_of(parts[0])
        choice = choose(selection, count, options)
        if options.search.strategy == "gradient":
            scorer, choice = _refine(nuisances, scorer, selection, choice)
            parts = scorer.effects(nuisances.source)
    witness = witness_of(parts[-1])
    if full_sample:
        test = full_sample_test(witness, count, options)
    else:
        test = fixed_location_test(witness, choice, options)
    chosen = np.ix_(test.choice.chosen, test.choice.chosen)
    return Decision(scorer.targets, parts[-1], witness, test, parts[0].covariance[chosen])


def _refine(
    nuisances: Nuisances, scorer: Scorer, selection: Witness, choice: Choice
) -> tuple[Scorer, Choice]:
    """Move the chosen candidates by gradient search, and add where they end to the dictionary."""
    options, targets, outcome = nuisances.options, scorer.targets, nuisances.sample.outcome
    kernel, ridge = targets.kernel, scorer.regression
    if not (isinstance(kernel, Metric) and isinstance(ridge, RidgeFit)):
        raise InputError("search='gradient' needs the built-in regression; use search='greedy'.")
    tau = selection.ridge(options.tau, RELATIVE_TAU)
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
