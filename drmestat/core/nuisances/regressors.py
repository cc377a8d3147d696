"""The regressors of the built-in outcome regression, and their Gram matrices."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..outcomes.targets import Targets
from ..rows.blocks import Array, Block
from ..rows.folds import Plan
from .features import Basis
from .prognostic import BUMPS, Prognostic
from .propensity import Propensity
from .ridge import Products


@dataclass(frozen=True, eq=False)
class Regressors:
    """Regressors in pairs: f(x), shared by the arms, and (A - e(x)) g(x), for their contrast.

    g is the leading part of f. With `shared` off the pairs are (1 - A) f(x) and A f(x): a
    regression for each arm, as in the paper.

    The basis's pair comes first, and is the same for every model. The prognostic bumps' pair
    follows, and is each model's own: a score that had seen the held-out outcomes would leak
    them into the regression.
    """

    plan: Plan
    basis: Basis
    prognostic: Prognostic | None
    propensity: Propensity
    shared: bool

    @property
    def _leading(self) -> int:
        return self.basis.leading if self.shared else self.basis.width

    @property
    def basis_width(self) -> int:
        return self.basis.width + self._leading

    @property
    def width(self) -> int:
        return self.basis_width + 2 * BUMPS * (self.prognostic is not None)

    @cached_property
    def halves(self) -> tuple[Array, Array]:
        """The positions of the pairs' first members, and of their second."""
        bumps = np.arange(self.basis_width, self.width).reshape(2, -1)
        return (
            np.r_[: self.basis.width, bumps[0]],
            np.r_[self.basis.width : self.basis_width, bumps[1]],
        )

    def _factors(self, block: Block, rows: Array, repeat: int) -> tuple[Array | None, Array]:
        """What multiplies the first and the second member of a pair, row by row."""
        treated, precision = block.treated[rows], self.basis.precision
        if not self.shared:
            return (1 - treated).astype(precision), treated.astype(precision)
        return None, (treated - block.cached(self.propensity)[repeat, rows]).astype(precision)

    def _paired(self, features: Array, leading: int, factors: tuple[Array | None, Array]) -> Array:
        """Features by column, with the rows along the last axis."""
        first, second = factors
        return np.concatenate(
            [features if first is None else features * first, features[..., :leading, :] * second],
            axis=-2,
        )

    def matrix(self, block: Block, rows: Array, repeat: int, model: int) -> tuple[Array, Array]:
        """The rows' regressors, and their g(x)."""
        features, factors = block.cached(self.basis)[rows].T, self._factors(block, rows, repeat)
        own, g = [self._paired(features, self._leading, factors)], [features[: self._leading]]
        if self.prognostic is not None:
            bumps = self.prognostic.bumps(features, repeat, [model])[0]
            own.append(self._paired(bumps, BUMPS, factors))
            g.append(bumps)
        return np.vstack(own).T, np.vstack(g).T

    def predict(
        self, block: Block, rows: Array, repeat: int, model: int, coefficients: Array
    ) -> tuple[Array, Array]:
        """The rows' fit and contrast, without forming their regressors."""
        features, base = block.cached(self.basis)[rows], coefficients[self.halves[0]]
        difference, leading = self.contrast(coefficients), self._leading
        fitted = features @ base[: self.basis.width]
        contrast = features[:, :leading] @ difference[:leading]
        if self.prognostic is not None:
            bumps = self.prognostic.bumps(features.T, repeat, [model])[0].T
            fitted += bumps @ base[-BUMPS:]
            contrast += bumps @ difference[-BUMPS:]
        fitted += self._factors(block, rows, repeat)[1][:, None] * contrast
        return fitted, contrast

    def contrast(self, coefficients: Array) -> Array:
        """The coefficients on g(x) of treated minus control."""
        first, second = self.halves
        return coefficients[second] if self.shared else coefficients[second] - coefficients[first]

    def sums(self, block: Block, targets: Targets) -> tuple[Products, Array]:
        """The basis's products by fold, and each model's products that involve its bumps."""
        plan, block = self.plan, self.plan.training_rows(block)
        values: Array = block.cached(targets).astype(self.basis.precision)
        learners = plan.training.T > 0
        if plan.is_split:
            learners[:, : plan.folds] = False
        extra, known = self.width - self.basis_width, self.basis_width + targets.width
        borders = np.zeros((plan.repeats, learners.shape[1], extra, known + extra))

        def folds() -> Iterator[tuple[Array, Array]]:
            for repeat, members in enumerate(plan.members(block)):
                for fold, rows in enumerate(members[: plan.folds]):
                    features = block.cached(self.basis)[rows].T
                    factors = self._factors(block, rows, repeat)
                    shared, aims = self._paired(features, self._leading, factors), values[rows].T
                    root = (
                        None
                        if block.weight is None
                        else np.sqrt(block.weight[rows], dtype=aims.dtype)
                    )
                    if root is not None:
                        shared, aims = shared * root, aims * root
                    if self.prognostic is not None:
                        models = np.flatnonzero(learners[fold])
                        bumps = self._paired(
                            self.prognostic.bumps(features, repeat, models), BUMPS, factors
                        )
                        if root is not None:
                            bumps *= root
                        flat = bumps.reshape(len(models) * extra, len(rows))
                        beside = np.hstack([flat @ shared.T, flat @ aims.T])
                        borders[repeat, models, :, :known] += beside.reshape(-1, extra, known)
                        borders[repeat, models, :, known:] += bumps @ bumps.swapaxes(1, 2)
                    yield shared.T, aims.T

        return Products.of(plan, (self.basis_width, targets.width), folds()), borders

    def systems(
        self, products: Products, borders: Array
    ) -> Iterator[tuple[int, int, Array, Array]]:
        """(repeat, model, Gram matrix, cross products) for each model that scores rows."""
        p, end = self.basis_width, self.basis_width + products.cross.shape[-1]
        for repeat, model, gram, cross in products.systems(self.plan):
            border, whole = borders[repeat, model], np.empty((self.width, self.width))
            whole[:p, :p], whole[p:, p:] = gram, border[:, end:]
            whole[p:, :p], whole[:p, p:] = border[:, :p], border[:, :p].T
            yield repeat, model, whole, np.vstack([cross, border[:, p:end]])
