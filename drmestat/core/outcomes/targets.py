"""The functions of the outcome whose treatment effects are estimated."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..rows.blocks import Array, Block
from ..rows.pilot import Scale
from .kernels import Kernel

#: The step of the central difference in Y, in units of `Targets.shift_unit`.
STEP = 1e-4


@dataclass(frozen=True, eq=False)
class Targets:
    """Columns of three kinds, side by side so that one regression serves them all.

    First k(v, Y) for each candidate v. Then, if `mean_scale` is set, the outcome itself, for
    the mean effect. Last, if `shift_unit` is set, the slopes dk(v, Y)/dY, whose mean under
    treatment is the drift of the witness when the treated outcome is shifted. With a
    `slope_map` the slopes are combinations of the first columns, and need none of their own.
    """

    kernel: Kernel
    candidates: Array
    mean_scale: Scale | None = None
    shift_unit: float | None = None  #: slopes are per this much of Y
    slope_map: Array | None = None

    @property
    def witness(self) -> slice:
        return slice(0, len(self.candidates))

    @property
    def means(self) -> slice:
        width = 0 if self.mean_scale is None else len(self.mean_scale.unit)
        return slice(self.witness.stop, self.witness.stop + width)

    @property
    def slopes(self) -> slice:
        needed = self.shift_unit is not None and self.slope_map is None
        return slice(self.means.stop, self.means.stop + needed * len(self.candidates))

    @property
    def width(self) -> int:
        return self.slopes.stop

    def _slopes(self, outcomes: Array, unit: float) -> Array:
        up, down = (self.kernel(outcomes + s * unit, self.candidates) for s in (STEP, -STEP))
        return (up - down) / (2 * STEP)

    def __call__(self, block: Block) -> Array:
        columns = np.empty((len(block), self.width))
        if not len(block):
            return columns
        columns[:, self.witness] = self.kernel(block.outcome, self.candidates)
        if self.mean_scale is not None:
            columns[:, self.means] = self.mean_scale(block.outcome)
        if self.shift_unit is not None and self.slope_map is None:
            columns[:, self.slopes] = self._slopes(block.outcome, self.shift_unit)
        return columns

    def without_slope_columns(self, pilot: Array) -> Targets:
        """Halve the columns if the dictionary is dense enough to span the slopes, to 0.1%."""
        if self.shift_unit is None:
            return self
        # Outcomes between and beyond the pilot's must be covered too.
        reach = 4 * self.shift_unit
        span = np.linspace(self.candidates.min() - reach, self.candidates.max() + reach, 200)
        y = np.r_[span, pilot[:100, 0]][:, None]
        values, slopes = self.kernel(y, self.candidates), self._slopes(y, self.shift_unit)
        if values.shape[1] > len(y) / 2:
            return self
        gram = values.T @ values
        fit = np.linalg.solve(gram + 1e-12 * np.trace(gram) * np.eye(len(gram)), values.T @ slopes)
        exact = np.abs(values @ fit - slopes).max() < 1e-3 * np.abs(slopes).max()
        return replace(self, slope_map=fit) if exact else self

    def drift(self, treated_levels: Array) -> Array | None:
        """d E k(v, Y(1) + t) / dt for each candidate, from the columns' treated means."""
        if self.shift_unit is None:
            return None
        if self.slope_map is None:
            return treated_levels[self.slopes] / self.shift_unit
        return treated_levels[self.witness] @ self.slope_map / self.shift_unit
