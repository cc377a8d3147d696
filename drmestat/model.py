"""The model: `drme`, and `DRME` for the same in two steps."""

from __future__ import annotations

import inspect
import sys
import warnings
from collections import ChainMap
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from . import exceptions
from .checks import refuse_unknown
from .core import procedure
from .core.diagnostics.cautions import Caution
from .core.feasibility import refuse_undistributable
from .core.options import KernelRidge, Logistic, Options
from .core.rows.blocks import Progress
from .data.frames import is_dask
from .data.inputs import Inputs
from .data.loading import Loaded
from .data.locations import read_points
from .data.spec import Request
from .keywords import check_keywords
from .progress import progress_bar
from .results.record import make_record
from .results.results import DRMEResults

DATA_KEYWORDS = ("treated", "control", "missing", "cluster", "weights", "context")


def _user_frame() -> tuple[Any, int]:
    """The innermost stack frame outside this package, and its distance from our caller."""
    package, frame, depth = str(Path(__file__).parent / "_")[:-1], sys._getframe(1), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, depth = frame.f_back, depth + 1
    return frame, depth


def raise_warnings(cautions: Iterable[Caution]) -> None:
    """Issue the fit's warnings, pointing at the user's own line."""
    for caution in cautions:
        category = getattr(exceptions, caution.category)
        warnings.warn(caution.message, category, stacklevel=_user_frame()[1])


def _formula_inputs(
    formula: str,
    data: Any,
    treated: Any = None,
    control: Any = None,
    missing: str = "drop",
    cluster: Any = None,
    weights: Any = None,
    context: Mapping[str, Any] | None = None,
) -> Inputs:
    if context is None:
        frame = _user_frame()[0]
        context = ChainMap(dict(frame.f_locals), frame.f_globals)
    request = Request(treated, control, missing)
    return Inputs.from_formula(formula, data, context, request, cluster, weights)


