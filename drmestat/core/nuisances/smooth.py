"""The smooth first stage: for each learner, ridge on the basis with a few polynomial terms."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..rows.blocks import Array, Block, LocalSource
from ..rows.preparation import Study
from .features import Basis
from .nesting import Nesting
from .ridge import Products, cross_validated_penalty, gcv_penalty, penalized, solve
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
        self._bar = selection_bar(len(self._candidates)) * study.design_effect.in_pilot**0.5
        self._solved: dict[int, Array] = {}

    @cached_property
    def _columns(self) -> Array:
        """The basis, the arms, the candidates and the indices; weighted."""
        rows = self._rows
        parts = [rows.cached(self._basis), self._arms, self._candidates(rows).T, self._index]
        columns: Array = np.concatenate(parts, axis=1, dtype=self._basis.precision)
        return (
            columns
            if rows.weight is None
            else columns * np.sqrt(rows.weight[:, None], dtype=columns.dtype)
        )

    def _by_cell(self, repeat: int) -> Array:
        """The Gram matrix of those columns in each cell."""
        cells, size = self._rows.cached(self._nesting.cells)[repeat], LocalSource.BLOCK_ROWS
        grams = np.zeros((self._nesting.learns.shape[1] - 1, *[self._columns.shape[1]] * 2))
        for cell, gram in enumerate(grams):
            at = np.flatnonzero(cells == cell)
            for start in range(0, len(at), size):
                piece = self._columns[at[start : start + size]]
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
            penalty = gcv_penalty(gram.sum(axis=0), cross.sum(axis=0), squares.sum())
        return np.r_[1e-9, np.full(width - 1, penalty)]

    def _coefficients(self, repeat: int) -> Array:
        """By index, learner and column."""
        if repeat in self._solved:
            return self._solved[repeat]
        by_cell, width, count = self._by_cell(repeat), self._width, len(self._candidates)
        if not self._solved:
            self._ridge = self._penalties(by_cell)
        grams = np.tensordot(self._nesting.learns[:, :-1] * 1.0, by_cell, 1)
        precision, rows = self._basis.precision, grams[:, 0, 0]
        ridge = np.array(
            [
                solve(penalized(g[:width, :width], self._ridge, precision), g[:width, width:])
                for g in grams
            ]
        )
        # What the ridge regression leaves of the candidates and of the indices.
        rest, found = grams[:, width:, width:] - grams[:, width:, :width] @ ridge, []
        for column in range(count, rest.shape[1]):
            picked = np.zeros((len(grams), 0))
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
