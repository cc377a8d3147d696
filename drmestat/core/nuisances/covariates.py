"""The covariates as the built-in models see them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..rows.blocks import Array, Block
from ..rows.pilot import Scale
from ..rows.warps import Warp, find_warps, warped


@dataclass(frozen=True, eq=False)
class Covariates:
    """Standardised, and with some warped to their normal scores."""

    scale: Scale
    warps: tuple[Warp, ...] = ()

    @classmethod
    def warped(cls, scale: Scale, pilot: Block) -> Covariates:
        return cls(scale, find_warps(pilot.cached(scale.covariates)))

    @property
    def count(self) -> int:
        return len(self.scale.unit)

    @property
    def bent(self) -> list[int]:
        """The columns that are warped."""
        return [warp.column for warp in self.warps]

    def plain(self, block: Block) -> Array:
        return block.cached(self.scale.covariates)

    def __call__(self, block: Block) -> Array:
        """Every covariate, warped or not; then the warped ones as they were."""
        x = self.plain(block)
        return np.hstack([warped(x, self.warps), x[:, self.bent]]) if self.warps else x
