"""Checks of single arguments."""

from __future__ import annotations

import difflib
from collections.abc import Collection, Iterable
from math import inf
from numbers import Integral, Real
from typing import Any

import numpy as np

from . import limits
from .exceptions import InputError, KeywordError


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


def check_level(name: str, value: Any) -> None:
    """Refuse a value that is not strictly between 0 and 1."""
    check_number(name, "None" if value is None else value, below=1)


def refuse_unknown(keywords: Iterable[str], known: Collection[str]) -> None:
    """Refuse a keyword that is not `known`, and suggest the nearest that is."""
    for name in keywords:
        if name not in known:
            nearest = difflib.get_close_matches(name, known, n=1)
            remedy = (
                f"Did you mean {nearest[0]!r}?" if nearest else f"Use one of: {', '.join(known)}."
            )
            raise KeywordError(f"Unexpected keyword {name!r}. {remedy}")
