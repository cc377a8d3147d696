"""Plots. Colours are Okabe and Ito's, and never the only cue."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, StrMethodFormatter
from mpl_toolkits.axes_grid1 import make_axes_locatable

from ..checks import check_choice, check_level
from ..exceptions import InputError
from ..storage.schema import Record
from .estimates import diagnostics, location_table, witness
from .planning import power_curve, sample_size
from .summary import footer

ARMS = {
    "control": {"color": "#0072B2", "linestyle": "--", "marker": "s"},
    "treated": {"color": "#D55E00", "linestyle": "-", "marker": "o"},
}
SERIES = ("#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "Do^sv"
INK, BAND = "#222222", "#BBBBBB"
MOST_ROWS_SHOWN = 30


def _plain(text: str) -> str:
    """Text that matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def _arm_label(record: Record, arm: str) -> str:
    data = record.data
    return _plain(f"{arm.capitalize()} ({data.treatment} = {data.levels[arm == 'treated']})")


def _tidy(ax: Axes, xlabel: str = "", ylabel: str = "", legend: bool = True) -> None:
    ax.set(xlabel=_plain(xlabel), ylabel=_plain(ylabel))
    ax.spines[["top", "right"]].set_visible(False)
    if legend:
        ax.legend(frameon=False, fontsize="small")


