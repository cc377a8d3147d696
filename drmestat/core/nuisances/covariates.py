"""The covariates as the built-in models see them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..rows.blocks import Array, Block
from ..rows.normal_scores import NormalScoreMap, find_score_maps, to_normal_scores
from ..rows.pilot import Scale


@dataclass(frozen=True, eq=False)
class Covariates:
    """Standardised, and with some warped to their normal scores."""

    scale: Scale
    score_maps: tuple[NormalScoreMap, ...] = ()
    kept: Array | None = None  #: the columns in use, if not all

    @classmethod
    def with_normal_scores(cls, scale: Scale, pilot: Block) -> Covariates:
        return cls(scale, find_score_maps(pilot.cached(scale.covariates)))

    def only(self, kept: Array) -> Covariates:
        """Of all the covariates, those in these columns."""
        at = {column: position for position, column in enumerate(kept.tolist())}
        maps = (replace(own, column=at[own.column]) for own in self.score_maps if own.column in at)
        return Covariates(self.scale, tuple(maps), kept)

    @property
    def count(self) -> int:
        return len(self.scale.unit if self.kept is None else self.kept)

    @property
    def bent(self) -> list[int]:
        """The columns that are warped."""
        return [score_map.column for score_map in self.score_maps]

    def plain(self, block: Block) -> Array:
        return block.cached(self.scale.covariates if self.kept is None else self._only_kept)

    def _only_kept(self, block: Block) -> Array:
        return np.ascontiguousarray(block.cached(self.scale.covariates)[:, self.kept])

    def __call__(self, block: Block) -> Array:
        """Every covariate, warped or not; then the warped ones as they were."""
        x = self.plain(block)
        return (
            np.hstack([to_normal_scores(x, self.score_maps), x[:, self.bent]])
            if self.score_maps
            else x
        )
