"""A survey's strata and replicate weights: reading them, and checking that they are such."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ... import limits
from ...core.rows.survey import Survey
from ...exceptions import InputError
from ...storage.schema import Array
from ..columns.frames import Frame, objects
from ..columns.variables import classify
from ..model_spec import ModelSpec, Variable

#: Eigenvalues of the factors below this share of the largest are their rounding error.
ROUNDING = 1e-8


def labels_of(variable: Variable | None, frame: Frame, role: str) -> pd.Series | None:
    """Of each row's cluster, block or stratum."""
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
        "cluster must be one column: two-way clustering is not offered. If one grouping lies "
        f'within the other, cluster by the coarser one, as in cluster="{names[0]}". After matching '
        "with replacement, use one row for each unit, with its matching weight as weights=."
    )


def primary_units(frame: Frame, spec: ModelSpec) -> pd.DataFrame | None:
    """Of all the design's rows: each `stratum` with a count of its `units`, or by its `cluster`."""
    if (strata := labels_of(spec.strata, frame, "strata")) is None:
        return None
    found = pd.DataFrame({"stratum": np.asarray(strata), "units": 1})
    if spec.stratum_units is not None:
        found["units"] = np.asarray(frame[spec.stratum_units.columns[0]])
        return found.drop_duplicates().assign(cluster=0)
    if (clusters := labels_of(spec.cluster, frame, "cluster")) is not None:
        return found.assign(cluster=np.asarray(clusters)).drop_duplicates()
    return found.groupby("stratum", sort=False, as_index=False).sum()


def count_units(partitions: Sequence[pd.DataFrame | None]) -> pd.Series | None:
    """From each partition's `primary_units`, the units of each stratum."""
    if all(own is None for own in partitions):
        return None
    found = pd.concat(partitions)
    found = found.drop_duplicates() if "cluster" in found else found
    return found.groupby("stratum", sort=False)["units"].sum()


def factors_of(frame: Frame, spec: ModelSpec, weights: Array | None) -> Array | None:
    """By row and replicate, what multiplies the row's weight."""
    if spec.replicates is None or spec.replication is None:
        return None
    read = [classify(frame[name], name) for name in spec.replicates.columns]
    if not all(values.numeric for values in read):
        raise InputError("replicates: the weights must be numbers. Convert them.")
    factors = np.hstack([values.data for values in read], dtype=float)
    limits.refuse_past(
        factors.shape[1],
        limits.REPLICATES,
        "Replicates",
        "Give the strata and the primary units instead.",
    )
    if factors.shape[1] < 4 or not np.isfinite(factors).all():
        raise InputError("replicates: at least 4 columns of finite weights are needed. Check them.")
    if spec.replication.combined and weights is not None:
        factors /= np.where(weights > 0, weights, np.inf)[:, None]
        factors[weights <= 0] = 1
    return factors


def replicated_units(factors: Array, kind: str) -> pd.Series:
    """A label for each row. Rows that the replicates always drop or double together share one.

    Those are the primary units, which the folds must keep whole.
    """
    moves = factors < 1 if kind == "Fay" else (factors < 0.75) + 2 * (factors > 1.6)
    return pd.util.hash_pandas_object(pd.DataFrame(moves.astype(np.int8)), index=False)


@dataclass(frozen=True)
class FactorSums:
    """Over the rows in use. Those of different partitions add."""

    gram: Array  #: of a column of ones, and the factors
    largest: Array
    unchanged: int  #: the factors that are one

    @classmethod
    def of(cls, factors: Array) -> FactorSums:
        columns = np.column_stack([np.ones(len(factors)), factors])
        return cls(columns.T @ columns, factors.max(axis=0), int((abs(factors - 1) < 1e-4).sum()))

    def __add__(self, other: FactorSums) -> FactorSums:
        largest = np.maximum(self.largest, other.largest)
        return FactorSums(self.gram + other.gram, largest, self.unchanged + other.unchanged)


def _replicated(spec: ModelSpec, sums: FactorSums) -> Survey | None:
    if (given := spec.replication) is None:
        return None
    rows, count = sums.gram[0, 0], len(sums.largest)
    if not 0.7 < (mean := sums.gram[0, 1:].mean() / rows) < 1.4:
        raise InputError(
            f"replicates: they average {mean:.3g} times the full sample's weights, where about 1 "
            "is expected. Give those as weights=, on the same scale; and pass combined=False just "
            "if the replicates multiply them."
        )
    if given.kind == "jackknife" and given.scale is None and sums.unchanged > 0.4 * rows * count:
        raise InputError(
            "replicates: each leaves most weights as they are, so this jackknife has strata. Pass "
            "the kind 'JKn' if every unit has a replicate, or 'JK2' if every pair has one."
        )
    spectrum = np.linalg.eigvalsh(sums.gram[1:, 1:])
    rank = int((spectrum > ROUNDING * spectrum[-1]).sum())
    if rank < 3:
        raise InputError("replicates: they hardly differ from each other. Check the columns.")
    return Survey(given.df or rank - 1, scales=given.scales(sums.largest))


def survey_of(spec: ModelSpec, units: pd.Series | None, sums: FactorSums | None) -> Survey | None:
    """`units` are by stratum, for the strata that have a row in use."""
    if sums is not None:
        return _replicated(spec, sums)
    if spec.strata is None or units is None:
        return None
    limits.refuse_past(len(units), limits.STRATA, "Strata", "Merge neighbouring ones.")
    counts = units.to_numpy(float)
    if (freedom := int((counts - 1).sum())) < 3 or (counts == 1).mean() > 0.5:
        raise InputError(
            f"strata: {spec.strata.label!r} has {len(counts):,} strata and {counts.sum():,.0f} "
            "primary units, so most strata cannot show their variance. Check that strata= and "
            "cluster= are not swapped, or merge neighbouring strata."
        )
    return Survey(freedom, stratum_units=counts)
