"""What the plot of both arms' distributions shows. R draws the same figures."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..core.inference.laws import Laws
from ..core.outcomes.cuts import LARGE_ATOM
from ..storage.schema import Array, Record
from .distribution import level_shares, regions
from .estimates import is_binary, laws_of
from .labels import shown
from .wording import percentages

GRID_POINTS = 200

#: An outcome with up to this many values is drawn as bars alone; any other has few of them.
MOST_BARS, MOST_ATOMS = 40, 3


def _as_bars(record: Record, table: pd.DataFrame) -> dict[str, Any]:
    clear = (table["lower"] > 0) | (table["upper"] < 0)
    values = table["start"].cat.codes if hasattr(table["start"], "cat") else table["start"]
    labels = [shown(value, record.data.outcome) for value in values]
    columns = {"label": labels, "differs": clear.to_numpy()}
    bars = table[["control", "treated"]].reset_index(drop=True).assign(**columns)
    if is_binary(record):
        # Only one of the two values is tested, and the other has the rest.
        outcome, tested = record.data.outcome, record.candidates[0, 0]
        both = [0.0, 1.0] if record.distribution is None else record.distribution.low
        if (outcome.levels or record.distribution) and (
            other := np.setdiff1d(both, tested)
        ).size == 1:
            rest = bars.assign(control=1 - bars["control"], treated=1 - bars["treated"])
            rest["label"] = shown(other[0], outcome)
            bars = pd.concat([rest, bars][:: 1 if other[0] < tested else -1], ignore_index=True)
    return {"levels": bars}


def _points(laws: Laws, arm: int, others: Array) -> tuple[Array, Array]:
    """Values and masses of one arm, in the `others` bins."""
    if not laws.arms:
        return ((laws.low + laws.high) / 2)[others], np.diff(laws.monotone[arm], prepend=0)[others]
    own = laws.arms[arm]
    kept = others[np.searchsorted(laws.high, own.high)]
    return ((own.low + own.high) / 2)[kept], (own.after - own.before)[kept]


def _smoothed(laws: Laws, others: Array, wanted: Array) -> pd.DataFrame:
    """Gaussian kernel densities, with Silverman's bandwidth, reflected at a sharp lower end."""
    points = [_points(laws, arm, others) for arm in (0, 1)]
    values, masses = map(np.concatenate, zip(*points, strict=True))
    order = np.argsort(values)
    ranks = np.cumsum(np.abs(masses[order])) / np.abs(masses).sum()
    low, first, third, high = np.interp([0.005, 0.25, 0.75, 0.995], ranks, values[order])
    spread = (third - first) or (high - low) or 1.0
    rows = max(laws.counts[others].sum() / laws.rows / laws.row_weight, 2)
    width = 0.9 * spread / 1.34 * rows**-0.2
    if laws.tied:
        width = max(width, 0.7 * float(np.median(np.diff(np.unique(values), prepend=values.min()))))
    least = float(laws.low[others][0])
    sharp = least >= 0 and low - least < width
    # A far tail would squeeze the rest, so it is shown only as far as a region starts in it.
    start = least if sharp else max(low - width, first - 4 * spread, least - width)
    stop = min(high + width, third + 4 * spread)
    room = 0.1 * (stop - start)
    start, stop = (
        min(start, *(wanted[1] - room).clip(least), start),
        max(stop, *(wanted[0] + room), stop),
    )
    x = np.linspace(start, stop, GRID_POINTS)
    width = max(width, x[1] - x[0])

    def density(at: Array, mass: Array) -> Array:
        kernels = np.exp(-0.5 * ((x[:, None] - at) / width) ** 2)
        if sharp:
            kernels += np.exp(-0.5 * ((x[:, None] + at - 2 * least) / width) ** 2)
        return np.maximum(kernels @ mass, 0) / (width * np.sqrt(2 * np.pi))

    return pd.DataFrame({"x": x, "control": density(*points[0]), "treated": density(*points[1])})


def density_figure(record: Record, alpha: float) -> dict[str, Any]:
    """Either `levels`, for a bar chart; or `curves`, `bars` and `spans` in the outcome's units.

    A bar is `half` wide on each side of its value. Beside curves it is drawn to a scale of its own,
    with its share as `text`.
    """
    if (levels := level_shares(record, alpha)) is not None:
        return _as_bars(record, levels)
    laws = laws_of(record, 'plot("densities")')
    found = regions(record, alpha)[: None if record.test.pvalue <= alpha else 0]
    ends = np.array(
        [c.cat.codes if hasattr(c, "cat") else c for c in (found["start"], found["end"])], float
    )
    shares = np.diff(laws.monotone, prepend=0)
    discrete = len(laws) <= MOST_BARS and bool((laws.low == laws.high).all())
    size = shares.max(axis=0) * laws.atoms
    barred = discrete | (size >= max(LARGE_ATOM, np.sort(size)[-MOST_ATOMS]))
    bars = pd.DataFrame(
        {"x": laws.low[barred], "control": shares[0, barred], "treated": shares[1, barred]}
    )
    curves = pd.DataFrame(columns=["x", "control", "treated"], dtype=float)
    if barred.all():
        half, bars["text"] = 0.4 * np.diff(laws.low).min(), ""
    else:
        curves = _smoothed(laws, ~barred, ends)
        half = 0.022 * np.ptp(np.r_[curves["x"], bars["x"]])
        bars["text"] = [" to ".join(percentages(*own)) for own in shares[:, barred].T]
        arms = ["control", "treated"]
        bars[arms] *= 1.1 * curves[arms].max(axis=None) / shares[:, barred].max(initial=1e-9)
    x = np.r_[curves["x"], bars["x"] - 1.25 * half, bars["x"] + 1.25 * half]
    at_bar = np.isin(ends, bars["x"]) * 1.25 * half * [[-1], [1]]
    left, right = np.clip(ends + at_bar, x.min(), x.max())
    words = (" to ".join(percentages(row.control, row.treated)) for row in found.itertuples())
    spans = {"left": left, "right": right, "gained": (found["estimate"] > 0).to_numpy()}
    return {
        "curves": curves,
        "bars": bars,
        "half": float(half),
        "spans": pd.DataFrame(spans).assign(
            text=np.array(
                [f"{name}: {own}" for name, own in zip(found.index, words, strict=True)], object
            )
        ),
        "label": (
            "adjusted " * record.adjusted + ("probability" if barred.all() else "density")
        ).capitalize(),
    }
