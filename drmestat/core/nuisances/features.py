"""Features of standardised covariates, on which the built-in regressions are linear."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..outcomes.kernels import median_distance
from ..rows.blocks import Array, Block
from ..rows.pilot import Scale

#: The covariate kernel's bandwidth, in median distances between rows.
BANDWIDTH_IN_MEDIANS = 1.5

#: The weight of the linear kernel x'x / p that is added to the Gaussian one.
LINEAR_WEIGHT = 0.05


#: Past this many rows, features and their products within a block are in single precision.
#: That halves their cost. Sums over blocks, solves and the scores stay in double precision,
#: and rounding in a regression's predictions does not bias a doubly robust score.
SINGLE_PRECISION_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class Basis:
    """Features of the standardised covariates. The first is the constant one."""

    scale: Scale
    expand: Callable[[Array], Array]  #: keeps its argument's precision
    precision: type
    width: int
    leading: int  #: how many of the first columns may differ between the arms

    def __call__(self, block: Block) -> Array:
        return self.expand(block.cached(self.scale.covariates).astype(self.precision, copy=False))


def linear(x: Array) -> Array:
    """Ones and the covariates, weighted so that their inner product does not grow with p."""
    return np.hstack(
        [np.ones((len(x), 1), x.dtype), x * (LINEAR_WEIGHT / max(x.shape[1], 1)) ** 0.5]
    )


@dataclass(frozen=True, eq=False)
class Nystrom:
    """`linear`, then features whose inner products are a Gaussian kernel.

    They are exact where every row is a landmark, and come largest eigenvalue first.
    """

    exponents: Array  #: maps [x, |x|^2, 1] to the log kernel at each landmark
    rotation: Array

    @classmethod
    def at(cls, landmarks: Array, bandwidth: float, precision: type) -> Nystrom:
        half_squares = 0.5 * (landmarks**2).sum(axis=1)
        rows = [landmarks.T, np.full(len(landmarks), -0.5), -half_squares]
        exponents = np.vstack(rows) / bandwidth**2
        values, vectors = np.linalg.eigh(cls._kernel(landmarks, exponents))
        kept = np.flatnonzero(values > (1e-10 if precision is np.float64 else 1e-7) * values[-1])
        rotation = (vectors[:, kept] / np.sqrt(values[kept]))[:, ::-1]
        return cls(exponents.astype(precision), np.ascontiguousarray(rotation, precision))

    @staticmethod
    def _kernel(x: Array, exponents: Array) -> Array:
        squares = np.einsum("ij,ij->i", x, x)
        logs = np.column_stack([x, squares, np.ones_like(squares)]) @ exponents
        return np.exp(logs, out=logs)

    def __call__(self, x: Array) -> Array:
        first = 1 + x.shape[1]
        columns = np.empty((len(x), first + self.rotation.shape[1]), x.dtype)
        columns[:, :first] = linear(x)
        np.matmul(self._kernel(x, self.exponents), self.rotation, out=columns[:, first:])
        return columns


def kernel_features(
    landmarks: Array, bandwidth: float | None, precision: type
) -> Callable[[Array], Array]:
    """Kernel features at standardised landmarks, or linear ones if all landmarks coincide."""
    median = median_distance(landmarks) if landmarks.shape[1] else 0.0
    if median == 0:
        return linear
    return Nystrom.at(landmarks, bandwidth or BANDWIDTH_IN_MEDIANS * median, precision)


def _paper_terms(x: Array) -> Array:
    i, j = np.triu_indices(x.shape[1], 1)
    return np.hstack([x, x**2, np.sin(x), np.cos(x), x[:, i] * x[:, j]])


def paper_features(pilot: Array) -> Callable[[Array], Array]:
    """Ones, and standardised x, x^2, sin x, cos x and pairwise products."""
    scale = Scale.of(_paper_terms(pilot))
    return lambda x: np.column_stack([np.ones(len(x)), scale(_paper_terms(x))]).astype(x.dtype)