def _legend_above(ax: Axes) -> None:
    """Put the legend in room made for it above the data."""
    (low, high), entries = ax.get_ylim(), len(ax.get_legend_handles_labels()[0])
    ax.set_ylim(low, high + 0.08 * ((entries + 1) // 2) * (high - low))
    ax.legend(frameon=False, fontsize="small", loc="upper center", ncols=2)


def _ticks(axis: Any, labels: Sequence[str]) -> None:
    step = -(-len(labels) // MOST_ROWS_SHOWN)
    axis.set_ticks(range(0, len(labels), step), [_plain(label) for label in labels[::step]])


def _title(ax: Axes, record: Record) -> None:
    ax.set_title(
        f"DR-ME test: p = {footer(record)['Omnibus p-value']}", loc="left", fontsize="medium"
    )


def _witness(record: Record, ax: Axes, alpha: float) -> None:
    outcome = record.data.outcome
    table: pd.DataFrame = witness(record, alpha)
    on_axis = outcome.scalar or bool(outcome.levels)
    x = record.candidates[:, 0] if on_axis else table["estimate"].rank(method="first").to_numpy()
    order = np.argsort(x)
    x, table = x[order], table.iloc[order]
    curve = outcome.scalar and len(x) >= 10
    band = f"{1 - alpha:.0%} simultaneous band" if alpha >= 0.01 else "Simultaneous band"
    if curve:
        ax.fill_between(x, table["lower"], table["upper"], color=BAND, alpha=0.55, lw=0, label=band)
        ax.plot(x, table["estimate"], color=INK, label="Witness")
    else:
        ax.vlines(
            x, table["lower"], table["upper"], color=BAND, lw=4 if len(x) < 30 else 1.2, label=band
        )
        ax.plot(x, table["estimate"], ".", color=INK, label="Witness")
    ax.axhline(0, color=INK, lw=0.6)
    chosen = table["selected"].to_numpy()
    ax.plot(
        x[chosen], table["estimate"][chosen], "D", color=SERIES[0], mec=INK, ms=7, label="Locations"
    )
    _tidy(
        ax,
        outcome.names[0] if on_axis else "Candidates, ranked by witness",
        "Treated minus control",
    )
    if not on_axis:
        _title(ax, record)
        return
    if outcome.levels:
        _ticks(ax.xaxis, outcome.levels)
    elif not curve:
        ax.set_xticks(x)
    above = make_axes_locatable(ax).append_axes("top", size="75%", pad=0.15, sharex=ax)
    for arm, style in ARMS.items():
        shape: dict[str, Any] = {**style, "marker" if curve else "linestyle": ""}
        above.plot(x, table[arm], label=_arm_label(record, arm), **shape)
    for panel in (ax, above):
        for position in x[chosen]:
            panel.axvline(position, color=SERIES[0], lw=0.8, ls=":", zorder=0)
    above.tick_params(labelbottom=False)
    above.set_ylim(bottom=min(0, above.get_ylim()[0]))
    exact = record.method.kernel == "indicator"
    _tidy(
        above, ylabel="Adjusted probability" if exact else "Adjusted, smoothed\nshare of outcomes"
    )
    _title(above, record)


def _images(record: Record, ax: Axes) -> None:
    images = record.candidates[record.test.chosen].reshape(-1, *record.data.outcome.shape)
    count, _, width = images.shape
    gap = max(width // 10, 1)
    strip = np.pad(images, ((0, 0), (0, 0), (0, gap)), constant_values=np.nan)
    shown = ax.imshow(np.hstack(list(strip))[:, :-gap], cmap="cividis", interpolation="nearest")
    centers = np.arange(count) * (width + gap) + (width - 1) / 2
    ax.set_xticks(
        centers, [f"Witness {value:+.3g}" for value in record.witness.estimate[record.test.chosen]]
    )
    ax.set_yticks([])
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    bar = make_axes_locatable(ax).append_axes("right", size=0.15, pad=0.1)
    ax.figure.colorbar(shown, cax=bar, label="Pixel value")


def _profile(record: Record, ax: Axes) -> None:
    names = record.data.outcome.names
    points, x = record.candidates, np.arange(len(names))
    ylabel = "Outcome"
    if record.method.standardized and len(points) >= 10:
        spread = points.std(axis=0)
        # Columns in very different units would flatten each other.
        if spread.max() > 10 * spread.min() or np.ptp(points.mean(axis=0)) > 10 * spread.max():
            points = (points - points.mean(axis=0)) / np.where(spread > 0, spread, 1)
            ylabel = "Standard deviations from the candidates' mean"
    low, high = np.quantile(points, [0.05, 0.95], axis=0)
    ax.fill_between(x, low, high, color=BAND, alpha=0.4, lw=0, label="90% of the candidates")
    for j, (point, value) in enumerate(
        zip(points[record.test.chosen], record.witness.estimate[record.test.chosen], strict=True)
    ):
        label = f"Location {j + 1}: witness {value:+.3g}"
        ax.plot(x, point, color=SERIES[j % 5], marker=MARKERS[j % 5], ms=4, lw=1.2, label=label)
    _ticks(ax.xaxis, names)
    ax.tick_params(axis="x", labelrotation=90 if len(names) > 8 else 0)
    _tidy(ax, ylabel=ylabel)
    _legend_above(ax)


def _locations(record: Record, ax: Axes, alpha: float) -> None:
    outcome = record.data.outcome
    if outcome.kind == "image":
        _images(record, ax)
    elif outcome.kind == "numeric" and not outcome.scalar:
        _profile(record, ax)
    else:
        table = location_table(record, alpha)
        y = np.arange(len(table))
        ax.hlines(y, table["lower"], table["upper"], color=INK)
        ax.plot(table["estimate"], y, "D", color=SERIES[0], mec=INK, ms=7)
        ax.axvline(0, color=INK, lw=0.6)
        _ticks(ax.yaxis, list(table.index))
        ax.set_ylim(len(table) - 0.5, -0.5)
        _tidy(
            ax,
            f"Witness, treated minus control, with {100 * (1 - alpha):g}% interval",
            legend=False,
        )
    _title(ax, record)


def _overlap(record: Record, ax: Axes, alpha: float) -> None:
    overlap = record.overlap
    edges = np.linspace(0, 1, overlap.histogram.shape[1] + 1)
    for arm, sign in (("treated", 1), ("control", -1)):
        heights = sign * overlap.histogram[int(sign > 0)]
        ax.stairs(
            heights,
            edges,
            fill=True,
            color=ARMS[arm]["color"],
            alpha=0.8,
            label=_arm_label(record, arm) + (", above" if sign > 0 else ", below"),
        )
    bounds = [bound for bound in overlap.clip if 0 < bound < 1]
    for i, bound in enumerate(bounds):
        label = None if i else f"Clipping ({overlap.share_clipped:.1%} of rows)"
        ax.axvline(bound, color=INK, ls=":", lw=1, label=label)
    ax.axhline(0, color=INK, lw=0.6)
    ax.yaxis.set_major_formatter(lambda value, _: f"{abs(value) * 100:.3g}%")
    ax.set_xlim(-0.01, 1.01)
    _tidy(ax, "Propensity", "Share of the arm")
    _legend_above(ax)


def _balance(record: Record, ax: Axes, alpha: float) -> None:
    balance = diagnostics(record).balance
    if not len(balance):
        raise InputError("The fit has no covariates, so there is no balance to plot.")
    shown = balance.iloc[np.argsort(balance.abs().max(axis=1).to_numpy())].tail(MOST_ROWS_SHOWN)
    y = np.arange(len(shown))
    ax.axvspan(-0.1, 0.1, color=BAND, alpha=0.3, lw=0, label="Within 0.1")
    ax.axvline(0, color=INK, lw=0.6)
    ax.hlines(y, shown["before"], shown["after"], color=BAND, lw=1)
    ax.plot(shown["before"], y, "o", mfc="white", color=INK, label="Before weighting")
    ax.plot(shown["after"], y, "o", color=SERIES[0], label="After weighting")
    _ticks(ax.yaxis, list(shown.index))
    ax.tick_params(axis="y", labelsize="small")
    cut = f" (largest {len(shown)} of {len(balance)})" if len(shown) < len(balance) else ""
    _tidy(ax, f"Standardised mean difference, treated minus control{cut}")


def _power(record: Record, ax: Axes, alpha: float) -> None:
    curve = power_curve(record, alpha)
    ax.plot(curve["nobs"], curve["power"], color=INK, label="New study at these locations")
    ax.axhline(0.8, color=BAND, ls="--", lw=1, zorder=0)
    if record.test.noncentrality > 0 and alpha < 0.8:
        needed = sample_size(record, 0.8, alpha)
        ax.plot(needed, 0.8, "D", color=SERIES[0], mec=INK, label=f"80% power: {needed:,} rows")
    ax.set(ylim=(0, 1.02), xlim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    _tidy(ax, "Rows", f"Power at level {alpha:g}")


KINDS = {
    "witness": _witness,
    "overlap": _overlap,
    "balance": _balance,
    "power": _power,
    "locations": _locations,
}


def default_kind(record: Record) -> str:
    outcome = record.data.outcome
    return "locations" if outcome.euclidean and not outcome.scalar else "witness"


def plot(record: Record, kind: str | None, ax: Axes | None, alpha: float) -> Axes:
    """See `DRMEResults.plot`."""
    kind = default_kind(record) if kind is None else kind
    check_choice("kind", kind, KINDS)
    check_level("alpha", alpha)
    # Outside the context below: a notebook's first figure turns on settings that must last.
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=(6.4, 5.2 if kind == "witness" else 4.2), layout="tight")
    with mpl.rc_context({"text.usetex": False, "text.parse_math": True}):
        KINDS[kind](record, ax, alpha)
    return ax
