"""Timing calls side by side."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable

import numpy as np

#: BLAS threads spin for a while after a call, and would slow the next one.
SETTLING_SECONDS = 0.2


def seconds(*calls: Callable[[], object], rounds: int = 5) -> list[float]:
    """Each call's median time. The calls take turns, so a slow spell hits them alike."""
    times = np.empty((rounds, len(calls)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for at in np.ndindex(times.shape):
            time.sleep(SETTLING_SECONDS)
            start = time.perf_counter()
            calls[at[1]]()
            times[at] = time.perf_counter() - start
    return np.median(times, axis=0).tolist()