class DRME:
    """A test of whether a treatment changed the distribution of an outcome.

    The null hypothesis is that Y(1) and Y(0) have the same law. The evidence is the witness

    .. math:: w(v) = E k(v, Y(1)) - E k(v, Y(0)),

    estimated by doubly robust scores at a few locations v that are learned from the data.

    Parameters
    ----------
    outcome
        (n,) or (n, d) numbers, (n, h, w) images, or n labels, strings or other objects.
    treatment
        n values with two levels.
    covariates
        The confounders, as an (n, p) array or a DataFrame. None for a randomised experiment.
    treated, control
        The two levels compared. With only two levels, the second in order is treated.
    missing
        "drop" leaves out incomplete rows and counts them; "raise" refuses them.
    cluster
        A label for each row; rows with the same label may be dependent.
    weights
        Non-negative sampling weights. Their scale does not matter.
    """

    def __init__(
        self,
        outcome: Any,
        treatment: Any,
        covariates: Any = None,
        *,
        treated: Any = None,
        control: Any = None,
        missing: str = "drop",
        cluster: Any = None,
        weights: Any = None,
    ) -> None:
        request = Request(treated, control, missing)
        self._inputs = Inputs.from_arrays(outcome, treatment, covariates, request, cluster, weights)
        self._loaded: Loaded | None = self._inputs.load()

    @classmethod
    def _of(cls, inputs: Inputs) -> DRME:
        """A model whose data is loaded by its first fit."""
        model = cls.__new__(cls)
        model._inputs, model._loaded = inputs, None
        return model

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        treated: Any = None,
        control: Any = None,
        missing: str = "drop",
        cluster: Any = None,
        weights: Any = None,
        context: Mapping[str, Any] | None = None,
    ) -> DRME:
        """A model from `outcome ~ treatment | covariates`.

        The bar introduces confounders, not fixed effects. `data` is a pandas, polars or Dask
        frame, or a dict of columns. `cluster` and `weights` may name columns. `context` holds
        the functions and constants that the formula uses; by default, the caller's variables.
        The other keywords are as in `DRME`.
        """
        model = cls._of(
            _formula_inputs(formula, data, treated, control, missing, cluster, weights, context)
        )
        if not is_dask(data):
            model._loaded = model._inputs.load()
        return model

    def fit(
        self,
        *,
        method: str | None = None,
        estimand: str = "ate",
        n_locations: int | None = None,
        locations: Any = None,
        candidates: Any = None,
        search: Any = "greedy",
        kernel: Any = None,
        bandwidth: float | None = None,
        bandwidth_scale: float = 1.0,
        standardize: bool = True,
        propensity: Any = None,
        regression: Any = None,
        clip: float | tuple[float, float] | None = None,
        folds: int = 5,
        repeats: int | None = None,
        shares: tuple[float, float, float] | None = None,
        tau: float | None = None,
        gamma: float | None = None,
        draws: int = 5000,
        seed: int = 0,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> DRMEResults:
        """Run the test.

        Parameters
        ----------
        method
            "crossfit" selects and tests on all rows. "split" is the paper's Algorithm 1.
            Unset, it is "crossfit", or "split" for a gradient search.
        estimand
            The population whose two laws are compared: "ate", "att" or "overlap".
        n_locations
            J, by default 2; fewer where the outcome supports fewer.
        locations
            Locations fixed in advance, for the paper's cross-fitted chi-square test.
        candidates
            The dictionary that is searched: a count, or the candidates themselves.
        search
            "greedy", "exhaustive", "gradient", "random", or a `Search`.
        kernel
            "gaussian", "laplace", "matern", "spectrum", a kernel object, or a function.
            By default it suits the outcome.
        bandwidth
            In the outcome's units: standardised ones if `standardize` applies, and per pixel
            for images. By default the median distance between outcomes.
        bandwidth_scale
            A multiple of that median. Below 1 it favours narrow effects.
        standardize
            Put several outcome columns on one scale. Never applied to one column or to images.
        propensity
            A `Logistic`, a scikit-learn classifier, or known values: a column name, an array
            or a number.
        regression
            "kernel", "linear", a `KernelRidge`, or a scikit-learn regressor.
        clip
            c, for propensities in [c, 1 - c], or (lower, upper). By default 0.05, less on the
            side of an arm with under 40% of the rows, and none for known propensities.
        folds, repeats
            Of the cross-fitting. By default small samples are repeated up to 10 times.
        shares
            Of a split: for the nuisances, the selection and the test. By default thirds.
        tau, gamma
            Ridges added to the covariance for selection and for the chi-square test. By default
            1e-3 and 1e-8 times the candidates' mean variance.
        draws
            From the null law, for the full-sample p-value and the simultaneous band.
        seed
            Sets the folds and the draws. Global random state is neither read nor changed.
        threads
            For passes over the rows. By default the cores, up to 8. No result depends on it.
        progress
            Show a progress bar. By default long fits do, on a terminal or in a notebook.
        """
        keywords = {k: v for k, v in locals().items() if k not in ("self", "progress")}
        with progress_bar(progress) as bar:
            return fit_loaded(*self._settle(keywords, bar), bar)

    def _settle(self, keywords: dict[str, Any], bar: Progress | None) -> tuple[Loaded, Options]:
        """Load the data and check the options. Mistakes that need no data are caught first."""
        keywords, known = dict(keywords), None
        propensity = keywords["propensity"]
        if propensity is None:
            keywords["propensity"] = Logistic()
        elif hasattr(propensity, "__len__") and not hasattr(propensity, "fit"):
            keywords["propensity"], known = None, propensity
        points = {
            name: keywords[name]
            for name in ("locations", "candidates")
            if not (
                keywords[name] is None
                or (name == "candidates" and isinstance(keywords[name], Real))
            )
        }
        early = check_keywords(**{**keywords, **dict.fromkeys(points)})
        refuse_undistributable(is_dask(self._inputs.data), early)
        if known is None:
            loaded = self._loaded = self._loaded or self._inputs.load(None, bar)
        else:
            loaded = self._inputs.load(known, bar)
        arrays: dict[str, np.ndarray] = {
            name: read_points(given, loaded.sample.outcome, name) for name, given in points.items()
        }
        return loaded, check_keywords(**{**keywords, **arrays}) if arrays else early


FIT_DEFAULTS = {
    name: parameter.default
    for name, parameter in inspect.signature(DRME.fit).parameters.items()
    if name != "self"
}


def fit_loaded(loaded: Loaded, options: Options, bar: Progress | None) -> DRMEResults:
    """Run the test on loaded data, issue its warnings, and wrap up the results."""
    findings = procedure.run(loaded.sample, options, bar)
    raise_warnings(findings.cautions)
    return DRMEResults(make_record(loaded, options, findings))


def model_and_keywords(
    formula: str, data: Any, keywords: Mapping[str, Any]
) -> tuple[DRME, dict[str, Any]]:
    """A model with the keywords about the data, and the keywords that are left for `fit`."""
    refuse_unknown(keywords, [*DATA_KEYWORDS, *FIT_DEFAULTS])
    about_data = {k: v for k, v in keywords.items() if k in DATA_KEYWORDS}
    rest = {k: v for k, v in keywords.items() if k not in DATA_KEYWORDS}
    return DRME._of(_formula_inputs(formula, data, **about_data)), rest


def load_and_check(formula: str, data: Any, keywords: Mapping[str, Any]) -> tuple[Loaded, Options]:
    """The loaded data and the checked options of a call to `drme`, with nothing fitted."""
    model, rest = model_and_keywords(formula, data, keywords)
    keywords = {k: v for k, v in {**FIT_DEFAULTS, **rest}.items() if k != "progress"}
    return model._settle(keywords, None)


def drme(formula: str, data: Any, **keywords: Any) -> DRMEResults:
    """Test whether the treatment changed the distribution of the outcome, and find where.

    Parameters
    ----------
    formula
        `outcome ~ treatment | covariates`. The bar introduces confounders, not fixed effects.
        `y1 + y2` is one joint outcome; with no bar the treatment is taken as randomised.
    data
        A pandas, polars or Dask frame, or a dict of columns.
    **keywords
        Any of those of `DRME.from_formula` and `DRME.fit`.
    """
    model, rest = model_and_keywords(formula, data, keywords)
    return model.fit(**rest)


def paper_settings(**changes: Any) -> dict[str, Any]:
    """The keywords behind the paper's tables, for `drme(formula, data, **paper_settings())`."""
    settings = {
        "method": "split",
        "candidates": 80,
        "standardize": False,
        "propensity": Logistic(penalty=0.01, nonlinear=False),
        "regression": KernelRidge("paper", penalty=1.0, shared=False, prognostic=False, clip=True),
        "clip": 0.05,
        "tau": 1e-4,
        "gamma": 1e-8,
    }
    return {**settings, **changes}
