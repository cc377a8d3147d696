"""The data of a model, with the columns or arrays given as keywords."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from ..checks import check_choice
from ..core.rows.blocks import Progress
from ..exceptions import InputError
from .arrays import read_arrays
from .columns.frames import (
    Frame,
    as_column,
    check_aligned,
    column_keys,
    index_of,
    is_dask,
    read_columns,
)
from .columns.treatment import FEWEST_IN_ARM
from .formulas.expressions import unknown_column
from .formulas.formula import check_roles, read_formula
from .model_spec import ModelSpec, Request, Variable
from .sample.loading import Loaded, load_frame
from .sample.totals import two_way_clustering


def fixed_spec(spec: ModelSpec, taken: Collection[str]) -> ModelSpec:
    return spec


@dataclass(frozen=True)
class Inputs:
    """All that is needed to load a sample.

    Loading waits for the known propensities, if any, because they decide which rows are
    complete and what a dot stands for.
    """

    data: Any
    read_spec: Callable[
        [Collection[str]], ModelSpec
    ]  #: given the columns that a dot must leave out
    request: Request
    roles: Mapping[str, Any]  #: such as cluster and weights: a name or values, or None
    index: pd.Index | None = None  #: of the user's pandas objects
    has_names: bool = True

    def __post_init__(self) -> None:
        check_choice("missing", self.request.missing, ("drop", "raise", "adjust"))

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        context: Mapping[str, Any],
        request: Request,
        roles: Mapping[str, Any],
    ) -> Inputs:
        columns = list(column_keys(data))
        # Only what the formula uses is kept, so that the model can be pickled.
        needed = read_formula(formula, columns, columns, context).context
        read = partial(read_formula, formula, columns, context=needed)
        return cls(data, read, request, roles, index_of(data))

    @classmethod
    def from_arrays(
        cls,
        outcome: Any,
        treatment: Any,
        covariates: Any,
        request: Request,
        roles: Mapping[str, Any],
    ) -> Inputs:
        spec, frame = read_arrays(outcome, treatment, covariates)
        index = index_of({"outcome": outcome, "treatment": treatment, "covariates": covariates})
        return cls(frame, partial(fixed_spec, spec), request, roles, index, has_names=False)

    def _named(self, role: str, name: str, arrays: Frame) -> Variable:
        """A column or a level of the index; for clusters and blocks, also a combination "s:t"."""
        if not self.has_names:
            raise InputError(
                f"{role}={name!r} names a column, but there is no frame. Pass an array."
            )
        columns = column_keys(self.data)
        levels = [self.data.index.name] if is_dask(self.data) else getattr(self.index, "names", [])
        parts = [name]
        if role in ("cluster", "blocks") and name not in columns and name not in levels:
            if "+" in name and role == "cluster":
                raise two_way_clustering([part.strip() for part in name.split("+")])
            parts = [part.strip() for part in re.split("[:^]", name)]
        for part in parts:
            if part not in columns and part not in levels:
                raise unknown_column(part, columns, f"{role}: column")
            if part not in columns and self.index is not None:
                arrays[part] = pd.Series(self.index.get_level_values(part))
        return Variable(name, tuple(parts))

    def _given(self, role: str, value: Any, arrays: Frame) -> Variable:
        """Values for each row, which join the `arrays`."""
        few = isinstance(value, list | tuple) and 0 < len(value) < FEWEST_IN_ARM
        if few and all(isinstance(item, str) for item in value):
            if len(value) == 1:
                return self._named(role, value[0], arrays)
            if role == "cluster":
                raise two_way_clustering(value)
            raise InputError(
                f"{role}= takes one column. Combine {', '.join(value)} into one first."
            )
        if is_dask(self.data):
            raise InputError(f"With a Dask frame, {role}= must be the name of a column.")
        key, name = f"{role}=", getattr(value, "name", None)
        arrays[key] = as_column(value, role)
        return Variable.of(key, name if isinstance(name, str) and name else role)

    def load(self, propensity: Any = None, progress: Progress | None = None) -> Loaded:
        """Check the data, and return the sample."""
        given = {k: v for k, v in {**self.roles, "propensity": propensity}.items() if v is not None}
        check_aligned(
            {"the data": None if self.index is None else pd.DataFrame(index=self.index), **given}
        )
        arrays: Frame = {}
        roles: dict[str, Any] = {
            role: (self._named if isinstance(value, str) else self._given)(role, value, arrays)
            for role, value in given.items()
        }
        taken = {name for v in roles.values() for name in (v.label, *v.columns)}
        if "by" in roles:
            roles["by"] = replace(roles["by"], code="C(_c0)")
        adjust = self.request.missing == "adjust"
        spec = replace(self.read_spec(taken), keeps_unobserved=adjust, **roles)
        check_roles(spec)
        if is_dask(self.data):
            from .distributed.partitions import load_dask

            return load_dask(self.data, spec, self.request, progress)
        frame = read_columns(self.data, (c for c in spec.columns if c not in arrays))
        return load_frame({**frame, **arrays}, spec, self.request)
