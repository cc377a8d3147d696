"""Checking an inventory, and encoding rows as blocks for the core."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np
import pandas as pd

from .. import limits
from ..core.rows.blocks import Array, Block
from ..core.rows.sample import OutcomeType
from ..exceptions import InputError
from . import text
from .inventory import Inventory, Profile, Table, not_finite
from .spec import Spec, Variable
from .treatment import FEWEST_IN_ARM, check_spellings


def _names(variable: Variable, profile: Profile) -> list[str]:
    """The names of a numeric variable's columns."""
    width = 0 if profile.low is None else len(profile.low)
    if width == 1:
        return [variable.label]
    pattern = "{}{}" if variable.label in ("x", "y") else "{}[{}]"
    return [pattern.format(variable.label, j + 1) for j in range(width)]


def _constant(name: str) -> InputError:
    return InputError(
        f"Outcome {name!r} is constant in the rows used, so there is no distribution to compare. "
        "Check the column, and any filter on the rows."
    )


def _outcome_type(spec: Spec, inventory: Inventory, rows: int) -> OutcomeType:
    profiles = {variable: inventory.profiles[variable] for variable in spec.outcome}
    for variable, profile in profiles.items():
        if profile.kind == "text" and profile.levels is not None:
            text.refuse_numbers(variable.label, profile.levels.counts, most_codes=2)
        if profile.low is None and len(profiles) > 1:
            raise InputError(
                f"{variable.label!r} is not numeric, and a joint outcome must be. Code it as "
                f"numbers, as in I({variable.label} == 'level'), or test it by itself."
            )
    variable, profile = next(iter(profiles.items()))
    name = (variable.label,)
    if profile.low is not None:
        names = tuple(n for pair in profiles.items() for n in _names(*pair))
        limits.refuse_past(
            len(names), limits.OUTCOME_COLUMNS, "Outcome columns", "Downsample them."
        )
        if all(np.array_equal(p.low, p.high) for p in profiles.values()):  # type: ignore[arg-type]
            raise _constant(" + ".join(v.label for v in profiles))
        if spec.image_shape:
            return OutcomeType("image", name, shape=spec.image_shape)
        return OutcomeType("numeric", names)
    if profile.levels is None:
        return OutcomeType(profile.kind, name)
    counts = profile.levels.in_order()
    if len(counts) < 2:
        raise _constant(variable.label)
    if profile.kind == "text":
        if text.are_sequences(counts, len(counts), rows):
            return OutcomeType("sequence", name)
        check_spellings(variable.label, counts)
    limits.refuse_past(
        len(counts),
        limits.LEVELS,
        f"Levels of outcome {variable.label!r}",
        f"Group them, or write seq({variable.label}) for sequences.",
    )
    return OutcomeType(
        "ordered" if profile.kind == "ordered" else "categorical", name, tuple(counts)
    )


def _covariate_levels(variable: Variable, profile: Profile, rows: int) -> tuple[str, ...]:
    if profile.levels is None:
        raise InputError(
            f"Covariate {variable.label!r} holds objects that are neither numbers nor labels. "
            "Turn it into numeric columns."
        )
    counts = profile.levels.in_order()
    if profile.kind == "text":
        text.refuse_numbers(variable.label, counts, most_codes=10)
    text.refuse_identifier(variable.label, counts, len(counts), rows)
    return tuple(counts)


def _check_special(spec: Spec, inventory: Inventory) -> None:
    """Check the weights and the known propensities."""
    for role, variable in (("weights", spec.weights), ("propensity", spec.propensity)):
        if variable is None:
            continue
        low, high = inventory.profiles[variable].low, inventory.profiles[variable].high
        if low is None or high is None or len(low) != 1:
            raise InputError(f"{role}: {variable.label!r} must be one numeric column. Convert it.")
        if role == "weights" and low[0] < 0:
            raise InputError(
                f"weights: {variable.label!r} has negative values, down to {low[0]:g}. Sampling "
                "weights are inverse probabilities; recode or drop those rows."
            )
        if role == "propensity" and not 0 < low[0] <= high[0] < 1:
            raise InputError(
                f"Known propensity {variable.label!r} runs from {low[0]:g} to {high[0]:g}, and "
                "must lie strictly between 0 and 1. Drop the rows that could get one arm only."
            )
    if spec.weights is not None and inventory.arm_positive.min() < FEWEST_IN_ARM:
        control, treated = inventory.arm_positive
        raise InputError(
            f"weights: {spec.weights.label!r} is positive in {treated:.0f} treated and "
            f"{control:.0f} control rows. At least {FEWEST_IN_ARM} are needed in each arm."
        )


