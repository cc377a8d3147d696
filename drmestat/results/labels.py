"""Candidates in the outcome's own terms: as a frame, and as labels."""

from __future__ import annotations

import zlib
from collections import Counter

import numpy as np
import pandas as pd

from ..core.rows.blocks import Array
from ..data.frames import objects
from ..storage.schema import Outcome

LONGEST_TEXT = 28
MOST_COLUMNS_SHOWN = 3


def number(value: float, digits: int = 4) -> str:
    """`digits` significant digits, and no exponent for everyday sizes."""
    if 10**digits <= abs(value) + 0.5 and abs(value) < 1e12:
        return f"{value:.0f}"
    return f"{value + 0.0:.{digits}g}"


def as_frame(points: Array, outcome: Outcome) -> pd.DataFrame:
    """One row for each point. An image or another object fills a single cell."""
    if outcome.kind == "numeric":
        return pd.DataFrame(points.copy(), columns=list(outcome.names))
    values: object
    if outcome.levels:
        ordered = outcome.kind == "ordered"
        values = pd.Categorical.from_codes(points[:, 0].astype(int), list(outcome.levels), ordered)
    elif outcome.kind == "image":
        values = objects(points.reshape(-1, *outcome.shape).copy())
    else:
        values = points.copy()
    return pd.DataFrame({outcome.names[0]: values})


def _fingerprint(text: str) -> str:
    return f"#{zlib.crc32(text.encode(errors='replace')):08x}"[:7]


def _label(point: Array, outcome: Outcome, digits: int) -> str:
    name = outcome.names[0]
    if outcome.levels:
        return f"{name}={outcome.levels[int(point[0])]}"
    if not outcome.euclidean:
        text = " ".join(str(point).split())
        if len(text) > LONGEST_TEXT:
            text = f"{text[: LONGEST_TEXT - 10]}...{_fingerprint(text)}"
        return f"{name}={text}"
    shown = [
        f"{n}={number(x, digits)}"
        for n, x in zip(outcome.names, point[:MOST_COLUMNS_SHOWN], strict=False)
    ]
    if outcome.kind == "numeric" and len(point) <= MOST_COLUMNS_SHOWN:
        return ", ".join(shown)
    mark = _fingerprint(np.asarray(point, np.float32).tobytes().hex())
    return f"{name} {mark}" if outcome.kind == "image" else f"{shown[0]}, ...{mark}"


def as_labels(points: Array, outcome: Outcome) -> list[str]:
    """A distinct label for each point. One too long to show ends in a fingerprint of its value."""
    for digits in (4, 6, 9, 17):
        labels = [_label(point, outcome, digits) for point in points]
        if len(set(labels)) == len(labels):
            return labels
    repeats = Counter(labels)
    return [f"{text} ({i + 1})" if repeats[text] > 1 else text for i, text in enumerate(labels)]
