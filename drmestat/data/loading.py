"""From a spec and its data to a checked sample."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from ..core.rows.blocks import LocalSource, Progress, Source, merge
from ..core.rows.folds import STRATIFIED_UNITS
from ..core.rows.sample import Sample
from ..exceptions import InputError
from .frames import Frame
from .inventory import Census, Inventory, Table, take_census
from .layout import Layout
from .spec import Request, Spec
from .treatment import choose_arms, listing


@dataclass(frozen=True)
class Arms:
    """The two arms, and what was left out. Pairs are (control, treated)."""

    levels: tuple[str, str]
    rows: tuple[int, int]
    dropped_missing: int
    dropped_other_levels: int


@dataclass(frozen=True)
class Loaded:
    """A checked sample, and how it came from the user's data."""

    spec: Spec
    arms: Arms
    sample: Sample


def settle_arms(censuses: Sequence[Census], spec: Spec, request: Request) -> Arms:
    """Apply the rule for missing values, and code the treatment."""
    rows, complete = sum(c.rows for c in censuses), sum(c.complete for c in censuses)
    missing = sum((c.missing for c in censuses), Counter[str]())
    if missing and (request.missing == "raise" or not complete):
        remedy = "Impute them, or pass missing='drop'." if complete else "Drop or impute a column."
        raise InputError(
            f"{rows - complete:,} of {rows:,} rows have missing values, in "
            f"{listing(dict(missing.most_common()))}. {remedy}"
        )
    if not complete:
        raise InputError("The data has no rows. Check the filters that produced it.")
    counts = reduce(merge, (c.treatment for c in censuses), None).in_order()  # type: ignore[attr-defined]
    control, treated = choose_arms(spec.treatment.label, counts, request.treated, request.control)
    sizes = counts[control], counts[treated]
    return Arms(
        (control, treated), sizes, rows - complete + request.dropped_before, complete - sum(sizes)
    )


def refuse_row_numbers(frame: Frame, spec: Spec) -> None:
    """Refuse a row number that a dot brought in: it is no confounder, and may separate the arms."""
    for name in spec.implied:
        column = frame[name]
        if isinstance(column, pd.Series) and column.dtype.kind in "iu" and len(column) > 20:
            span = float(column.max()) - float(column.min())
            if span < 2 * len(column) and column.head(10_000).is_unique:
                raise InputError(
                    f"The dot brings in {name!r}, which numbers the rows and looks like an ID. "
                    f"Write '. - {name}' to drop it, or '. + {name}' to keep it."
                )


def describe_sample(
    arms: Arms,
    layout: Layout,
    inventory: Inventory,
    open_source: Callable[[int, Progress | None], Source],
    distributed: bool,
) -> Loaded:
    """Put the inventory in the core's terms."""
    strata, count, arm_clusters, spread = inventory.treated, None, None, 0
    if inventory.clusters is not None:
        treated, rows = (
            inventory.clusters["treated"].to_numpy(),
            inventory.clusters["rows"].to_numpy(),
        )
        count, arm_clusters = len(rows), (int((treated < rows).sum()), int((treated > 0).sum()))
        spread = int((inventory.clusters["partitions"] > 1).sum())
        # All control, mixed, or all treated.
        strata = (treated > 0) * 1 + (treated == rows) if count <= STRATIFIED_UNITS else None
        if count < 6 or min(arm_clusters) < 3:
            raise InputError(
                f"cluster: there are {count} clusters, {arm_clusters[1]} with treated rows and "
                f"{arm_clusters[0]} with controls. At least 6, and 3 in each arm, are needed; a "
                "reliable test needs 30. Cluster at a finer level if the design allows."
            )
    sample = Sample(
        open=open_source,
        outcome=layout.outcome,
        covariates=layout.covariates,
        arm_rows=arms.rows,
        treated_share=float(inventory.arm_weights[1] / inventory.arm_weights.sum()),
        strata=None if strata is None else np.asarray(strata),
        clusters=count,
        arm_clusters=arm_clusters,
        distributed=distributed,
        spread_clusters=spread,
    )
    return Loaded(layout.spec, arms, sample)


def load_frame(frame: Frame, spec: Spec, request: Request) -> Loaded:
    """Load columns that are in memory."""
    state: dict[str, Any] = {}
    arms = settle_arms([take_census(frame, spec, state)], spec, request)
    refuse_row_numbers(frame, spec)
    table = Table.of(frame, spec, arms.levels, state)
    inventory = Inventory.of(table, spec)
    layout = Layout.check(spec, inventory, sum(arms.rows))
    open_source = partial(LocalSource, layout.loader(table, 0), sum(arms.rows))
    return describe_sample(arms, layout, inventory, open_source, distributed=False)
