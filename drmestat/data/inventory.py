"""Counting what is in the rows. Each count is made a partition at a time, and merges."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from .. import limits
from ..core.rows.blocks import Array
from ..core.rows.folds import STRATIFIED_UNITS
from ..exceptions import InputError
from .frames import Frame, count_rows, missing_rows, take_rows
from .spec import Spec, Variable
from .treatment import as_levels
from .variables import Values, evaluate

#: Larger magnitudes would overflow when squared.
LARGEST = 1e150


@dataclass(frozen=True)
class Levels:
    """The labels of a variable, with their rows. Past the limit, only some are listed."""

    kind: str
    counts: Counter[str]
    declared: tuple[str, ...]  #: a categorical's own order
    truncated: bool = False

    @classmethod
    def of(cls, values: Values) -> Levels:
        used = ((level, count) for level, count in values.counts().items() if count)
        counts = Counter(dict(islice(used, limits.LEVELS + 1)))
        declared = values.levels if values.kind in ("category", "ordered") else ()
        truncated = len(counts) > limits.LEVELS
        return cls(values.kind, counts, () if truncated else declared, truncated)

    def __add__(self, other: Levels) -> Levels:
        if self.truncated or other.truncated:
            return self if self.truncated else other
        counts = self.counts + other.counts
        shorter, longer = sorted((self.declared, other.declared), key=len)
        declared = longer if set(shorter) <= set(longer) else ()
        return Levels(self.kind, counts, declared, len(counts) > limits.LEVELS)

    def in_order(self) -> dict[str, int]:
        """The counts, in the declared order; failing that, by value or alphabetically."""
        if set(self.counts) <= set(self.declared):
            order = [level for level in self.declared if level in self.counts]
        else:
            try:
                order = sorted(self.counts, key=float)
            except ValueError:
                order = sorted(self.counts, key=lambda level: (level.casefold(), level))
        return {level: self.counts[level] for level in order}


@dataclass(frozen=True)
class Census:
    """The first look at a partition: missing values, and the treatment's levels."""

    rows: int
    complete: int
    missing: Counter[str]
    treatment: Levels | None


def complete_rows(frame: Frame, spec: Spec) -> tuple[Frame, Counter[str]]:
    """The rows with no missing value, and how many each column lacks."""
    names = {
        c: v.label if v.code is None else c
        for v in spec.variables()
        if not v.handles_missing
        for c in v.columns
    }
    lacking, counts = np.zeros(count_rows(frame), bool), Counter[str]()
    for column, name in names.items():
        if (rows := missing_rows(frame[column])).any():
            counts[name] = int(rows.sum())
            lacking |= rows
    return take_rows(frame, ~lacking) if counts else frame, counts


def treatment_of(frame: Frame, spec: Spec, state: dict[str, Any]) -> Values:
    values = evaluate(spec.treatment, frame, spec.context, state)
    if broken := Profile.of(values).broken:
        raise not_finite(spec.treatment.label, broken)
    return as_levels(values, spec.treatment.label)


def take_census(frame: Frame, spec: Spec, state: dict[str, Any]) -> Census:
    rows = count_rows(frame)
    frame, missing = complete_rows(frame, spec)
    complete = count_rows(frame)
    levels = Levels.of(treatment_of(frame, spec, state)) if complete else None
    return Census(rows, complete, missing, levels)


@dataclass(frozen=True)
class Table:
    """A partition's rows in the two arms, with every variable evaluated."""

    treated: Array
    values: dict[Variable, Values]
    cluster: pd.Series | None

    @classmethod
    def of(cls, frame: Frame, spec: Spec, arms: tuple[str, str], state: dict[str, Any]) -> Table:
        """The partition must hold a complete row of one of the arms."""
        frame = complete_rows(frame, spec)[0]
        treatment = treatment_of(frame, spec, state)
        arm_of_level = [arms.index(level) if level in arms else -1 for level in treatment.levels]
        arm = np.array(arm_of_level, np.int8)[treatment.data]
        if (arm < 0).any():
            frame, arm = take_rows(frame, arm >= 0), arm[arm >= 0]
        variables = {*spec.outcome, *spec.covariates, spec.weights, spec.propensity}
        values = {
            v: evaluate(v, frame, spec.context, state) for v in spec.variables() if v in variables
        }
        cluster = None if spec.cluster is None else frame[spec.cluster.columns[0]]
        if isinstance(cluster, np.ndarray):
            raise InputError("cluster must be one column. Two-way clustering is not supported.")
        return cls(arm, values, cluster)


