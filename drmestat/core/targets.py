"""The functions of the outcome whose treatment effects are estimated."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .blocks import Array, Block
from .kernels import Kernel, Metric
from .pilot import Scale


@dataclass(frozen=True, eq=False)
class Targets:
    """Columns of three kinds, side by side so that one regression serves them all.

    First k(v, Y) for each candidate v. Then, if `mean_scale` is set, the outcome itself, for
    the mean effect. Last, if `shift_step` is set, dk(v, Y)/dY, whose mean under treatment is
    the drift of the witness when the treated outcome is shifted.
    """

    kernel: Kernel
    candidates: Array
    mean_scale: Scale | None = None
    shift_step: float | None = None  #: a small step in Y, and the derivative's unit

    #: Derivatives are stored per this many steps, to be of the kernel's own size.
    STEPS = 1e4

    @property
    def witness(self) -> slice:
        return slice(0, len(self.candidates))

    @property
    def means(self) -> slice:
        width = 0 if self.mean_scale is None else len(self.mean_scale.unit)
        return slice(self.witness.stop, self.witness.stop + width)

    @property
    def slopes(self) -> slice:
        width = 0 if self.shift_step is None else len(self.candidates)
        return slice(self.means.stop, self.means.stop + width)

    @property
    def width(self) -> int:
        return self.slopes.stop

    def __call__(self, block: Block) -> Array:
        y, v, step = block.outcome, self.candidates, self.shift_step
        columns = np.empty((len(block), self.width))
        columns[:, self.witness] = values = self.kernel(y, v)
        if self.mean_scale is not None:
            columns[:, self.means] = self.mean_scale(y)
        if step is not None:
            if isinstance(self.kernel, Metric):
                slopes = self.kernel.shift_derivative(y, v, values)
            else:
                slopes = (self.kernel(y + step, v) - self.kernel(y - step, v)) / (2 * step)
            np.multiply(slopes, step * self.STEPS, out=columns[:, self.slopes])
        return columns

    def drift(self, treated_levels: Array) -> Array | None:
        """d E k(v, Y(1) + t) / dt for each candidate, from the columns' treated means."""
        if self.shift_step is None:
            return None
        return treated_levels[self.slopes] / (self.shift_step * self.STEPS)
