"""Plots, by kind."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib as mpl
from matplotlib.axes import Axes

from ...checks import check_choice, check_level
from ...exceptions import InputError
from ...storage.schema import Comparisons, Record
from ..distribution import has_regions
from ..estimates import default_plot
from ..wording import joint_pvalue
from .checks import draw_balance, draw_overlap, draw_power, draw_sensitivity
from .densities import draw_densities
from .locations import draw_locations, draw_witness
from .several import draw_curves, draw_forest, figure_size
from .shares import draw_cdf, draw_quantiles, draw_regions
from .survival import draw_survival

KINDS = {
    "densities": draw_densities,
    "regions": draw_regions,
    "cdf": draw_cdf,
    "quantiles": draw_quantiles,
    "witness": draw_witness,
    "locations": draw_locations,
    "overlap": draw_overlap,
    "balance": draw_balance,
    "power": draw_power,
    "sensitivity": draw_sensitivity,
    "survival": draw_survival,
}
#: Up to this many comparisons get a panel each by default, and more get a row each.
MOST_PANELS = 12

JOINT_KINDS = {
    "regions": draw_forest,
    "locations": draw_forest,
    "cdf": draw_curves,
    "quantiles": draw_curves,
    "densities": draw_curves,
    "survival": draw_curves,
}


@contextmanager
def _canvas(size: tuple[float, float], ax: Axes | None) -> Iterator[Axes]:
    # Outside the context below: a notebook's first figure turns on settings that must last.
    own = ax is None
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=size, layout="tight")
    try:
        with mpl.rc_context({"text.usetex": False, "text.parse_math": True}):
            yield ax
    except InputError:
        if own:
            pyplot.close()
        raise


def plot(record: Record, kind: str | None, ax: Axes | None, alpha: float) -> Axes:
    """See `DRMEResults.plot`."""
    kind = default_plot(record) if kind is None else kind
    check_choice("kind", kind, KINDS)
    check_level("alpha", alpha)
    if kind in ("regions", "densities") and record.survival is not None:
        kind = "survival"  # It marks the periods.
    with _canvas((6.4, 5.2 if kind in ("witness", "cdf", "survival") else 4.2), ax) as canvas:
        KINDS[kind](record, canvas, alpha)
    return canvas


def plot_comparisons(
    comparisons: Comparisons, kind: str | None, ax: Axes | None, alpha: float
) -> Axes:
    """See `DRMEComparisons.plot`."""
    if kind is None:
        first = comparisons.records[0]
        kind = "locations"
        if has_regions(first):
            kind = "densities" if len(comparisons.labels) <= MOST_PANELS else "regions"
    check_choice("kind, for all comparisons at once,", kind, JOINT_KINDS)
    if kind == "densities" and comparisons.records[0].survival is not None:
        kind = "survival"
    with _canvas(figure_size(comparisons, kind), ax) as canvas:
        JOINT_KINDS[kind](comparisons, kind, canvas, alpha)
        title = f"Joint DR-ME test: p = {joint_pvalue(comparisons)}".replace("= <", "<")
        canvas.set_title(title, loc="left", fontsize="medium")
    return canvas