@dataclass(frozen=True)
class Layout:
    """How a table's variables become arrays. It is the same for every partition.

    Each level of a factor gets a column, so that no result depends on which level is first.
    A two-level factor on its own needs just one.
    """

    spec: Spec
    outcome: OutcomeType
    levels: dict[Variable, tuple[str, ...]]
    covariates: tuple[str, ...]
    mean_weight: float
    cluster_sizes: pd.Series | None

    @classmethod
    def check(cls, spec: Spec, inventory: Inventory, rows: int) -> Layout:
        """Refuse whatever would be misread; lay out the rest."""
        for variable, profile in inventory.profiles.items():
            if profile.broken:
                raise not_finite(variable.label, profile.broken)
        _check_special(spec, inventory)
        outcome = _outcome_type(spec, inventory, rows)
        levels = {
            v: _covariate_levels(v, inventory.profiles[v], rows)
            for v in spec.covariates
            if inventory.profiles[v].low is None
        }
        names = [
            [
                [f"{v.label}[{level}]" for level in _coded(levels[v], term)]
                if v in levels
                else _names(v, inventory.profiles[v])
                for v in term
            ]
            for term in spec.terms
        ]
        limits.refuse_past(
            sum(prod(map(len, term)) for term in names),
            limits.DESIGN_COLUMNS,
            "Covariate columns, with factors and interactions expanded",
            "Drop covariates or interactions, or group rare levels.",
        )
        covariates = tuple(":".join(parts) for term in names for parts in product(*term))
        sizes = None if inventory.clusters is None else inventory.clusters["rows"]
        return cls(spec, outcome, levels, covariates, inventory.arm_weights.sum() / rows, sizes)

    def loader(self, table: Table, first_row: int) -> Callable[[slice], Block]:
        """A function from a span of the table's rows to their block.

        Clustered rows are taken cluster by cluster, so that few clusters span two blocks.
        """
        spec, values = self.spec, table.values
        order = codes = sizes = None
        if self.cluster_sizes is not None and table.cluster is not None:
            local, labels = pd.factorize(table.cluster)
            codes = self.cluster_sizes.index.get_indexer(np.asarray(labels))[local]
            order, sizes = np.argsort(codes, kind="stable"), self.cluster_sizes.to_numpy()
        known = {**self.levels, spec.outcome[0]: self.outcome.levels}
        recode = {
            v: pd.Index(levels).get_indexer(list(values[v].levels))
            for v, levels in known.items()
            if levels
        }
        items = (
            values[spec.outcome[0]].items() if self.outcome.kind in ("sequence", "object") else None
        )

        def load(span: slice) -> Block:
            rows = span if order is None else order[span]

            def numbers(variable: Variable) -> Array:
                data = values[variable].data[rows]
                if variable in recode:
                    data = recode[variable][data][:, None]
                return np.asarray(data, dtype=float)

            def columns(variable: Variable, term: tuple[Variable, ...]) -> Array:
                if variable not in self.levels:
                    return numbers(variable)
                count = len(self.levels[variable])
                return numbers(variable) == np.array(_coded(tuple(range(count)), term))

            position = np.arange(span.start, span.stop) if order is None else order[span]
            design = [np.empty((len(position), 0))]
            for term in spec.terms:
                expanded = columns(term[0], term)
                for variable in term[1:]:
                    pairs = expanded[:, :, None] * columns(variable, term)[:, None]
                    expanded = pairs.reshape(len(position), -1)
                design.append(expanded)
            return Block(
                row=first_row + position,
                outcome=np.hstack([numbers(v) for v in spec.outcome])
                if items is None
                else items[rows],
                treated=table.treated[rows].astype(float),
                covariates=np.ascontiguousarray(np.hstack(design)),
                weight=None
                if spec.weights is None
                else numbers(spec.weights)[:, 0] / self.mean_weight,
                cluster=None if codes is None else codes[rows],
                cluster_size=None if codes is None or sizes is None else sizes[codes[rows]],
                propensity=None if spec.propensity is None else numbers(spec.propensity)[:, 0],
            )

        return load


def _coded(levels: tuple, term: tuple[Variable, ...]) -> tuple:
    """The levels that get a column in this term."""
    return levels[1:] if len(levels) == 2 and len(term) == 1 else levels
