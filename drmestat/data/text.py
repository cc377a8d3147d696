"""Telling categories from sequences, identifiers, and numbers that were read as text."""

from __future__ import annotations

import re
from collections.abc import Mapping

from .. import limits
from ..exceptions import InputError
from .treatment import listing

_NUMBER = re.compile(r"\s*[-+(]?[$€£]?\s*(\d[\d.,' \u00a0]*|[.,]\d+)([eE][-+]?\d+)?\s*[%)$€£]?\s*")
_MISSING = {"", ".", "..", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null", "none", "missing"}
_NUCLEOTIDES = re.compile(r"[ACGTUNacgtun-]{8,}")

#: Up to this many distinct labels are categories, however few the rows.
FEW_LEVELS = 20


def refuse_numbers(name: str, counts: Mapping[str, int], most_codes: int) -> None:
    """Refuse text that is really numbers. Up to `most_codes` plain integers pass as codes."""
    numbers = {level for level in counts if _NUMBER.fullmatch(level)}
    others = [level for level in counts if level not in numbers]
    if not numbers or (len(counts) <= most_codes and all(map(str.isdigit, counts))):
        return
    only_markers = all(level.strip().casefold() in _MISSING for level in others)
    if only_markers or len(numbers) > max(FEW_LEVELS, len(others)):
        examples = ", ".join(map(repr, [*others[:2], *(k for k in counts if k in numbers)][:4]))
        raise InputError(
            f"{name!r} holds numbers as text, such as {examples}. Convert it: read the file with "
            "decimal=, thousands= and na_values=, or use pandas.to_numeric. If they are codes, "
            f"write C({name}); if they are sequences, seq({name})."
        )


def refuse_identifier(name: str, counts: Mapping[str, int], distinct: int, rows: int) -> None:
    """Refuse a covariate with about as many levels as rows, or past the limit."""
    if distinct > limits.LEVELS or distinct > max(FEW_LEVELS, rows / 3):
        raise InputError(
            f"Covariate {name!r} has {'over ' * (distinct > limits.LEVELS)}"
            f"{min(distinct, limits.LEVELS):,} levels in {rows:,} rows, such as "
            f"{listing(dict(list(counts.items())[:3]))}. It looks like an ID or free text. Drop it "
            f"(with a dot: '. - {name}'), group its levels, or pass it as cluster=."
        )


def are_sequences(counts: Mapping[str, int], distinct: int, rows: int) -> bool:
    """Whether a text outcome's values repeat too rarely to be categories, or are DNA."""
    if distinct <= FEW_LEVELS:
        return False
    return distinct > min(rows / 5, limits.LEVELS) or all(
        _NUCLEOTIDES.fullmatch(level) for level in counts
    )
