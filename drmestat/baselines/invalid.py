"""The split test with one part left out, to show what that part is for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from ..core import procedure
from ..core.diagnostics.cautions import Caution
from ..core.options import Options
from ..core.rows.blocks import Block, Progress, Source
from ..core.runtime import learner_warnings, single_threaded_blas
from ..core.scores.scorer import Scorer
from ..data.loading import Loaded
from ..exceptions import InputError, InvalidTestWarning
from ..model import load_and_check, raise_warnings
from ..progress import progress_bar
from ..results.record import make_record
from ..results.results import DRMEResults
from ..storage.schema import Array

T = TypeVar("T")

INVALID = {
    "ipw": "Weighting alone is not orthogonal to the propensity's estimation error.",
    "plugin": "The plug-in variance leaves out the regression's estimation error.",
    "naive": "It compares the observed arms and ignores confounding.",
    "no_split": "It chooses locations on the tested rows, and does not pay for that.",
}


@dataclass(frozen=True)
class _Unadjusted:
    """A source without its covariates."""

    source: Source

    def sum(self, name: str, term: Callable[[Block], T]) -> T:
        return self.source.sum(
            name, lambda b: term(replace(b, covariates=b.covariates[:, :0], memo={}))
        )


@dataclass(frozen=True)
class _NoRegression:
    """Predicts zero, which leaves inverse-propensity weighting alone."""

    width: int

    def predict(self, block: Block, rows: Array, repeat: int, model: int) -> tuple[Array, Array]:
        return np.zeros((len(rows), self.width)), np.zeros((len(rows), self.width))


class _PlugIn(Scorer):
    """Scores without their weighted residual."""

    def residuals(self, values: Array, fitted: Array) -> Array:
        return np.zeros_like(values)


def run_variant(name: str, loaded: Loaded, options: Options, bar: Progress | None) -> DRMEResults:
    """The stages of `procedure.run`, with the one that `name` stands for replaced."""
    if name == "naive":
        sample = loaded.sample
        blind = replace(sample, covariates=(), open=lambda *how: _Unadjusted(sample.open(*how)))
        loaded = replace(loaded, sample=blind)
    with single_threaded_blas, learner_warnings(options.uses_learners) as raised:
        nuisances, space = procedure.prepare(loaded.sample, options, bar)
        regression = _NoRegression(space.targets.width) if name == "ipw" else None
        scorer = (_PlugIn if name == "plugin" else Scorer).of(nuisances, space.targets, regression)
        parts = scorer.effects(nuisances.source)
        found = procedure.conclude(nuisances, space, scorer, parts[name == "no_split" :])
    invalid = Caution.of(
        InvalidTestWarning,
        f"This baseline is not a valid test; do not report its p-value. {INVALID[name]}",
    )
    found = replace(found, cautions=(invalid, *found.cautions, *raised))
    if name == "ipw":
        found = replace(found, models=(found.models[0], "none"))
    raise_warnings(found.cautions)
    record = make_record(loaded, options, found)
    return DRMEResults(replace(record, method=replace(record.method, baseline=name)))


def _variant(name: str, formula: str, data: Any, keywords: dict[str, Any]) -> DRMEResults:
    loaded, options = load_and_check(formula, data, {"method": "split", **keywords})
    if name == "no_split" and (options.method != "split" or options.search.strategy == "gradient"):
        raise InputError(
            "no_split searches a dictionary on the test part; drop method, locations and search."
        )
    with progress_bar(keywords.get("progress")) as bar:
        return run_variant(name, loaded, options, bar)


def ipw(formula: str, data: Any, **keywords: Any) -> DRMEResults:
    """The split test with inverse-propensity weights and no regression. Not a valid test."""
    return _variant("ipw", formula, data, keywords)


def plugin(formula: str, data: Any, **keywords: Any) -> DRMEResults:
    """The split test on the regressions' contrast, with no weights. Not a valid test."""
    return _variant("plugin", formula, data, keywords)


def naive(formula: str, data: Any, **keywords: Any) -> DRMEResults:
    """The split test on the observed arms, ignoring the covariates. Not a valid test."""
    return _variant("naive", formula, data, keywords)


def no_split(formula: str, data: Any, **keywords: Any) -> DRMEResults:
    """The split test with its locations chosen on the test part itself. Not a valid test."""
    return _variant("no_split", formula, data, keywords)
