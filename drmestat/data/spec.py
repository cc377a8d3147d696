"""Which variable plays which role."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Variable:
    """A column, or an expression of columns."""

    label: str
    columns: tuple[str, ...]
    code: str | None = None  #: Python in which _c0, _c1, ... stand for `columns`
    handles_missing: bool = False  #: it asks about missing values, so they drop no rows

    @classmethod
    def of(cls, column: str, label: str | None = None) -> Variable:
        return cls(label or column, (column,))


@dataclass(frozen=True)
class Spec:
    """The variables of a model. Each term is a product of variables."""

    outcome: tuple[Variable, ...]
    treatment: Variable
    terms: tuple[tuple[Variable, ...], ...]
    cluster: Variable | None = None
    weights: Variable | None = None
    propensity: Variable | None = None
    formula: str | None = None
    context: Mapping[str, Any] = field(default_factory=dict)
    implied: tuple[str, ...] = ()  #: columns that only a dot brought in
    image_shape: tuple[int, ...] = ()

    @property
    def covariates(self) -> tuple[Variable, ...]:
        return tuple(dict.fromkeys(v for term in self.terms for v in term))

    def variables(self) -> Iterator[Variable]:
        yield from (*self.outcome, self.treatment, *self.covariates)
        yield from (v for v in (self.cluster, self.weights, self.propensity) if v is not None)

    @property
    def columns(self) -> list[str]:
        """Every column that is read."""
        return list(dict.fromkeys(c for v in self.variables() for c in v.columns))


@dataclass(frozen=True)
class Request:
    """The keywords about the data that are not variables."""

    treated: Any = None
    control: Any = None
    missing: str = "drop"
    dropped_before: int = 0  #: rows that the caller left out for missing values
