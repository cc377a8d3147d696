"""Sums of scores over independent units, in a form that can be merged."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..rows.blocks import Array


@dataclass(frozen=True)
class Unfinished:
    """Clusters of which only some rows have been seen."""

    cluster: Array
    size: Array
    seen: Array
    scores: Array

    def pooled(self) -> Unfinished:
        """The same, with one entry for each cluster."""
        if not len(self.cluster):
            return self
        order = np.argsort(self.cluster, kind="stable")
        starts = np.flatnonzero(np.diff(self.cluster[order], prepend=-1))
        first = order[starts]
        return Unfinished(
            self.cluster[first],
            self.size[first],
            np.add.reduceat(self.seen[order], starts),
            np.add.reduceat(self.scores[order], starts),
        )


@dataclass(frozen=True)
class Moments:
    """The count, sum and sum of outer products of the units' scores.

    A cluster's score is the sum of its rows'. It joins the outer products once its last row
    has been seen, in whichever block that is.
    """

    rows: int
    units: int
    total: Array
    outer: Array
    unfinished: Unfinished | None = None

    @classmethod
    def of(cls, scores: Array, cluster: Array | None = None, size: Array | None = None) -> Moments:
        """From one score for each row."""
        rows, total = len(scores), np.ones(len(scores)) @ scores
        if cluster is None or size is None:
            return cls(rows, rows, total, scores.T @ scores)
        started = Unfinished(cluster, size, np.ones(rows, int), scores)
        return cls._finish(rows, 0, total, np.zeros((len(total), len(total))), started)

    @classmethod
    def _finish(
        cls, rows: int, units: int, total: Array, outer: Array, parts: Unfinished
    ) -> Moments:
        parts = parts.pooled()
        done = parts.seen == parts.size
        whole = parts.scores[done]
        rest = Unfinished(*(values[~done] for values in vars(parts).values()))
        return cls(rows, units + len(whole), total, outer + whole.T @ whole, rest)

    def __add__(self, other: Moments) -> Moments:
        sums = (
            self.rows + other.rows,
            self.units + other.units,
            self.total + other.total,
            self.outer + other.outer,
        )
        if self.unfinished is None or other.unfinished is None:
            return Moments(*sums)
        pairs = zip(vars(self.unfinished).values(), vars(other.unfinished).values(), strict=True)
        return self._finish(*sums, Unfinished(*map(np.concatenate, pairs)))

    def ratio(self, width: int) -> tuple[Array, Array]:
        """The first `width` sums over the next, and that ratio's covariance times the rows."""
        estimate = self.total[:width] / self.total[width]
        mixed = np.outer(self.outer[:width, width], estimate)
        spread = self.outer[:width, :width] - mixed - mixed.T
        spread += self.outer[width, width] * np.outer(estimate, estimate)
        factor = self.rows * self.units / (self.units - 1) / self.total[width] ** 2
        return estimate, spread * factor

    def effective_units(self, column: int) -> float:
        """Kish's effective number of units, for a column of non-negative weights."""
        return float(self.total[column] ** 2 / self.outer[column, column])
