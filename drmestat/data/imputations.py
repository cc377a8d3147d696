"""Several imputations of one data set: telling them from one table, and checking them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from .. import limits
from ..exceptions import InputError
from .columns.frames import is_dask, is_table
from .sample.loading import Loaded


def tables_in(data: Any) -> Sequence[Any]:
    """The imputations, or the one table."""
    if not (isinstance(data, list | tuple) and any(is_table(d) or is_dask(d) for d in data[:1])):
        return [data]
    if isinstance(data[0], dict) and not all(hasattr(v, "__len__") for v in data[0].values()):
        raise InputError("data is a list of rows. Make a table of it, with pandas.DataFrame(data).")
    if len(data) < 2:
        raise InputError("data is a list of one table. Pass the table, or two or more imputations.")
    limits.refuse_past(len(data), limits.IMPUTATIONS, "Imputations", "Use the first of them.")
    return data


def _traits(loaded: Loaded) -> dict[str, Any]:
    arms, sample = loaded.arms, loaded.sample
    return {
        "number of rows": sample.nobs + arms.dropped_missing + arms.dropped_other_levels,
        "arms": (arms.levels, arms.uptake),
        "outcome's levels": (sample.outcome, arms.status),
        "subgroups": loaded.coding.groups,
        "missing outcomes": bool(sample.unobserved),
    }


def check_alike(first: Loaded, others: Sequence[Loaded]) -> None:
    """Refuse tables that cannot be imputations of one data set."""
    for number, other in enumerate(others, 2):
        for (what, expected), found in zip(
            _traits(first).items(), _traits(other).values(), strict=True
        ):
            if found != expected:
                raise InputError(
                    f"A list of tables is read as imputations of one data set, but tables 1 and "
                    f"{number} differ in their {what}. Impute only values that occur, and keep "
                    "every row. To stack different data sets, join them into one table."
                )
