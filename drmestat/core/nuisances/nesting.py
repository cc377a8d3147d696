"""Cross-fitting inside the cross-fitting, for scores that serve a final model as features.

A final model needs scores that did not see its held-out fold, or that fold's outcomes would leak
into their own predictions. On its training rows it needs scores that did not see those rows, or
it would trust them too much. So the folds are grouped into a few cells, and each *learner* leaves
out two: a model's held-out cell, and the cell of the row that is being scored.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ..rows.blocks import Array, Block, gather
from ..rows.folds import Plan, hashed_uniform
from ..rows.preparation import Study
from ..rows.sample import Sample
from .features import SINGLE_PRECISION_ROWS

MOST_CELLS = 5

#: Past this many rows a learner has enough in one cell, and a row needs two predictions, not four.
AMPLE_ROWS = 60_000

#: Learners see a sample of at most this many rows, and of this many numbers.
SAMPLE_ROWS = 150_000
SAMPLE_CELLS = 30_000_000
FEWEST_FOR_TREES = 150


@dataclass(frozen=True, eq=False)
class Nesting:
    """Which cells each learner learns from, and how the learners' scores are mixed."""

    plan: Plan
    learns: Array  #: by learner and cell; the last cell is a split's selection and test rows
    mix: Array  #: by group of models, cell of the scored row, and learner

    @classmethod
    def of(cls, plan: Plan, nobs: int) -> Nesting:
        groups = min(plan.folds, MOST_CELLS)
        cells = np.arange(4 if groups == 2 else groups)
        single = groups == 2 or nobs > AMPLE_ROWS
        if single:
            learns = cells[: 4 if groups == 2 else 3, None] == cells
        else:
            learns = np.array([~np.isin(cells, pair) for pair in combinations(cells, 2)])
        # The last group is a split's model, which holds out no fold.
        held = cells % groups == np.arange(groups + plan.is_split)[:, None]
        learns_held = (held[:, None] & learns).any(axis=2)
        learns = np.column_stack([learns, np.zeros(len(learns), bool)])
        usable = ~learns_held[:, None] & ~learns.T
        if nobs > AMPLE_ROWS:
            usable &= np.cumsum(usable, axis=2) == 1
        return cls(plan, learns, usable / usable.sum(axis=2, keepdims=True))

    @property
    def groups(self) -> Array:
        """The group of each model."""
        folds = np.arange(self.plan.folds) % MOST_CELLS
        return np.r_[folds, len(self.mix) - 1] if self.plan.is_split else folds

    def cells(self, block: Block) -> Array:
        """The cell of each row, by repeat."""
        parts = self.plan.parts(block)
        cells = parts % MOST_CELLS
        if self.plan.folds == 2:
            cells = cells + 2 * (hashed_uniform(self.plan.units(block), 1) < 0.5)
        return np.where(parts < self.plan.folds, cells, self.learns.shape[1] - 1)

    def training(self, block: Block, repeat: int, learner: int) -> Array:
        """Whether the learner learns from each row."""
        return self.learns[learner, block.cached(self.cells)[repeat]]

    def fills(self, block: Block) -> bool:
        """Whether every cell has rows, as it may not with few clusters."""
        count = self.learns.shape[1]
        return all(np.bincount(c, minlength=count)[:-1].all() for c in block.cached(self.cells))

    def validating(self, block: Block) -> Array:
        """The rows on which the first learner can be judged."""
        return ~self.training(block, 0, 0) & (self.plan.parts(block)[0] < self.plan.folds)


def learning_share(sample: Sample) -> float:
    """The share of the rows that learners see; it may be over one."""
    return min(SAMPLE_ROWS, SAMPLE_CELLS / max(len(sample.covariates), 1)) / sample.nobs


def learning_sample(study: Study) -> Block:
    """All rows, or a sample that does not depend on how they are cut into blocks."""
    sample = study.sample
    if (share := learning_share(sample)) >= 1:
        rows = study.rows
    else:
        # A rare arm keeps more of its rows; its weights make up for that.
        arm_rows = np.array(sample.arm_rows)
        kept = np.clip(0.2 / sample.arms * share * sample.nobs / arm_rows, share, 1)
        rows = gather(study.source, lambda b: hashed_uniform(b.row, 2) < kept[b.arm])
        if kept.max() > share:
            rows = replace(rows, weight=rows.mass * share / kept[rows.arm])
    return rows if rows.cluster is None else rows.take(np.argsort(rows.row))


@dataclass(frozen=True, eq=False)
class Learning:
    """Some rows of the learning sample, as the first stages use them.

    Tuning is done once, by the first learner of the first repeat.
    """

    rows: Block
    nesting: Nesting
    first: Array  #: the positions of the rows that this learner learns from
    held: Array  #: and of those on which it is judged

    @classmethod
    def of(cls, study: Study, rows: Block) -> Learning:
        nesting = Nesting.of(study.plan, study.sample.nobs)
        masks = nesting.training(rows, 0, 0), nesting.validating(rows)
        return cls(rows, nesting, *map(np.flatnonzero, masks))

    def training(self, repeat: int, learner: int) -> Array:
        return np.flatnonzero(self.nesting.training(self.rows, repeat, learner))

    @property
    def bears_trees(self) -> bool:
        enough = len(self.first) + len(self.held) >= FEWEST_FOR_TREES
        return enough and self.nesting.fills(self.rows)


#: From a block, a repeat, and the rows wanted of each learner, to the scores by learner and row.
Predictor = Callable[[Block, int, Array], Array]


@dataclass(frozen=True, eq=False)
class FirstStage:
    """A first-stage prediction, as each final model may see it."""

    nesting: Nesting
    predict: Predictor
    known: Array | None = None  #: the values of all rows, once they have been remembered

    def __call__(self, block: Block) -> Array:
        """By repeat, group of models, and row."""
        if self.known is not None:
            return self.known[..., block.row]
        mix, cells = self.nesting.mix, block.cached(self.nesting.cells)
        needed = mix.sum(axis=0) > 0
        values = np.empty((len(cells), len(mix), len(block)))
        for repeat, cell in enumerate(cells):
            scores = self.predict(block, repeat, needed[cell].T)
            for own in range(len(needed)):
                rows = np.flatnonzero(cell == own)
                values[repeat][:, rows] = mix[:, own] @ scores[:, rows]
        return values

    def by_model(self, block: Block) -> Array:
        """By repeat, model and row."""
        return block.cached(self)[:, self.nesting.groups]

    def held_out(self, block: Block) -> Array:
        """By repeat and row: what the model that scores the row sees."""
        groups = self.nesting.groups[self.nesting.plan.models(block)]
        return np.take_along_axis(block.cached(self), groups[:, None], axis=1)[:, 0]

    def remembered(self, study: Study) -> FirstStage:
        """Score every row once, as trees are too slow to ask on every pass.

        Rows on a cluster stay there, unless they are few.
        """
        nobs = study.sample.nobs
        if study.sample.distributed and nobs > SAMPLE_ROWS:
            return self
        kind = np.float32 if nobs > SINGLE_PRECISION_ROWS else np.float64
        parts = study.source.sum("boosted scores", lambda b: [(b.row, self(b).astype(kind))])
        known = np.empty((*parts[0][1].shape[:2], nobs), kind)
        while parts:
            rows, values = parts.pop()
            known[..., rows] = values
        return replace(self, known=known)
