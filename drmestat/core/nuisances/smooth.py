"""The smooth first stage: for each learner, ridge on the basis with a few polynomial terms."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..rows.blocks import Array, Block, LocalSource
from ..rows.preparation import Study
from .features import Basis
from .nesting import Nesting
from .relevance import double_selection, telling_pairs
from .ridge import Products, cross_validated_penalty, gcv_penalty, gram_precision, penalized, solve
from .stepwise import Polynomials, forward_selection, selection_bar


@dataclass(frozen=True, eq=False)
class SmoothFit:
    """A `Predictor`. Coefficients are by repeat, learner and term."""

    basis: Basis
    on_basis: Array
    polynomials: Polynomials
    on_polynomials: Array

    def __call__(self, block: Block, repeat: int, wanted: Array | None = None) -> Array:
        scores = self.on_basis[repeat] @ block.cached(self.basis).T
        return scores + self.on_polynomials[repeat] @ block.cached(self.polynomials)


class SmoothStage:
    """Fits each repeat when it is first needed."""

    def __init__(
        self, study: Study, rows: Block, nesting: Nesting, basis: Basis, index: Array
    ) -> None:
        self._rows, self._nesting, self._basis, self._index = rows, nesting, basis, index
        self._clustered = study.design_effect.clustered
        self._candidates = Polynomials.candidates(
            basis.covariates, study.pilots.everyone, len(rows)
        )
        # The arms' own columns keep an effect of treatment out of the scores.
        self._arms = 10 * (
            (rows.arm[:, None] == np.arange(study.sample.arms)) - study.sample.arm_shares
        )
        self._width = basis.width + study.sample.arms
        self._inflation = study.design_effect.in_pilot**0.5
        self._bar = selection_bar(len(self._candidates)) * self._inflation
        self._solved: dict[int, Array] = {}

    def _columns(self, at: Array) -> Array:
        """The basis, the arms, the candidates and the indices of those rows; weighted."""
        rows, precision = self._rows, self._basis.precision
        candidates = self._candidates.at(rows, at, precision).T
        parts = [rows.cached(self._basis)[at], self._arms[at], candidates, self._index[at]]
        columns: Array = np.concatenate(parts, axis=1, dtype=precision)
        if rows.weight is not None:
            columns *= np.sqrt(rows.weight[at, None], dtype=columns.dtype)
        return columns

    def _by_cell(self, repeat: int) -> Array:
        """The Gram matrix of those columns in each cell."""
        cells, size = self._rows.cached(self._nesting.cells)[repeat], LocalSource.BLOCK_ROWS
        width = self._width + len(self._candidates) + self._index.shape[1]
        shape = self._nesting.learns.shape[1] - 1, width, width
        grams: Array = np.zeros(shape, gram_precision(width, self._basis.precision))
        for cell, gram in enumerate(grams):
            at = np.flatnonzero(cells == cell)
            for start in range(0, len(at), size):
                piece = self._columns(at[start : start + size])
                gram += piece.T @ piece
        return grams

    def _penalties(self, grams: Array) -> Array:
        width, indices = self._width, slice(-self._index.shape[1], None)
        gram, cross = grams[:, :width, :width], grams[:, :width, indices]
        squares = np.einsum("cii->ci", grams[:, indices, indices])
        if self._clustered and gram[:, 0, 0].all():
            sums = Products(gram[None], cross[None], squares[None])
            penalty = cross_validated_penalty(sums, np.eye(width), slice(None))
        else:
            penalty = gcv_penalty(gram.sum(0, float), cross.sum(0, float), squares.sum(dtype=float))
        return np.r_[1e-9, np.full(width - 1, penalty)]

    def _coefficients(self, repeat: int) -> Array:
        """By index, learner and column."""
        if repeat in self._solved:
            return self._solved[repeat]
        by_cell, width, count = self._by_cell(repeat), self._width, len(self._candidates)
        if not self._solved:
            self._ridge, self._gram = self._penalties(by_cell), by_cell.sum(axis=0)
        indices, found = by_cell.shape[1] - width - count, []
        learners = self._nesting.learns[:, :-1]
        ridge = np.empty((len(learners), width, count + indices))
        rest, rows = np.empty((len(learners), *[count + indices] * 2)), learners @ by_cell[:, 0, 0]
        for j, cells in enumerate(learners):
            gram = np.add.reduce(by_cell, where=cells[:, None, None], dtype=float)
            system = penalized(gram[:width, :width], self._ridge, self._basis.precision)
            ridge[j] = solve(system, gram[:width, width:])
            # What the ridge regression leaves of the candidates and of the indices.
            rest[j] = gram[width:, width:] - gram[width:, :width] @ ridge[j]
        for column in range(count, rest.shape[1]):
            picked = np.zeros((len(learners), 0))
            if count:
                picked = forward_selection(
                    rest[:, :count, :count],
                    rest[:, :count, column],
                    rest[:, column, column],
                    rows,
                    self._bar,
                )
            found.append(
                np.hstack(
                    [ridge[..., column] - (ridge[..., :count] @ picked[..., None])[..., 0], picked]
                )
            )
        self._solved[repeat] = np.array(found)
        return self._solved[repeat]

    def search_pairs(self) -> None:
        """Where pairs are too many to be candidates, add those that predict the residuals. Call it
        before any use of the fit, which it may change."""
        if self._candidates.has_pairs:
            return
        plan = self._nesting.plan
        rows = np.flatnonzero(plan.parts(self._rows)[0] < plan.folds)  # Not a split's tested rows.
        x, mass = self._basis.covariates.plain(self._rows), self._rows.mass
        residuals = (mass * np.subtract(*self.parts(0, 0, j)) for j in range(self._index.shape[1]))
        found = [telling_pairs(x, rows, own, self._inflation) for own in residuals]
        if (pairs := np.unique(np.hstack(found), axis=1)).size:
            self._candidates, self._solved = self._candidates.with_pairs(pairs), {}

    def relevant(self) -> Array:
        """The covariates in any term that predicts an index or an arm."""
        self._coefficients(0)
        covariates, width, count = self._basis.covariates, self._width, len(self._candidates)
        linear = np.array([*range(covariates.count), *covariates.bent])
        picked = double_selection(
            self._gram,
            terms=np.r_[1 : 1 + len(linear), width : width + count],
            arms=np.arange(self._basis.width + 1, width),
            outcomes=np.arange(width + count, len(self._gram)),
            inflation=self._inflation,
        )
        factors = self._candidates.factors[:, picked[len(linear) :]]
        return np.union1d(linear[picked[: len(linear)]], factors[factors > 0] - 1)

    def fit(self, column: int, repeats: Iterable[int]) -> SmoothFit:
        """For one index."""
        coefficients = np.array([self._coefficients(repeat)[column] for repeat in repeats])
        picked, basis = coefficients[..., self._width :], self._basis
        used = np.flatnonzero(picked.any(axis=(0, 1)))
        on_basis: Array = coefficients[..., : basis.width].astype(basis.precision)
        return SmoothFit(basis, on_basis, self._candidates.take(used), picked[..., used])

    def parts(self, repeat: int, learner: int, column: int) -> tuple[Array, Array]:
        """On the rows: the index less the arms' effect, and its smooth prediction."""
        coefficients, basis = self._coefficients(repeat)[column, learner], self._basis
        used = np.flatnonzero(picked := coefficients[self._width :])
        smooth = self._rows.cached(basis) @ coefficients[: basis.width].astype(basis.precision)
        smooth = smooth + picked[used] @ self._candidates.take(used)(self._rows)
        return self._index[:, column] - self._arms @ coefficients[basis.width : self._width], smooth
