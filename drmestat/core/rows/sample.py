"""A checked sample, as the core sees it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from .blocks import Array, Progress, Source


@dataclass(frozen=True)
class OutcomeType:
    """What the outcome is.

    "numeric" and "image" outcomes are rows of floats; "categorical" and "ordered" ones are
    one column of positions in `levels`; "sequence" and "object" ones are Python objects.
    """

    kind: str
    names: tuple[str, ...]
    levels: tuple[str, ...] = ()
    shape: tuple[int, ...] = ()
    units: tuple[str, ...] = ()  #: by column, if any is in days: "date", "duration" or ""

    @property
    def euclidean(self) -> bool:
        return self.kind in ("numeric", "image")

    @property
    def ordinal(self) -> bool:
        return self.scalar or self.kind == "ordered"

    @property
    def scalar(self) -> bool:
        return self.kind == "numeric" and len(self.names) == 1


@dataclass(frozen=True)
class Sample:
    """What is known of the rows before a fit, and the way to them. Tuples are by arm."""

    open: Callable[[int, Progress | None, int], Source]  #: given threads, progress and block size
    outcome: OutcomeType
    covariates: tuple[str, ...]
    arm_rows: tuple[int, ...]
    arm_shares: Array  #: weighted
    strata: Array | None  #: of each unit, if there are few enough for stratified folds
    clusters: int | None
    arm_clusters: tuple[int, ...] | None  #: clusters with a row in each arm
    distributed: bool
    spread_clusters: int = 0  #: clusters whose rows lie in several partitions
    unobserved: tuple[int, ...] = ()  #: rows kept without an outcome; empty if there are none
    groups: int = 0  #: subgroups
    instrumented: bool = False  #: the arms are an instrument's, and blocks have `uptake`

    @property
    def nobs(self) -> int:
        return sum(self.arm_rows)

    @property
    def arms(self) -> int:
        return len(self.arm_rows)
