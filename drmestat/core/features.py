"""Features of standardised covariates, on which the built-in regressions are linear."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .blocks import Array, Block
from .kernels import median_distance
from .pilot import Scale

#: The covariate kernel's bandwidth, in median distances between rows.
BANDWIDTH_IN_MEDIANS = 1.5

#: The weight of the linear kernel x'x / p that is added to the Gaussian one.
LINEAR_WEIGHT = 0.05


@dataclass(frozen=True, eq=False)
class Basis:
    """A column of ones, and then features of the standardised covariates."""

    scale: Scale
    expand: Callable[[Array], Array]
    width: int
    leading: int  #: how many of the first columns may differ between the arms

    def __call__(self, block: Block) -> Array:
        columns = np.empty((len(block), self.width))
        columns[:, 0] = 1
        columns[:, 1:] = self.expand(block.cached(self.scale.covariates))
        return columns


@dataclass(frozen=True, eq=False)
class Nystrom:
    """Features whose inner products are a Gaussian plus a linear kernel.

    They are exact where every row is a landmark, and come largest eigenvalue first.
    """

    exponents: Array  #: maps [x, |x|^2, 1] to the log kernel at each landmark
    rotation: Array

    @classmethod
    def at(cls, landmarks: Array, bandwidth: float) -> Nystrom:
        half_squares = 0.5 * (landmarks**2).sum(axis=1)
        rows = [landmarks.T, np.full(len(landmarks), -0.5), -half_squares]
        exponents = np.vstack(rows) / bandwidth**2
        values, vectors = linalg.eigh(cls._kernel(landmarks, exponents), driver="evd")
        kept = np.flatnonzero(values > 1e-10 * values[-1])[::-1]
        return cls(exponents, vectors[:, kept] / np.sqrt(values[kept]))

    @staticmethod
    def _kernel(x: Array, exponents: Array) -> Array:
        logs = np.column_stack([x, np.einsum("ij,ij->i", x, x), np.ones(len(x))]) @ exponents
        return np.exp(logs, out=logs)

    def __call__(self, x: Array) -> Array:
        return np.hstack([linear(x), self._kernel(x, self.exponents) @ self.rotation])


def linear(x: Array) -> Array:
    """The covariates, weighted so that their inner product does not grow with their number."""
    return x * np.sqrt(LINEAR_WEIGHT / max(x.shape[1], 1))


def kernel_features(landmarks: Array, bandwidth: float | None) -> Callable[[Array], Array]:
    """Kernel features at standardised landmarks, or linear ones if all landmarks coincide."""
    median = median_distance(landmarks) if landmarks.shape[1] else 0.0
    if median == 0:
        return linear
    return Nystrom.at(landmarks, bandwidth or BANDWIDTH_IN_MEDIANS * median)


def _paper_terms(x: Array) -> Array:
    i, j = np.triu_indices(x.shape[1], 1)
    return np.hstack([x, x**2, np.sin(x), np.cos(x), x[:, i] * x[:, j]])


def paper_features(pilot: Array) -> Callable[[Array], Array]:
    """Standardised x, x^2, sin x, cos x and pairwise products."""
    scale = Scale.of(_paper_terms(pilot))
    return lambda x: scale(_paper_terms(x))
