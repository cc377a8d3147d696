"""Stepwise selection: of products and powers for the smooth first stage, and of trees' leaves.

A kernel spreads its flexibility over all covariates, so with many it misses one sharp product.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations
from math import comb

import numpy as np

from ..rows.blocks import Array, Block
from ..rows.pilot import two_valued
from .covariates import Covariates

MOST_STEPS = 30

#: The factors of a product are clipped at this many standard deviations.
REACH = 3.5

#: Products of pairs are tried while there are at most this many, and this many times the rows.
MOST_PRODUCTS = 900
MOST_PRODUCT_CELLS = 40_000_000


def selection_bar(candidates: int) -> float:
    """The chi-square that a column must gain: Foster and George's (1994) risk inflation criterion,
    2 log(candidates), with a margin for when they are few."""
    return float(2 * np.log(max(candidates, 1)) + 3)


def forward_selection(gram: Array, cross: Array, squares: Array, rows: Array, bar: float) -> Array:
    """For a stack of regressions, the coefficients of those columns that each gain a chi-square
    of `bar` in turn; the others' are zero. `squares` is each target's sum of squares."""
    each, (count, width) = np.arange(len(gram)), cross.shape
    diagonal = np.einsum("lii->li", gram)
    left, floor, order = diagonal.copy(), 1e-4 * diagonal + 1e-2, 1 - 1e-6 * np.arange(width)
    kept, factors, gains = np.zeros(cross.shape, bool), np.empty((count, 0, width)), cross
    for _ in range(MOST_STEPS):
        gain = np.where(left > floor, gains**2 / np.maximum(left, floor), 0)
        best = (gain * order).argmax(axis=1)
        taken = gain[each, best] * rows > bar * np.maximum(squares - gain[each, best], 1e-6)
        if not taken.any():
            break
        kept[each[taken], best[taken]] = True
        scale = taken / np.sqrt(np.maximum(left[each, best], 1e-300))
        factor = (
            gram[each, best] - np.einsum("lk,lkc->lc", factors[each, :, best], factors)
        ) * scale[:, None]
        gains, left = gains - factor * (gains[each, best] * scale)[:, None], left - factor**2
        squares, factors = (
            squares - taken * gain[each, best],
            np.concatenate([factors, factor[:, None]], 1),
        )
    coefficients, used = np.zeros(cross.shape), np.flatnonzero(kept.any(axis=0))
    own = kept[:, used]
    system = np.where(own[:, None] & own[..., None], gram[:, used][..., used], np.eye(len(used)))
    coefficients[:, used] = np.linalg.solve(system, (cross[:, used] * own)[..., None])[..., 0]
    return coefficients


@dataclass(frozen=True, eq=False)
class Polynomials:
    """Products of up to three covariates. Position 0 stands for a factor of one."""

    covariates: Covariates
    factors: Array  #: by factor and term

    @classmethod
    def candidates(cls, covariates: Covariates, pilot: Block, rows: int) -> Polynomials:
        """Squares and cubes, and the products of pairs unless there are too many."""
        x = covariates.plain(pilot)
        binary = two_valued(x)
        graded = (1 + np.flatnonzero(~binary))[: MOST_PRODUCTS // 2]
        terms = [(j, j, last) for j in graded for last in (0, j)]
        if comb(x.shape[1], 2) <= min(MOST_PRODUCTS, MOST_PRODUCT_CELLS / rows):
            terms += [(*pair, 0) for pair in combinations(range(1, x.shape[1] + 1), 2)]
        return cls(covariates, np.array(terms, int).reshape(-1, 3).T)

    @property
    def has_pairs(self) -> bool:
        return bool((self.factors[0] != self.factors[1]).any())

    def with_pairs(self, pairs: Array) -> Polynomials:
        """Also the products of those columns, which are by factor and pair."""
        more = np.pad(1 + pairs, ((0, 1), (0, 0)))
        return Polynomials(self.covariates, np.hstack([self.factors, more]))

    def __len__(self) -> int:
        return self.factors.shape[1]

    def take(self, terms: Array) -> Polynomials:
        return Polynomials(self.covariates, self.factors[:, terms])

    def __call__(self, block: Block) -> Array:
        """By term and row."""
        return self.at(block, slice(None))

    def at(self, block: Block, rows: Array | slice, precision: type = float) -> Array:
        """The same, for some of the rows."""
        used, factors = np.unique(np.r_[0, self.factors.ravel()], return_inverse=True)
        plain = self.covariates.plain(block)[rows]
        x: Array = np.ones((len(used), len(plain)), precision)
        np.clip(plain[:, used[1:] - 1].T, -REACH, REACH, out=x[1:], casting="same_kind")
        first, second, third = factors[1:].reshape(3, -1)
        terms = x[first]
        terms *= x[second]
        terms *= x[third]
        return terms
