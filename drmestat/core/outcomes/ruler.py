"""A fine grid of bins for one numeric or ordered outcome, set without looking at treatment.

Its edges are outcomes that occur, so an increasing transform of the outcome leaves every row in
its bin. Every function of the bin is then a linear function of the bins' shares, and the cost of
a row does not grow with the number of such functions.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ..rows.blocks import Array, Block, Largest

BINS = 100
TAILS = (0.002, 0.005, 0.015)

#: A value with this share of the rows gets a bin of its own.
ATOM_SHARE = 0.005
MOST_ATOMS = 100

#: The regressions are of ramps between these normal scores, and of the large atoms.
KNOTS = np.linspace(-2.45, 2.45, 15)
LARGE_ATOM = 0.03


@dataclass(frozen=True, eq=False)
class Ruler:
    """Bin b holds the outcomes above edge b - 1, up to edge b. Figures are the pilot's."""

    edges: Array
    values: Array  #: a typical outcome of each bin
    counts: Array
    atoms: Array  #: whether the bin is for one value
    tied: bool  #: whether even the other bins hold many ties

    @classmethod
    def of(cls, pilot: Array, complete: bool, levels: int = 0) -> Ruler:
        """`complete` says that the pilot holds every row. Each of few `levels` gets a bin."""
        ordered = np.sort(pilot)
        distinct, ties = np.unique(ordered, return_counts=True)
        if 0 < levels <= 2 * BINS:
            codes = np.arange(levels, dtype=float)
            counts = np.bincount(ordered.astype(int), minlength=levels)
            return cls(codes[:-1], codes, counts, np.ones(levels, bool), True)
        largest = np.sort(ties)[-MOST_ATOMS:][0]
        atom = ties >= max(ATOM_SHARE * len(ordered), 3, largest)
        rest = np.repeat(distinct[~atom], ties[~atom])
        cuts = [distinct[atom], np.nextafter(distinct[atom], -np.inf)]
        if len(rest):
            steps = round(BINS * max(len(rest) / len(ordered), 0.3))
            cuts.append(np.quantile(rest, np.arange(1, steps) / steps, method="lower"))
            cuts.append(np.quantile(ordered, np.r_[TAILS, 1 - np.array(TAILS)], method="lower"))
        edges = np.unique(np.concatenate(cuts))
        ends = np.r_[np.searchsorted(ordered, edges, side="right"), len(ordered)]
        if complete:
            # Otherwise an empty bin stays, for the outcomes beside an atom that the pilot lacks.
            filled = np.diff(ends, prepend=0) > 0
            edges, ends = np.r_[edges, np.inf][filled][:-1], ends[filled]
        counts = np.diff(ends, prepend=0)
        values = ordered[np.clip(ends - counts // 2 - 1, 0, None)]
        atoms = np.isin(values, distinct[atom]) & (counts > 0)
        return cls(edges, values, counts, atoms, bool((~atom).sum() < 0.8 * len(rest)))

    def __len__(self) -> int:
        return len(self.counts)

    def __call__(self, block: Block) -> Array:
        """Each row's bin."""
        return np.searchsorted(self.edges, block.outcome[:, 0])

    @cached_property
    def shares(self) -> Array:
        return self.counts / self.counts.sum()

    @cached_property
    def ranks(self) -> Array:
        """The middle of each bin, on the scale of pooled ranks from 0 to 1."""
        margin = 0.5 / self.counts.sum()
        return np.clip(np.cumsum(self.shares) - self.shares / 2, margin, 1 - margin)

    @cached_property
    def normal_scores(self) -> Array:
        return special.ndtri(self.ranks)

    @property
    def large_atoms(self) -> Array:
        """Their bins."""
        return np.flatnonzero(self.atoms & (self.shares >= LARGE_ATOM))

    @cached_property
    def shape(self) -> Array:
        """The few centred functions of the bin that are regressed on the covariates.

        Given X, the outcome's density is smooth on the rank scale but for its atoms. So these
        carry the regressions of all functions of the bin, and narrow ones borrow strength.
        """
        bins = np.arange(len(self))[:, None]
        filled = np.flatnonzero(self.counts)
        if len(filled) <= len(KNOTS):
            columns = (bins > filled[:-1]) * 1.0
        else:
            ramps = np.clip((self.normal_scores[:, None] - KNOTS[:-1]) / np.diff(KNOTS), 0, 1)
            columns = np.unique(np.hstack([ramps, bins == self.large_atoms]), axis=1)
            columns = columns[:, np.ptp(columns[filled], axis=0) > 0]
        return columns - self.shares @ columns

    @cached_property
    def spread(self) -> Array:
        """Maps the means of `shape` to the bins' shares, less the pooled ones."""
        weighted = self.shape.T * self.shares
        return np.linalg.pinv(weighted @ self.shape, 1e-10, hermitian=True) @ weighted

    @cached_property
    def remainder(self) -> Array:
        """Row b is what `shape` misses of a row in bin b, by bin."""
        return np.eye(len(self)) - self.shares - self.shape @ self.spread

    def extremes(self, block: Block) -> tuple[Array, Largest]:
        """Each bin's rows; and its highest outcome, and its lowest negated."""
        bins, outcome = block.cached(self), block.outcome[:, 0]
        ends = np.full((2, len(self)), -np.inf)
        np.maximum.at(ends[0], bins, outcome)
        np.maximum.at(ends[1], bins, -outcome)
        return np.bincount(bins, minlength=len(self)), Largest(ends)
