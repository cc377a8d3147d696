"""Where each score stands among the columns whose moments are taken."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..outcomes.bins import OutcomeBins
from ..outcomes.targets import Targets
from ..rows.blocks import Array, Block


@dataclass(frozen=True, eq=False)
class ScoreLayout:
    """In order: each arm's contrast with the control on the `scored` targets; the control's mean
    of the grid's shape; the denominator; the size of each contrast's weights. Then a row's
    weight r in the column of its arm, uptake and bin, and zero in the others.
    """

    targets: Targets
    arms: int
    group: int = 0

    @classmethod
    def by_group(cls, targets: Targets, arms: int, groups: int) -> list[ScoreLayout]:
        """One for each subgroup, or one for everyone. They differ only in their bins."""
        return [cls(targets, arms, group) for group in range(groups or 1)]

    @cached_property
    def scored(self) -> Array:
        """The targets that need a variance."""
        targets, shift = self.targets, self.targets.plain_width
        plain = np.arange(targets.shape.stop)
        if not targets.instrumented:
            return plain
        return np.r_[plain, plain[targets.shape] + shift, 2 * shift]

    @property
    def bins(self) -> int:
        return 0 if self.targets.grids is None else len(self.grid)

    @property
    def control(self) -> slice:
        start, shape = (self.arms - 1) * len(self.scored), self.targets.shape
        return slice(start, start + shape.stop - shape.start)

    @property
    def denominator(self) -> int:
        return self.control.stop

    @property
    def cells(self) -> int:
        return self.arms * (1 + self.targets.instrumented) * self.bins

    @property
    def width(self) -> int:
        return self.denominator + self.arms + self.cells

    def cell_of(self, block: Block, bins: Array) -> Array:
        """The column of each row's weight. It means nothing for the rows of other subgroups."""
        kind = block.arm.astype(int)
        if block.uptake is not None:
            kind = 2 * kind + block.uptake.astype(int)
        return kind * self.bins + bins

    # Matrices that map the columns to the quantities of interest.

    def contrast(self, arm: int, columns: slice) -> Array:
        """To an arm's contrast on some of the scored targets."""
        at = (arm - 1) * len(self.scored) + np.arange(len(self.scored))[columns]
        return (np.arange(self.width)[:, None] == at) * 1.0

    def _cells(self, arm: int, taken: bool) -> Array:
        """To the weights in each bin of one arm; of its rows with uptake, if `taken`."""
        picked = np.zeros((self.arms, 1 + self.targets.instrumented, 1, 1))
        picked[arm, int(taken) :] = 1
        cells = (picked * self.grid.remainder).reshape(self.cells, self.bins)
        return np.vstack([np.zeros((self.width - self.cells, self.bins)), cells])

    @property
    def grid(self) -> OutcomeBins:
        if (grid := self.targets.grid(self.group)) is None:
            raise TypeError("This outcome has no bins.")
        return grid

    def bin_contrast(self, arm: int) -> Array:
        """To an arm's contrast on each bin's share."""
        smooth = self.contrast(arm, self.targets.shape) @ self.grid.spread
        return smooth + self._cells(arm, False) - self._cells(0, False)

    def bin_control(self) -> Array:
        """To the control's share of each bin."""
        mapped = self._cells(0, False)
        mapped[self.control] = self.grid.spread
        mapped[self.denominator] = self.grid.shares
        return mapped

    def bin_uptake(self, arm: int) -> Array:
        """To an arm's contrast on the share that is in each bin and takes the treatment."""
        smooth = self.contrast(arm, slice(self.targets.shape.stop, None)) @ np.vstack(
            [self.grid.spread, self.grid.shares]
        )
        return smooth + self._cells(arm, True) - self._cells(0, True)
