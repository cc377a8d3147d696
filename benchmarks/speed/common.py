"""What the parts share. Each part takes a `Run` and returns a table."""

from __future__ import annotations

import json
import re
import zlib
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from drmestat import drme, simulate

from ..montecarlo import SCRATCH
from ..timing import seconds

T = TypeVar("T")

#: The header, then the rows.
Table = list[list[str]]


@dataclass(frozen=True)
class Run:
    """How the benchmark was asked to run."""

    quick: bool
    resume: bool

    def rows(self, count: int) -> int:
        return max(count // 100, 500) if self.quick else count

    def seconds(self, *calls: Callable[[], object], rounds: int) -> list[float]:
        return seconds(*calls, rounds=1 if self.quick else rounds)

    def ratio(
        self, ours: Callable[[], object], other: Callable[[], object], aim: float, rounds: int
    ) -> list[str]:
        """Our time over the other's, the aim for that, and both times."""
        mine, theirs = self.seconds(ours, other, rounds=rounds)
        return [f"{mine / theirs:#.2g}", f"{aim:g}", f"{mine:.2f}", f"{theirs:.2f}"]

    def cell(self, name: str, measure: Callable[[], T]) -> T:
        """Calls that are timed side by side. What they give is saved, for `--resume`."""
        saved = (
            SCRATCH / ("quick" if self.quick else "timings") / f"{zlib.crc32(name.encode())}.json"
        )
        if not (self.resume and saved.exists()):
            saved.parent.mkdir(parents=True, exist_ok=True)
            saved.write_text(json.dumps(measure()))
        return json.loads(saved.read_text())


def full_analysis(data: Any, formula: str = "y ~ a | .", **keywords: Any) -> None:
    """A fit, with its distribution functions, quantile effects and regions."""
    result = drme(formula, data, progress=False, **keywords)
    result.cdf(), result.quantile_effects(), result.regions()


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
