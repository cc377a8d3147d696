"""What the plots share. Colours are Okabe and Ito's, and never the only cue."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.axes_grid1 import make_axes_locatable

from ...storage.schema import Outcome, Record
from ..labels import shown
from ..wording import omnibus_pvalue

ARM_STYLES = {
    "control": {"color": "#0072B2", "linestyle": "--", "marker": "s"},
    "treated": {"color": "#D55E00", "linestyle": "-", "marker": "o"},
}
SERIES = ("#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":")
MARKERS = "Do^sv"
MOST_ROWS_SHOWN = 30
INK, BAND = "#222222", "#BBBBBB"


def as_text(text: str) -> str:
    """Text that matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def arm_label(record: Record, arm: str) -> str:
    data = record.data
    return as_text(f"{arm.capitalize()} ({data.treatment} = {data.levels[arm == 'treated']})")


def assigned_label(record: Record, arm: str) -> str:
    """The same; but with an instrument, of its arms."""
    if (found := record.instrument) is None:
        return arm_label(record, arm)
    return as_text(f"{found.name} = {found.levels[arm == 'treated']}")


def dress(ax: Axes, xlabel: str = "", ylabel: str = "", legend: bool = True) -> None:
    ax.set(xlabel=as_text(xlabel), ylabel=as_text(ylabel))
    ax.spines[["top", "right"]].set_visible(False)
    if legend:
        ax.legend(frameon=False, fontsize="small")


def legend_above(ax: Axes) -> None:
    """Put the legend in room made for it above the data."""
    (low, high), labels = ax.get_ylim(), ax.get_legend_handles_labels()[1]
    columns = 2 if max(map(len, labels), default=0) < 42 else 1
    ax.set_ylim(low, high + 0.11 * -(-len(labels) // columns) * (high - low))
    ax.set_yticks([tick for tick in ax.get_yticks() if low <= tick <= high + 0.02 * (high - low)])
    ax.legend(frameon=False, fontsize="small", loc="upper center", ncols=columns)


def set_ticks(axis: Any, labels: Sequence[str]) -> None:
    """Along the bottom, long labels are wrapped; or turned, if a single word would not fit."""
    step = -(-len(labels) // MOST_ROWS_SHOWN)
    shown, look = [as_text(label) for label in labels[::step]], {}
    if axis.axis_name == "x":
        room = max(int(11 * axis.axes.bbox.width / axis.figure.dpi / len(shown)), 1)
        if max(len(word) for label in shown for word in label.split() or [""]) > room:
            look = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
        else:
            shown = [textwrap.fill(label, room) for label in shown]
    axis.set_ticks(range(0, len(labels), step), shown, **look)


def add_title(ax: Axes, record: Record) -> None:
    ax.set_title(
        f"DR-ME test: p = {omnibus_pvalue(record)}".replace("= <", "<"),
        loc="left",
        fontsize="medium",
    )


def band_label(alpha: float) -> str:
    return f"{100 * (1 - alpha):g}% simultaneous band"


def panel_above(ax: Axes) -> Axes:
    """A second panel, on the same horizontal axis."""
    above = make_axes_locatable(ax).append_axes("top", size="85%", pad=0.15, sharex=ax)
    above.tick_params(labelbottom=False)
    return above


def outcome_axis(axis: Any, outcome: Outcome) -> None:
    """Mark an axis with the outcome's levels, dates or durations."""
    if outcome.levels:
        set_ticks(axis, outcome.levels)
    elif outcome.units:
        axis.set_major_locator(MaxNLocator(5))
        axis.set_major_formatter(lambda value, _: shown(value, outcome))
