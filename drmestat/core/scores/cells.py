"""Each arm's weighted histogram of the outcome, on cells that are far finer than the bins."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..rows.blocks import Array, Block


@dataclass(frozen=True)
class Cells:
    """Sums over one arm's rows, by cell. Those of different rows add."""

    rows: Array
    weight: Array  #: a study design may make it negative
    low: Array  #: the lowest outcome in the cell
    high: Array
    square: float  #: of the weights, over all cells

    @classmethod
    def of(cls, edges: Array, outcome: Array, weight: Array) -> Cells:
        cell, count = np.searchsorted(edges, outcome), len(edges) + 1
        low, high = np.full(count, np.inf), np.full(count, -np.inf)
        np.minimum.at(low, cell, outcome)
        np.maximum.at(high, cell, outcome)
        rows = np.bincount(cell, minlength=count)
        return cls(rows, np.bincount(cell, weight, count), low, high, float(weight @ weight))

    def __add__(self, other: Cells) -> Cells:
        return Cells(
            self.rows + other.rows,
            self.weight + other.weight,
            np.minimum(self.low, other.low),
            np.maximum(self.high, other.high),
            self.square + other.square,
        )

    def filled(self, total: float) -> Cells:
        """The cells that hold rows, with their weights over `total`."""
        at = np.flatnonzero(self.rows)
        square = self.square / total**2
        return Cells(self.rows[at], self.weight[at] / total, self.low[at], self.high[at], square)


def in_bins(arms: Sequence[Cells], edges: Array, weight: Array) -> Cells:
    """All arms' rows in the bins with these edges, which are given their `weight`."""
    filled = [cells.filled(1.0) for cells in arms]
    ends = np.concatenate([end for cells in filled for end in (cells.low, cells.high)])
    rows = np.concatenate([np.tile(cells.rows / 2, 2) for cells in filled])
    found = Cells.of(edges, ends, rows)
    return Cells(found.weight.round().astype(int), weight, found.low, found.high, 0.0)


def tally_cells(
    edges: Sequence[Array], block: Block, side: Array, weight: Array, rows: Array | slice
) -> tuple[Cells, ...]:
    """By side, from the block's `rows`. `edges` are by side; a row of side -1 is in none."""
    side = np.where(block.has_outcome & (block.mass > 0), side, -1)[rows]
    outcome, weight = block.outcome[rows, 0], weight[rows]
    members = (np.flatnonzero(side == arm) for arm in range(len(edges)))
    return tuple(
        Cells.of(own, outcome[at], weight[at]) for own, at in zip(edges, members, strict=True)
    )
