"""The second pass over the rows: totals of every variable, weight and cluster in use."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...core.rows.folds import STRATIFIED_UNITS
from ...exceptions import InputError
from ...storage.schema import Array
from ..columns.frames import Frame, objects
from ..columns.summaries import ValueSummary
from ..columns.variables import Values, evaluate
from ..model_spec import ModelSpec, Variable
from .complete_rows import Arms, any_missing, levels_of, positions_in, required, rows_where
from .designs import design_columns


def _labels(variable: Variable | None, frame: Frame, role: str) -> pd.Series | None:
    """Of each row's cluster, or of its block."""
    if variable is None:
        return None
    columns = [frame[name] for name in variable.columns]
    if any(isinstance(column, np.ndarray) for column in columns):
        if role == "cluster":
            raise two_way_clustering()
        raise InputError(f"{role} must be one column. Combine the columns into one first.")
    if len(columns) == 1:
        return columns[0]
    return pd.Series(objects(zip(*(column.tolist() for column in columns), strict=True)))


def two_way_clustering(names: Sequence[str] = ("a", "b")) -> InputError:
    return InputError(
        "cluster must be one column: two-way clustering is not offered. Cluster by the coarser "
        f'one, as in cluster="{names[0]}"; or by their combinations, with '
        f'cluster="{":".join(names)}".'
    )


@dataclass(frozen=True)
class Table:
    """A partition's rows in the arms, with every variable evaluated."""

    kept: Array  #: which of the partition's rows these are
    arm: Array
    values: dict[Variable, Values]  #: the outcome's are for the observed rows only
    cluster: pd.Series | None
    observed: Array | None
    extra: Array | None  #: the study design's own columns
    block: pd.Series | None

    @classmethod
    def of(cls, frame: Frame, spec: ModelSpec, arms: Arms, state: dict[str, Any]) -> Table:
        """The partition must hold a complete row of one of the arms."""
        kept = ~any_missing(frame, required(spec))
        frame = rows_where(frame, kept)
        arm = positions_in(levels_of(spec.assigned, frame, spec, state), arms.levels)
        kept[kept] = arm >= 0
        frame, arm = rows_where(frame, arm >= 0), arm[arm >= 0]
        observed = None
        with_outcome = frame
        if spec.keeps_unobserved:
            with_outcome = rows_where(frame, observed := ~any_missing(frame, spec.outcome))
        values = {
            v: evaluate(v, with_outcome, spec.context, state)
            for v in spec.outcome
            if observed is None or observed.any()
        }
        for variable in (*spec.covariates, spec.weights, spec.propensity, spec.by):
            if variable is not None:
                values[variable] = evaluate(variable, frame, spec.context, state)
        cluster, block = (
            _labels(spec.cluster, frame, "cluster"),
            _labels(spec.blocks, frame, "blocks"),
        )
        return cls(
            kept, arm, values, cluster, observed, design_columns(frame, spec, arms, state), block
        )


def _tallies(labels: pd.Series | None, arm: Array, arms: int) -> pd.DataFrame | None:
    """By label: the rows of each arm, then the partitions."""
    if labels is None:
        return None
    codes, found = pd.factorize(labels)
    tallies = np.bincount(codes * arms + arm, minlength=len(found) * arms)
    index = pd.Index(np.asarray(found), tupleize_cols=False)
    return pd.DataFrame(tallies.reshape(-1, arms), index).assign(partitions=1)


def _added(first: pd.DataFrame | None, second: pd.DataFrame | None) -> pd.DataFrame | None:
    return None if first is None else pd.concat([first, second]).groupby(level=0, sort=False).sum()


@dataclass(frozen=True)
class SampleTotals:
    """What the rows in use hold. The totals of different partitions add."""

    summaries: dict[Variable, ValueSummary]
    arm_weights: Array
    arm_positive: Array  #: rows of positive weight
    arm_observed: Array  #: rows with an outcome
    cells: Counter[tuple[str, int]]  #: those of positive weight, by subgroup and arm
    arm: Array | None  #: each row's, while the rows are few
    clusters: pd.DataFrame | None  #: see `_tallies`
    blocks: pd.DataFrame | None

    @classmethod
    def of(cls, table: Table, spec: ModelSpec, arms: int) -> SampleTotals:
        weights, cells = None, Counter[tuple[str, int]]()
        if spec.weights is not None and table.values[spec.weights].numeric:
            weights = table.values[spec.weights].data[:, 0].astype(float)
        positive = np.ones(len(table.arm), bool) if weights is None else weights > 0
        if table.observed is not None:
            positive &= table.observed
        if spec.by is not None:
            groups = table.values[spec.by]
            for arm in range(arms):
                own = replace(groups, data=groups.data[positive & (table.arm == arm)]).counts()
                cells.update({(level, arm): count for level, count in own.items()})
        return cls(
            {variable: ValueSummary.of(values) for variable, values in table.values.items()},
            np.bincount(table.arm, weights, arms),
            np.bincount(table.arm, positive, arms),
            np.bincount(table.arm, table.observed, arms),
            cells,
            table.arm if len(table.arm) <= STRATIFIED_UNITS else None,
            _tallies(table.cluster, table.arm, arms),
            _tallies(table.block, table.arm, arms),
        )

    def __add__(self, other: SampleTotals) -> SampleTotals:
        arm = None
        if self.arm is not None and other.arm is not None:
            arm = np.concatenate([self.arm, other.arm])
        summaries = {**other.summaries, **self.summaries}
        for v in self.summaries.keys() & other.summaries.keys():
            summaries[v] = self.summaries[v].merged(other.summaries[v], v.label)
        return SampleTotals(
            summaries,
            self.arm_weights + other.arm_weights,
            self.arm_positive + other.arm_positive,
            self.arm_observed + other.arm_observed,
            self.cells + other.cells,
            arm if arm is not None and len(arm) <= STRATIFIED_UNITS else None,
            _added(self.clusters, other.clusters),
            _added(self.blocks, other.blocks),
        )
