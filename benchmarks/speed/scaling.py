"""Time and peak memory against the rows."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd

from drmestat import drme, simulate

from ..timing import seconds
from .common import Table, in_new_process, peak_megabytes, study

SIZES = (100_000, 1_000_000, 10_000_000)


def _frame(n: int) -> pd.DataFrame:
    """Built in pieces, so that building it does not set the peak."""
    pieces = [study(n // 100, seed) for seed in range(100)]
    columns = {name: np.concatenate([piece.pop(name) for piece in pieces]) for name in study(1)}
    return pd.DataFrame(columns, copy=False)


def _memory(n: int) -> tuple[float, float]:
    data = _frame(n)
    drme(simulate.FORMULA, data, progress=False)
    return data.memory_usage().sum() / 1e6, peak_megabytes()


def scaling(divisor: int) -> Table:
    sizes = [n // divisor for n in SIZES]
    frames = [_frame(n) for n in sizes]
    fits = (partial(drme, simulate.FORMULA, data, progress=False) for data in frames)
    per_row = np.divide(seconds(*fits, rounds=2), sizes)
    rows = [["rows", "time per row, relative", "seconds", "input, MB", "peak of the process, MB"]]
    for n, cost in zip(sizes, per_row, strict=True):
        megabytes = (f"{value:,.0f}" for value in in_new_process(_memory, n))
        rows.append([f"{n:,}", f"{cost / per_row[1]:.2f}", f"{cost * n:.2f}", *megabytes])
    return rows
