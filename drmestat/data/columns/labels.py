"""Levels as text: their spelling, their order, and what they say about the arms."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from ...exceptions import InputError


def label(value: Any) -> str:
    """A level as text. Equal numbers get the same label whatever their type."""
    if isinstance(value, bool | np.bool_):
        return str(bool(value))
    if isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer()):
        return str(int(value))  # type: ignore[call-overload]
    return str(value)


def listing(counts: Mapping[str, int]) -> str:
    """Levels and their counts, for a message."""
    shown = [f"{level!r} ({count:,})" for level, count in list(counts.items())[:8]]
    return ", ".join(shown) + (f", and {len(counts) - 8:,} more" if len(counts) > 8 else "")


def check_spellings(name: str, counts: Mapping[str, int]) -> None:
    """Refuse labels that differ only in case or surrounding space."""
    groups: dict[str, dict[str, int]] = {}
    for level, count in counts.items():
        groups.setdefault(level.strip().casefold(), {})[level] = count
    clashes = [listing(group) for group in groups.values() if len(group) > 1]
    if clashes:
        raise InputError(
            f"{name!r} spells a label in several ways: {'; '.join(clashes)}. Make them one, for "
            "instance with .str.strip().str.lower()."
        )


def _plain(text: str) -> str:
    """Without case or accents."""
    parts = unicodedata.normalize("NFKD", text.casefold())
    return "".join(part for part in parts if not unicodedata.combining(part))


def in_order(levels: Iterable[str]) -> list[str]:
    """By value; or else alphabetically, whatever the case and the accents."""
    levels = list(levels)
    try:
        return sorted(levels, key=float)
    except ValueError:
        return sorted(levels, key=lambda level: (_plain(level), level))


_TREATED = {
    *("yes", "true", "treated", "treatment", "treat", "trt", "exposed", "drug", "active"),
    *("intervention", "experimental", "program", "programme", "therapy", "vaccine", "verum"),
    *("oui", "ja", "si", "sim", "traite", "traitement", "tratado", "tratamiento", "behandelt"),
}
_CONTROL = {
    *("false", "control", "controls", "ctrl", "ctl", "comparison", "comparator", "reference"),
    *("placebo", "sham", "none", "holdout", "waitlist", "wait list", "waiting list", "vehicle"),
    *("usual care", "standard care", "standard of care", "treatment as usual", "care as usual"),
    *("active control", "waitlist control", "untreated", "unexposed", "nontreated", "nonexposed"),
    *("nein", "nao", "temoin", "controle", "kontrolle", "kontrollgruppe", "unbehandelt"),
}
_NEGATIONS = ("no", "not", "non", "never", "without", "did not", "un", "in")
_INITIALS = {("n", "y"), ("f", "t"), ("c", "t")}
_FILLERS = {"the", "group", "arm", "condition", "only", "groupe", "grupo"}


def words_of(level: str) -> str:
    """The label's words, less a leading code such as "1." and fillers such as "group"."""
    words = re.findall(r"[^\W_]+", re.sub(r"^\W*\d+\W+(?=[^\W\d])", "", _plain(level)))
    return " ".join(word for word in words if word not in _FILLERS)


def _lean(words: str, other: str) -> int:
    """Above zero if a label speaks of treatment, and below if of its absence."""
    if other and words.replace(" ", "") in {(n + other).replace(" ", "") for n in _NEGATIONS}:
        return -3
    starts = (*_NEGATIONS[:-2], "placebo", "sham")
    if (
        words in _CONTROL
        or (words, other) in _INITIALS
        or any(f"{words} ".startswith(f"{s} ") for s in starts)
    ):
        return -1
    return int(words in _TREATED or words.startswith("yes "))


def control_first(first: str, second: str) -> tuple[str, str]:
    """Two levels as (control, treated). Labels that say which is which decide; else the order."""
    one, two = words_of(first), words_of(second)
    return (second, first) if _lean(one, two) > _lean(two, one) else (first, second)