def not_finite(name: str, count: int) -> InputError:
    return InputError(
        f"{name!r} is infinite, undefined or beyond 1e150 in {count:,} rows (log(0) is a usual "
        "cause). Remove or recode those rows, or use another transform, such as log1p."
    )


@dataclass(frozen=True)
class Profile:
    """What one variable holds."""

    kind: str
    broken: int = 0  #: rows that are infinite or undefined
    low: Array | None = None
    high: Array | None = None
    levels: Levels | None = None

    @classmethod
    def of(cls, values: Values) -> Profile:
        data = values.data
        if values.labelled:
            return cls(values.kind, int((data < 0).sum()), levels=Levels.of(values))
        if not values.numeric:
            return cls(values.kind)
        low, high = data.min(axis=0).astype(float), data.max(axis=0).astype(float)
        broken = 0
        if not (np.maximum(-low, high) < LARGEST).all():
            broken = int((~(np.abs(data.astype(float)) < LARGEST)).any(axis=1).sum())
        return cls(values.kind, broken, low, high)

    def merged(self, other: Profile, name: str) -> Profile:
        if self.kind != other.kind:
            raise InputError(
                f"{name!r} is {self.kind} in one partition and {other.kind} in another. Give it "
                "one type with astype()."
            )
        broken = self.broken + other.broken
        if self.levels is not None and other.levels is not None:
            return Profile(self.kind, broken, levels=self.levels + other.levels)
        if self.low is None or self.high is None or other.low is None or other.high is None:
            return Profile(self.kind, broken)
        return Profile(
            self.kind, broken, np.minimum(self.low, other.low), np.maximum(self.high, other.high)
        )


@dataclass(frozen=True)
class Inventory:
    """The second look: the variables, the weights and the clusters of the rows in use."""

    profiles: dict[Variable, Profile]
    arm_weights: Array
    arm_positive: Array  #: rows of positive weight
    treated: Array | None  #: each row's arm, while the rows are few
    clusters: pd.DataFrame | None  #: rows, treated rows and partitions, by label

    @classmethod
    def of(cls, table: Table, spec: Spec) -> Inventory:
        weights = None
        if spec.weights is not None and table.values[spec.weights].numeric:
            weights = table.values[spec.weights].data[:, 0].astype(float)
        clusters = None
        if table.cluster is not None:
            codes, labels = pd.factorize(table.cluster)
            tallies = {"rows": np.bincount(codes), "treated": np.bincount(codes, table.treated)}
            clusters = pd.DataFrame({**tallies, "partitions": 1}, index=np.asarray(labels))
        return cls(
            {variable: Profile.of(values) for variable, values in table.values.items()},
            np.bincount(table.treated, weights, 2),
            np.bincount(table.treated, None if weights is None else weights > 0, 2),
            table.treated if len(table.treated) <= STRATIFIED_UNITS else None,
            clusters,
        )

    def __add__(self, other: Inventory) -> Inventory:
        treated = clusters = None
        if self.treated is not None and other.treated is not None:
            treated = np.concatenate([self.treated, other.treated])
        if self.clusters is not None:
            clusters = pd.concat([self.clusters, other.clusters]).groupby(level=0, sort=False).sum()
        return Inventory(
            {v: p.merged(other.profiles[v], v.label) for v, p in self.profiles.items()},
            self.arm_weights + other.arm_weights,
            self.arm_positive + other.arm_positive,
            treated if treated is not None and len(treated) <= STRATIFIED_UNITS else None,
            clusters,
        )
