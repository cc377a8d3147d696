"""The data of a model, with the columns or arrays given as keywords."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ..checks import check_choice
from ..core.rows.blocks import Progress
from ..exceptions import InputError
from .arrays import read_arrays
from .expressions import unknown_column
from .formula import read_formula
from .frames import as_column, check_aligned, column_keys, is_dask, read_columns
from .loading import Loaded, load_frame
from .spec import Request, Spec, Variable


@dataclass(frozen=True)
class Inputs:
    """All that is needed to load a sample.

    Loading waits for the known propensities, if any, because they decide which rows are
    complete and what a dot stands for.
    """

    data: Any
    read_spec: Callable[[Collection[str]], Spec]  #: given the columns that a dot must leave out
    request: Request
    cluster: Any = None
    weights: Any = None
    has_names: bool = True

    def __post_init__(self) -> None:
        check_choice("missing", self.request.missing, ("drop", "raise"))

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        context: Mapping[str, Any],
        request: Request,
        cluster: Any,
        weights: Any,
    ) -> Inputs:
        columns = list(column_keys(data))
        return cls(
            data,
            lambda taken: read_formula(formula, columns, taken, context),
            request,
            cluster,
            weights,
        )

    @classmethod
    def from_arrays(
        cls,
        outcome: Any,
        treatment: Any,
        covariates: Any,
        request: Request,
        cluster: Any,
        weights: Any,
    ) -> Inputs:
        check_aligned({"outcome": outcome, "cluster": cluster, "weights": weights})
        spec, frame = read_arrays(outcome, treatment, covariates)
        return cls(frame, lambda taken: spec, request, cluster, weights, has_names=False)

    def load(self, propensity: Any = None, progress: Progress | None = None) -> Loaded:
        """Check the data, and return the sample."""
        columns, distributed = column_keys(self.data), is_dask(self.data)
        given = {"cluster": self.cluster, "weights": self.weights, "propensity": propensity}
        roles: dict[str, Any] = {}
        named, arrays = [], {}
        for role, value in given.items():
            if isinstance(value, str):
                if not self.has_names:
                    raise InputError(
                        f"{role}={value!r} names a column, but there is no frame. Pass an array."
                    )
                if value not in columns:
                    raise unknown_column(value, columns, f"{role}: column")
                roles[role] = Variable.of(value)
                named.append(value)
            elif value is not None:
                if distributed:
                    raise InputError(f"With a Dask frame, {role}= must be the name of a column.")
                check_aligned({"data": self.data, role: value})
                key, name = f"{role}=", getattr(value, "name", None)
                arrays[key] = as_column(value, role)
                roles[role] = Variable.of(key, name if isinstance(name, str) and name else role)
                named.append(str(name))
        spec = replace(self.read_spec(named), **roles)
        if distributed:
            from .partitions import load_dask

            return load_dask(self.data, spec, self.request, progress)
        frame = read_columns(self.data, (c for c in spec.columns if c not in arrays))
        return load_frame({**frame, **arrays}, spec, self.request)
