"""Which level of the treatment is treated, and which is control."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .. import limits
from ..exceptions import InputError
from .variables import Values, label

FEWEST_IN_ARM = 10


def as_levels(values: Values, name: str) -> Values:
    """The treatment as labelled levels."""
    if values.labelled:
        return values
    if not values.numeric or values.data.shape[1] != 1:
        raise InputError(f"Treatment {name!r} must be one column of numbers or labels.")
    codes, found = pd.factorize(values.data[:, 0])
    if len(found) > limits.LEVELS:
        raise InputError(
            f"Treatment {name!r} has {len(found):,} distinct values in {len(codes):,} rows, so it "
            f"looks continuous. drmestat compares two arms: define them, as in I({name} > 0)."
        )
    levels = found.astype(bool) if values.kind == "boolean" else found
    return Values(values.kind, codes, tuple(map(label, levels)))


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


def _find(keyword: str, wanted: Any, name: str, counts: Mapping[str, int]) -> str:
    spellings: Iterable[str] = [label(wanted)]
    if isinstance(wanted, bool | int | float | np.bool_ | np.number) and wanted in (0, 1):
        spellings = [label(wanted), label(int(wanted)), label(bool(wanted))]
    for spelling in spellings:
        if spelling in counts:
            return spelling
    raise InputError(
        f"{keyword}={wanted!r} does not occur in {name!r}, whose levels (and rows) are "
        f"{listing(counts)}. Name one of those."
    )


def choose_arms(
    name: str, counts: Mapping[str, int], treated: Any, control: Any
) -> tuple[str, str]:
    """(control, treated), from the levels that occur, in their order."""
    check_spellings(name, counts)
    if treated is not None:
        treated = _find("treated", treated, name, counts)
    if control is not None:
        control = _find("control", control, name, counts)
    if len(counts) < 2:
        raise InputError(
            f"Treatment {name!r} has one level among the complete rows: {listing(counts)}; the "
            "other arm has 0 rows. Both arms are needed: check filters and missing values."
        )
    if treated is None or control is None:
        if len(counts) > 2:
            raise InputError(
                f"Treatment {name!r} has {len(counts):,} levels: {listing(counts)}. Name the two "
                f"to compare with treated= and control=, or if it is continuous define two arms, "
                f"as in I({name} > 0)."
            )
        if treated is None:
            treated = [level for level in counts if level != control][-1]
        if control is None:
            control = next(level for level in counts if level != treated)
    if treated == control:
        raise InputError(f"treated= and control= both name {treated!r}. Name two levels.")
    arms = {level: counts[level] for level in (control, treated)}
    if min(arms.values()) < FEWEST_IN_ARM:
        raise InputError(
            f"Treatment {name!r} has too few rows in an arm: {listing(arms)}. At least "
            f"{FEWEST_IN_ARM} are needed in each, and a reliable test needs 30 or more."
        )
    return control, treated
