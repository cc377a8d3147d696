"""Distribution functions, quantile effects and regions."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...storage.schema import Array, Outcome, Record
from ..distribution import cdf, level_shares, plotted_quantiles, rank_profile
from ..labels import shown
from ..wording import percentages
from .style import (
    ARM_STYLES,
    BAND,
    INK,
    SERIES,
    add_title,
    arm_label,
    as_text,
    band_label,
    dress,
    legend_above,
    outcome_axis,
    panel_above,
    set_ticks,
)


def codes_of(column: pd.Series) -> Array:
    return column.cat.codes.to_numpy() if hasattr(column, "cat") else column.to_numpy()


def zoom(ax: Axes, table: pd.DataFrame) -> None:
    """Leave out the far tails, which would squeeze the rest."""
    x, middle = codes_of(table.iloc[:, 0]), table[["control", "treated"]].mean(axis=1).to_numpy()
    low, high = x[np.minimum(np.searchsorted(middle, [0.01, 0.98]), len(x) - 1)]
    if len(x) > 20 and low < high:
        ax.set_xlim(low - 0.04 * (high - low), high + 0.04 * (high - low))


def draw_cdf(record: Record, ax: Axes, alpha: float) -> None:
    table, outcome = cdf(record, alpha), record.data.outcome
    x, above = codes_of(table.iloc[:, 0]), panel_above(ax)
    for arm, style in ARM_STYLES.items():
        look: dict[str, Any] = {**style, "marker": "", "where": "post"}
        above.step(np.r_[x[0], x], np.r_[0, table[arm]], label=arm_label(record, arm), **look)
    ax.fill_between(
        x,
        table["lower"],
        table["upper"],
        step="post",
        color=BAND,
        alpha=0.55,
        lw=0,
        label=band_label(alpha),
    )
    ax.step(x, table["estimate"], where="post", color=INK, label="Difference")
    ax.axhline(0, color=INK, lw=0.6)
    zoom(ax, table)
    outcome_axis(ax.xaxis, outcome)
    dress(ax, outcome.names[0], "Treated minus control")
    legend_above(ax)
    dress(above, ylabel="Adjusted share\nat or below")
    add_title(above, record)


def finite_band(table: pd.DataFrame) -> tuple[Array, Array, tuple[float, float]]:
    """The band, with infinite limits moved to the edge of the plot; and those edges."""
    values = np.r_[0, table[["estimate", "lower", "upper"]].to_numpy().ravel()]
    low, high = values[np.isfinite(values)].min(), values[np.isfinite(values)].max()
    room = 0.08 * (high - low) or 1.0
    edges = (low - room, high + room)
    return table["lower"].clip(*edges).to_numpy(), table["upper"].clip(*edges).to_numpy(), edges


def effect_label(outcome: Outcome) -> str:
    unit = ", levels" if outcome.levels else ", days" if outcome.units else ""
    return f"Effect on {outcome.names[0]}{unit}"


def draw_quantiles(record: Record, ax: Axes, alpha: float) -> None:
    table = plotted_quantiles(record, alpha)
    lower, upper, edges = finite_band(table)
    ax.fill_between(
        table["quantile"], lower, upper, color=BAND, alpha=0.55, lw=0, label=band_label(alpha)
    )
    ax.plot(table["quantile"], table["estimate"], ".-", color=INK, label="Quantile effect")
    ax.axhline(0, color=INK, lw=0.6)
    if record.means is not None and record.survival is None:
        ax.axhline(record.means.estimate[0], color=SERIES[0], ls="--", label="Mean effect")
    ax.set(xlim=(0, 1), ylim=edges)
    dress(ax, "Quantile", effect_label(record.data.outcome))
    legend_above(ax)
    add_title(ax, record)


def _draw_levels(record: Record, table: pd.DataFrame, ax: Axes) -> None:
    x = np.arange(len(table))
    for offset, (arm, style) in zip((-0.2, 0.2), ARM_STYLES.items(), strict=True):
        hatch = "//" if arm == "control" else None
        ax.bar(
            x + offset,
            table[arm],
            0.4,
            color=style["color"],
            hatch=hatch,
            ec="white",
            label=arm_label(record, arm),
        )
    clear = ((table["lower"] > 0) | (table["upper"] < 0)).to_numpy()
    if clear.any():
        tops = table[["control", "treated"]].max(axis=1)
        ax.plot(x[clear], tops[clear] + 0.04 * tops.max(), "*", color=INK, label="Differs")
    outcome = record.data.outcome
    set_ticks(ax.xaxis, [shown(value, outcome) for value in codes_of(table["start"])])
    dress(ax, outcome.names[0], "Adjusted probability")


def _draw_stretches(record: Record, ax: Axes, alpha: float) -> None:
    cells, ticks, spans = rank_profile(record, alpha)
    edges, top = np.r_[0, cells["right"]], cells[["control", "treated"]].to_numpy().max()
    for arm, style in ARM_STYLES.items():
        look: dict[str, Any] = {"color": style["color"], "ls": style["linestyle"], "lw": 1.8}
        ax.stairs(cells[arm], edges, baseline=None, label=arm_label(record, arm), **look)
    for j, (name, span) in enumerate(spans.iterrows()):
        color = ARM_STYLES["treated" if span["estimate"] > 0 else "control"]["color"]
        ax.fill_between([span["left"], span["right"]], 0, 1.05 * top, color=color, alpha=0.13, lw=0)
        text = as_text("{}\n{} to {}".format(name, *percentages(span["control"], span["treated"])))
        middle = float(np.clip((span["left"] + span["right"]) / 2, 0.14, 0.86))
        ax.text(
            middle,
            top * (0.03 + 0.15 * (j % 2) * (len(spans) > 2)),
            text,
            ha="center",
            fontsize="small",
        )
    ax.set(xlim=(0, 1), ylim=(0, 1.1 * top))
    ax.set_xticks(ticks["at"], map(as_text, ticks["label"]), fontsize="small")
    dress(
        ax, f"{record.data.outcome.names[0]}, spaced by rank", "Adjusted share, over the arms' mean"
    )


def draw_regions(record: Record, ax: Axes, alpha: float) -> None:
    if (levels := level_shares(record, alpha)) is not None:
        _draw_levels(record, levels, ax)
    else:
        _draw_stretches(record, ax, alpha)
    legend_above(ax)
    add_title(ax, record)
