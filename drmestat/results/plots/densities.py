"""Both arms' distributions, in the outcome's units."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...storage.schema import Record
from ..densities import density_figure
from .style import (
    ARM_STYLES,
    INK,
    add_title,
    arm_label,
    as_text,
    dress,
    legend_above,
    outcome_axis,
    set_ticks,
)

#: For the regions, in turn. They differ from the arms' colours.
SHADES = ("#009E73", "#CC79A7", "#E69F00", "#555555")


def _bars(record: Record, table: pd.DataFrame, x: Any, half: float, ax: Axes, keyed: bool) -> None:
    for side, (arm, style) in zip((-1, 1), ARM_STYLES.items(), strict=True):
        look: dict[str, Any] = {
            "color": style["color"],
            "hatch": "//" * (side < 0),
            "ec": "white",
            "lw": 0,
        }
        ax.bar(
            x + side * half / 2,
            table[arm],
            half,
            label=arm_label(record, arm) if keyed else None,
            **look,
        )


def draw_levels(record: Record, table: pd.DataFrame, ax: Axes) -> None:
    x, tops = np.arange(len(table)), table[["control", "treated"]].max(axis=1)
    _bars(record, table, x, 0.4, ax, keyed=True)
    if (clear := table["differs"].to_numpy()).any():
        ax.plot(x[clear], tops[clear] + 0.04 * tops.max(), "*", color=INK, label="Differs")
    set_ticks(ax.xaxis, list(table["label"]))
    ax.yaxis.set_major_formatter(lambda share, _: f"{share * 100:.3g}%")
    adjusted = "Adjusted probability" if record.adjusted else "Probability"
    dress(ax, record.data.outcome.names[0], adjusted, legend=False)


def draw_distributions(record: Record, ax: Axes, alpha: float) -> None:
    """Without the title and the legend."""
    figure = density_figure(record, alpha)
    if "levels" in figure:
        draw_levels(record, figure["levels"], ax)
        return
    curves, bars, half = figure["curves"], figure["bars"], figure["half"]
    for arm, style in ARM_STYLES.items() if len(curves) else ():
        look: dict[str, Any] = {**style, "marker": "", "lw": 1.8}
        ax.plot(curves["x"], curves[arm], label=arm_label(record, arm), **look)
    _bars(record, bars, bars["x"], half, ax, keyed=not len(curves))
    for bar in bars[bars["text"] != ""].itertuples():
        top = max(bar.control, bar.treated)
        right = bar.x > curves["x"].median()
        place: dict[str, Any] = {
            "ha": "right" if right else "left",
            "va": "bottom",
            "fontsize": "small",
        }
        ax.text(bar.x + (half if right else -half), 1.01 * top, bar.text, **place)
    top = 1.05 * ax.get_ylim()[1]
    for span, shade in zip(figure["spans"].itertuples(), SHADES, strict=False):
        look = {"color": shade, "alpha": 0.16, "lw": 0, "zorder": 0, "label": as_text(span.text)}
        ax.fill_between([span.left, span.right], 0, top, **look)
    ax.set_ylim(0, top)
    outcome_axis(ax.xaxis, record.data.outcome)
    dress(ax, record.data.outcome.names[0], figure["label"], legend=False)


def draw_densities(record: Record, ax: Axes, alpha: float) -> None:
    draw_distributions(record, ax, alpha)
    legend_above(ax)
    add_title(ax, record)
