"""From the sums of the scores to estimated effects."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...exceptions import InputError
from ..outcomes.bins import OutcomeBins
from ..rows.blocks import Array, merge
from ..rows.comparison import Contrast
from .cells import Cells, in_bins
from .layout import ScoreLayout
from .moments import Moments
from .residuals import Residuals


@dataclass(frozen=True)
class ClusterCovariances:
    """Over whole clusters: the residuals under the expected weights, and under the realised."""

    expected: Moments
    realised: Moments

    def __add__(self, other: ClusterCovariances) -> ClusterCovariances:
        return ClusterCovariances(self.expected + other.expected, self.realised + other.realised)


@dataclass(frozen=True)
class Tally:
    """The sums over one set of rows."""

    moments: Moments
    levels: Array  #: of every target: the control's, then each contrast's
    pooled_minus_sample: tuple[Array | ClusterCovariances, ...]  #: by contrast; see `Estimate`
    population: Array  #: its mass, by bin
    squared_weights: Array  #: by arm and bin, as expected before the arms were drawn
    residuals: Array  #: see `residual_sums`
    cells: tuple[Cells, ...]  #: by arm, for one ordered outcome

    def __add__(self, other: Tally) -> Tally:
        return Tally(*merge(tuple(vars(self).values()), tuple(vars(other).values())))


@dataclass(frozen=True)
class Sums:
    """All that a scoring pass returns."""

    parts: tuple[Tally, ...]  #: all rows; a split's selection and test rows; or the subgroups
    across_groups: Moments | None

    def __add__(self, other: Sums) -> Sums:
        return Sums(*merge(tuple(vars(self).values()), tuple(vars(other).values())))


@dataclass(frozen=True)
class Estimate:
    """Treated minus control, on some functions of the outcome. Covariances are times the rows."""

    value: Array
    covariance: Array
    treated: Array
    pooled_minus_sample: (
        Array  #: the covariance had each row's arm been averaged out, less the above
    )

    def take(self, at: slice) -> Estimate:
        """On some of the functions."""
        return Estimate(
            self.value[at],
            self.covariance[at, at],
            self.treated[at],
            self.pooled_minus_sample[at, at],
        )

    def through(self, table: Array) -> Estimate:
        """On the functions that the columns of `table` combine these into."""
        return Estimate(
            self.value @ table,
            table.T @ self.covariance @ table,
            self.treated @ table,
            table.T @ self.pooled_minus_sample @ table,
        )


@dataclass(frozen=True)
class Effects:
    """One contrast, on one set of rows."""

    contrast: Contrast
    rows: int
    units: int
    effective_units: float  #: the degrees of freedom behind the covariance, plus one
    witness: Estimate
    means: Estimate
    bins: Estimate | None  #: on each bin's share
    laws: Array | None  #: the covariance of the control's shares, followed by the treated's
    treated_level: Array  #: the mean of every target under treatment
    design_effect: (
        Array  #: by arm (control, treated) and bin: the rows over the arm's effective rows
    )
    row_weight: float  #: the weight of one effective row of the smaller arm
    residuals: Residuals
    by_cluster: bool  #: whether the pooled covariance is that of whole clusters
    grid: OutcomeBins | None = None
    seen: Cells | None = None  #: by bin: the rows of all arms, weighted to the population
    cells: tuple[Cells, ...] = ()  #: by arm (control, treated): the filled ones
    first_stage: tuple[float, float] | None = None  #: with its standard error
    compliers: Effects | None = None


class Reading:
    """Reads any contrast off a tally."""

    def __init__(self, layout: ScoreLayout, tally: Tally, freedom: float = 1.0) -> None:
        """`freedom` is the share of the effective units that count as degrees of freedom."""
        self._layout, self._tally, self._freedom = layout, tally, freedom
        self._grid = layout.targets.grid(layout.group)
        self._total = tally.moments.total[layout.denominator]
        self._mean, self._covariance = tally.moments.ratio(layout.denominator)
        self._per_row = tally.moments.rows / self._total**2

    def covariance(self, mapping: Array) -> Array:
        """Of the quantities that `mapping` forms from the columns, times the rows."""
        used = np.flatnonzero(mapping.any(axis=1))
        return mapping[used].T @ self._covariance[used][:, used] @ mapping[used]

    def _estimates(
        self, arm: int, treated: Array, bin_maps: tuple[Array, Array] | None, divisor: Array | None
    ) -> dict[str, Any]:
        """With a `divisor`, everything is over that quantity, by the delta method."""
        layout, targets, grid = self._layout, self._layout.targets, self._grid
        below = 1.0 if divisor is None else float(self._mean @ divisor)
        gap = self._tally.pooled_minus_sample[arm - 1]
        gap = (
            gap.expected.outer - gap.realised.outer if isinstance(gap, ClusterCovariances) else gap
        )
        pooled_minus_sample = gap * (self._per_row / below**2)

        def linearised(mapping: Array) -> tuple[Array, Array]:
            value = self._mean @ mapping / below
            return value, mapping if divisor is None else (
                mapping - np.outer(divisor, value)
            ) / below

        def dense(columns: slice) -> Estimate:
            value, slope = linearised(layout.contrast(arm, columns))
            return Estimate(
                value,
                self.covariance(slope),
                treated[columns],
                pooled_minus_sample[columns, columns],
            )

        bins = laws = None
        if grid is not None and bin_maps is not None:
            shares, slope = linearised(np.hstack(bin_maps))
            laws, count = self.covariance(slope), len(grid)
            control, own, across = laws[:count, :count], laws[count:, count:], laws[:count, count:]
            to_bins, start = np.vstack([grid.spread, grid.remainder]), targets.shape.start
            bins = Estimate(
                shares[count:] - shares[:count],
                control + own - across - across.T,
                shares[count:],
                to_bins.T @ pooled_minus_sample[start:, start:] @ to_bins,
            )
        found = {"witness": dense(targets.witness), "means": dense(targets.means)}
        return {**found, "bins": bins, "laws": laws, "treated_level": treated}

    def effects(self, arm: int) -> Effects:
        layout, tally, moments = self._layout, self._tally, self._tally.moments
        control, contrast = tally.levels[[0, arm]] / self._total
        maps = None
        if layout.bins:
            maps = (base := layout.bin_control()), base + layout.bin_contrast(arm)
        population, squares = tally.population, tally.squared_weights[[0, arm]] * self._per_row
        design_effect = squares * population.sum() / np.maximum(population, 1e-300)
        effects = Effects(
            contrast=Contrast(arm, layout.group),
            rows=moments.rows,
            units=moments.units,
            effective_units=self._freedom * moments.effective_units(layout.denominator + arm),
            design_effect=design_effect,
            row_weight=float(squares.sum(axis=1).max() / moments.rows),
            residuals=Residuals.of(tally.residuals, arm),
            by_cluster=isinstance(tally.pooled_minus_sample[0], ClusterCovariances),
            grid=self._grid,
            seen=self._seen(),
            **self._estimates(arm, control + contrast, maps, None),
        )
        if layout.targets.instrumented:
            return self._with_compliers(effects, arm)
        return replace(effects, cells=self._cells(arm, self._total))

    def _seen(self) -> Cells | None:
        if self._grid is None:
            return None
        return in_bins(self._tally.cells, self._grid.edges, self._tally.population)

    def _cells(self, arm: int, total: float) -> tuple[Cells, ...]:
        cells = self._tally.cells
        return (cells[0].filled(total), cells[arm].filled(total)) if cells else ()

    def _with_compliers(self, effects: Effects, arm: int) -> Effects:
        """The instrument moves only the compliers. So their mean of t under treatment is its
        effect on t times the uptake, over its effect on the uptake (Abadie, 2002)."""
        layout, moments = self._layout, self._tally.moments
        divisor = layout.contrast(arm, slice(-1, None))
        stage = float(self._mean @ divisor[:, 0])
        error = float(np.sqrt(max(self.covariance(divisor).item(), 0) / moments.rows))
        if abs(stage) < 1e-8:
            raise InputError(
                "The instrument does not move the treatment at all, so there are no compliers. "
                "Check instrument=."
            )
        taken = self._tally.levels[arm, layout.targets.plain_width :] / self._total / stage
        maps = None
        if layout.bins:
            maps = (treated := layout.bin_uptake(arm)) - layout.bin_contrast(arm), treated
        estimates = self._estimates(arm, taken, maps, divisor[:, 0])
        cells = self._cells(arm, self._total * stage)
        compliers = replace(
            effects, row_weight=effects.row_weight / abs(stage), cells=cells, **estimates
        )
        return replace(effects, first_stage=(stage, error), compliers=compliers)
