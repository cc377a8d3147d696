"""Bumps along prognostic scores: the regressors that are each model's own.

E[k(v, Y) | X] is usually a smooth function of E[Y | X], whatever v is. One regression of Y
therefore finds the direction that the regressions of all candidates need.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..rows.blocks import Array, Block, columns_at
from .nesting import FirstStage

BUMPS = 7
BUMP_WIDTH = 1.2  #: in steps between centres


MOST_BUMPS = 21
REACH = 2.4  #: of the centres, in standard deviations of the index


class Bumps(Protocol):
    """Features that differ from model to model."""

    @property
    def width(self) -> int: ...

    def __call__(self, block: Block, rows: Array | slice, repeat: int, models: Array) -> Array:
        """By model, feature and row."""


def gaussian_bumps(steps: Array, count: int) -> Array:
    """At 0, 1, ... steps. From (k, rows) to (k, count, rows)."""
    gaps = steps[:, None] - np.arange(count, dtype=steps.dtype)[:, None]
    # The floor keeps products of bumps clear of subnormal numbers, which are slow.
    gaps *= gaps
    gaps *= -0.5 / BUMP_WIDTH**2
    return np.exp(np.maximum(gaps, -30, out=gaps), out=gaps)


@dataclass(frozen=True, eq=False)
class FirstStageBumps:
    """Along first-stage scores. The better a score predicts, the finer its bumps."""

    scores: Sequence[FirstStage]
    counts: Sequence[int]
    precision: type

    @classmethod
    def of(
        cls, scores: Sequence[FirstStage], errors: Sequence[float], nobs: int, precision: type
    ) -> FirstStageBumps:
        most = np.clip(nobs**0.5 / 3 / len(scores), BUMPS, MOST_BUMPS)
        counts = [int(np.clip(2 * REACH / max(error, 1e-3) + 1, BUMPS, most)) for error in errors]
        return cls(scores, counts, precision)

    @property
    def width(self) -> int:
        return sum(self.counts)

    def __call__(self, block: Block, rows: Array | slice, repeat: int, models: Array) -> Array:
        found = []
        for score, count in zip(self.scores, self.counts, strict=True):
            values = columns_at(block.cached(score)[repeat], rows)[score.nesting.groups[models]]
            steps = (np.clip(values, -REACH - 0.5, REACH + 0.5) + REACH) * ((count - 1) / 2 / REACH)
            found.append(gaussian_bumps(steps.astype(self.precision), count))
        return np.concatenate(found, axis=1)
