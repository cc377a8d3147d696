"""What the parts share. Each part takes a divisor of its rows and returns a table."""

from __future__ import annotations

import re
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import pandas as pd

from drmestat import simulate

#: The header, then the rows.
Table = list[list[str]]


def study(n: int, seed: int = 0) -> pd.DataFrame:
    """The paper's design with five covariates, and its variance effect."""
    return simulate.scalar(n, "variance", seed)


def peak_megabytes() -> float:
    """This process's peak resident memory, on Linux."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024 / 1e6


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function where nothing has been allocated yet."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()
