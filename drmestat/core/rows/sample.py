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

    @property
    def euclidean(self) -> bool:
        return self.kind in ("numeric", "image")

    @property
    def scalar(self) -> bool:
        return self.kind == "numeric" and len(self.names) == 1


@dataclass(frozen=True)
class Sample:
    """What is known of the rows before a fit, and the way to them. Pairs are (control, treated)."""

    open: Callable[[int, Progress | None], Source]  #: given threads, and where to report
    outcome: OutcomeType
    covariates: tuple[str, ...]
    arm_rows: tuple[int, int]
    treated_share: float  #: weighted
    strata: Array | None  #: of each unit, if there are few enough for stratified folds
    clusters: int | None
    arm_clusters: tuple[int, int] | None  #: clusters with a row in each arm
    distributed: bool
    spread_clusters: int = 0  #: clusters whose rows lie in several partitions

    @property
    def nobs(self) -> int:
        return sum(self.arm_rows)
