"""Reading what R sends: a JSON description, and each column as raw bytes.

Bytes keep every NA, and need no converter, so they work whatever the versions of reticulate,
rpy2, NumPy and pandas. `r_bridge/R/encode.R` writes this format.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from ..checks import check_choice, refuse_unknown
from ..core.options import KernelRidge, Logistic, Search
from ..core.rows.blocks import Array
from ..data.formula import check_roles
from ..data.frames import objects
from ..data.inputs import Inputs
from ..data.spec import Request, Spec, Variable
from ..exceptions import InputError
from ..keywords import KERNELS
from ..model import DRME, FIT_DEFAULTS
from ..results.results import DRMEResults

_SETTINGS: dict[str, Any] = {"search": Search, "propensity": Logistic, "regression": KernelRidge}
_ABOUT_DATA = ("treated", "control", "missing")


def _column(description: Mapping[str, Any], buffer: Any) -> Any:
    kind = description["type"]
    if kind == "list":
        return pd.Series(objects(json.loads(bytes(buffer))))
    if kind in ("factor", "ordered", "character"):
        codes, levels = np.frombuffer(buffer, "<i4"), description["levels"]
        if kind == "character":
            return pd.Series(np.array([*levels, None], dtype=object)[codes], dtype=object)
        return pd.Series(pd.Categorical.from_codes(codes, levels, ordered=kind == "ordered"))
    values = np.frombuffer(buffer, "<f8")
    if description["width"] > 1:
        return values.reshape(description["width"], -1).T
    if kind == "logical":
        return pd.Series(pd.arrays.BooleanArray(values == 1, np.isnan(values)))
    if kind == "integer" and not np.isnan(values).any():
        return pd.Series(values.astype(int), copy=False)
    return pd.Series(values, copy=False)


def r_kernel(callback: Callable[[str], Any]) -> Callable[[Array, Array], Array]:
    """A kernel that calls an R function, with JSON both ways."""

    def kernel(outcomes: Array, locations: Array) -> Array:
        reply = json.loads(str(callback(json.dumps([outcomes.tolist(), locations.tolist()]))))
        if isinstance(reply, dict):
            raise InputError(f"The kernel function failed in R: {reply['error']}")
        return np.array(reply, dtype=float)

    return kernel


def _keyword(name: str, value: Any) -> Any:
    """A named R list stands for the keyword's settings object."""
    if not isinstance(value, dict) or name not in (*_SETTINGS, "kernel"):
        return value
    value = dict(value)
    if name == "kernel":
        check_choice("The kernel's name", kernel := value.pop("name", None), KERNELS)
    settings = KERNELS[kernel] if name == "kernel" else _SETTINGS[name]
    refuse_unknown(value, [field.name for field in fields(settings)])
    return settings(**value)


def keywords_for_r(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The inverse of reading keywords: settings objects become dicts."""
    settings = tuple(_SETTINGS.values())
    return {
        name: {k: v for k, v in vars(value).items() if v is not None}
        if isinstance(value, settings)
        else value
        for name, value in keywords.items()
    }


def fit(
    model: Mapping[str, Any], buffers: Sequence[Any], keywords: Mapping[str, Any]
) -> DRMEResults:
    """Fit a model that R has evaluated."""
    refuse_unknown(keywords, [*_ABOUT_DATA, *FIT_DEFAULTS])
    keywords = {name: _keyword(name, value) for name, value in keywords.items()}
    described = model["columns"]
    frame = {key: _column(described[key], b) for key, b in zip(described, buffers, strict=True)}

    def spec(variable: Callable[[str], Variable]) -> Spec:
        return Spec(
            tuple(map(variable, model["outcome"])),
            variable(model["treatment"]),
            tuple(tuple(map(variable, term)) for term in model["terms"]),
            formula=model["formula"],
            implied=tuple(model["implied"]),
            image_shape=tuple(model["image_shape"]),
        )

    check_roles(spec(lambda key: Variable(key, tuple(described[key]["uses"]) or (key,))))
    extras = {
        role: frame.pop(f"({role})").rename(name) for role, name in dict(model["extras"]).items()
    }
    request = Request(
        **{name: keywords.pop(name) for name in _ABOUT_DATA if name in keywords},
        dropped_before=model["dropped"],
    )
    inputs = Inputs(
        frame,
        lambda taken: spec(Variable.of),
        request,
        extras.get("cluster"),
        extras.get("weights"),
    )
    if "propensity" in extras:
        keywords["propensity"] = extras["propensity"]
    return DRME._of(inputs).fit(**keywords)
