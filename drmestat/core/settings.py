"""Objects that carry the options of the built-in nuisance models and of the search."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from math import inf
from numbers import Integral, Real
from typing import Any

import numpy as np

from .. import limits
from ..exceptions import InputError


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    """Refuse a value that is not one of `choices`."""
    if not (isinstance(value, str) and value in choices):
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def check_flag(name: str, value: Any) -> None:
    """Refuse a value that is not a boolean."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")


def check_count(name: str, value: Any, least: int, most: int | None = None) -> None:
    """Refuse a value that is neither None nor an integer in range."""
    if value is None:
        return
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be an integer of at least {least}, not {value!r}.")
    if most is not None:
        limits.refuse_past(int(value), most, name, "Ask for fewer.")


def check_number(name: str, value: Any, below: float = inf, zero: bool = False) -> None:
    """Refuse a value that is neither None nor a number between 0 and `below`."""
    if value is None:
        return
    real = isinstance(value, Real) and not isinstance(value, bool)
    if not (real and (0 < value < below or (zero and value == 0))):
        bounds = ("at least 0" if zero else "above 0") + (f" and below {below}" * (below < inf))
        raise InputError(f"{name} must be a number {bounds}, not {value!r}.")


@dataclass(frozen=True)
class Logistic:
    """The built-in propensity model: ridge logistic regression on standardised covariates.

    Parameters
    ----------
    penalty
        Adds penalty * |b|^2 / 2 to the summed negative log-likelihood. By default it is set
        from the marginal likelihood.
    nonlinear
        Whether to add squares, products and linear splines. By default they are added when a
        score test rejects the linear model at level 0.01.
    """

    penalty: float | None = None
    nonlinear: bool | None = None

    def __post_init__(self) -> None:
        check_number("penalty", self.penalty)
        if self.nonlinear is not None:
            check_flag("nonlinear", self.nonlinear)


@dataclass(frozen=True)
class KernelRidge:
    """The built-in outcome regression.

    Parameters
    ----------
    features
        "kernel" (Gaussian plus linear), "linear", or "paper" (the paper's fixed basis).
    rank
        The number of landmark rows. At least the number of rows makes the kernel exact.
        By default it is exact up to 200 rows, and 64 beyond.
    bandwidth
        Of the covariate kernel, in standardised units. By default 1.5 median distances.
    penalty
        Adds penalty * |f|^2 to the sum of squares. By default it is cross-validated.
    shared
        One regression for both arms plus a penalised contrast, or else one for each arm.
    prognostic
        For a scalar outcome, add features of a first-stage prediction of it.
    clip
        Clip predictions of the kernel to [0, 1].
    """

    features: str = "kernel"
    rank: int | None = None
    bandwidth: float | None = None
    penalty: float | None = None
    shared: bool = True
    prognostic: bool = True
    clip: bool = False

    def __post_init__(self) -> None:
        check_choice("features", self.features, ("kernel", "linear", "paper"))
        check_count("rank", self.rank, 2, limits.KERNEL_RANK)
        check_number("bandwidth", self.bandwidth)
        check_number("penalty", self.penalty)
        for name in ("shared", "prognostic", "clip"):
            check_flag(name, getattr(self, name))


@dataclass(frozen=True)
class Search:
    """How the locations are chosen.

    Parameters
    ----------
    strategy
        "greedy", "exhaustive", "random" or "gradient".
    criterion
        "whitened", mu'(S + tau I)^-1 mu, or "raw", |mu|^2, which is there for comparison.
    steps
        Gradient search: the most iterations.
    bounds
        Gradient search: (lower, upper), each a number or one per outcome column. By default
        the range of the selection rows' outcomes.
    smoothing
        Gradient search on images: the width in pixels of the Gaussian filter on each step.
    anchor
        Gradient search on images: the share of the way back to the start taken each step.
        Less gives more power, and an image that is harder to read.
    """

    strategy: str = "greedy"
    criterion: str = "whitened"
    steps: int = 100
    bounds: tuple[Any, Any] | None = None
    smoothing: float = 1.0
    anchor: float = 0.07

    def __post_init__(self) -> None:
        check_choice("search", self.strategy, ("greedy", "exhaustive", "random", "gradient"))
        check_choice("criterion", self.criterion, ("whitened", "raw"))
        check_count("steps", self.steps, 1)
        check_number("smoothing", self.smoothing, zero=True)
        check_number("anchor", self.anchor, below=1, zero=True)
        if self.strategy == "gradient" and self.criterion == "raw":
            raise InputError("Gradient search follows the whitened criterion; drop criterion=.")
        if self.bounds is not None and self.strategy != "gradient":
            raise InputError("bounds apply to gradient search only; pass strategy='gradient'.")
