"""Several comparisons in one plot. Intervals hold over all of them."""

from __future__ import annotations

import pandas as pd
from matplotlib.axes import Axes

from ...storage.schema import Comparisons
from ..distribution import cdf, plotted_quantiles, regions
from ..estimates import location_table, paid_records
from .shares import codes_of, effect_label, finite_band, zoom
from .style import (
    DASHES,
    INK,
    MARKERS,
    SERIES,
    as_text,
    dress,
    legend_above,
    outcome_axis,
    set_ticks,
)


def forest_rows(comparisons: Comparisons, kind: str, alpha: float) -> pd.DataFrame:
    """Each comparison's regions or locations. One with no region gets a row with no figures."""
    rows = []
    for j, (label, record) in enumerate(
        zip(comparisons.labels, paid_records(comparisons), strict=True)
    ):
        table = (regions if kind == "regions" else location_table)(record, alpha)
        found = [
            (f"{label}: {name}", j, 1, *row)
            for name, *row in table[["estimate", "lower", "upper"]].itertuples()
        ]
        rows += found or [(f"{label}: no clear region", j, 0, 0.0, 0.0, 0.0)]
    return pd.DataFrame(
        rows, columns=["label", "comparison", "shown", "estimate", "lower", "upper"]
    )


def draw_forest(comparisons: Comparisons, kind: str, ax: Axes, alpha: float) -> None:
    table = forest_rows(comparisons, kind, alpha)
    for y, row in table[table["shown"] > 0].iterrows():
        j = row["comparison"] % 5
        ax.hlines(y, row["lower"], row["upper"], color=INK)
        ax.plot(row["estimate"], y, MARKERS[j], color=SERIES[j], mec=INK, ms=7)
    ax.axvline(0, color=INK, lw=0.6)
    set_ticks(ax.yaxis, list(table["label"]))
    ax.set_ylim(len(table) - 0.5, -0.5)
    what = "Share" if kind == "regions" else "Witness"
    dress(ax, f"{what}, treated minus control", legend=False)


def draw_curves(comparisons: Comparisons, kind: str, ax: Axes, alpha: float) -> None:
    records, outcome = paid_records(comparisons), comparisons.records[0].data.outcome
    for j, (label, record) in enumerate(zip(comparisons.labels, records, strict=True)):
        table = cdf(record, alpha) if kind == "cdf" else plotted_quantiles(record, alpha)
        x, (lower, upper, _), color = codes_of(table.iloc[:, 0]), finite_band(table), SERIES[j % 5]
        ax.fill_between(x, lower, upper, color=color, alpha=0.12, lw=0)
        ax.plot(x, table["estimate"], color=color, ls=DASHES[j % 4], label=as_text(f" {label}"))
    ax.axhline(0, color=INK, lw=0.6)
    if kind == "cdf":
        zoom(ax, table)
        outcome_axis(ax.xaxis, outcome)
        dress(ax, outcome.names[0], "Share at or below, treated minus control")
    else:
        dress(ax, "Quantile", effect_label(outcome))
    legend_above(ax)
