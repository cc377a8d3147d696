"""The built-in outcome regression: ridge on features, for all targets at once."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .. import limits
from .blocks import Array, Block, Source
from .features import SINGLE_PRECISION_ROWS, Basis, kernel_features, linear, paper_features
from .folds import Plan
from .pilot import Scale, draw_pilots
from .prognostic import BUMPS, Prognostic, fit_prognostic
from .propensity import Propensity
from .ridge import Products
from .settings import KernelRidge
from .targets import Targets

EXACT_ROWS = 200
LOW_RANK = 64
CONTRAST_RANK = 25
CONTRAST_PENALTY = 30.0


class Regression(Protocol):
    """Fitted regressions of the targets on covariates and treatment."""

    def predict(self, block: Block, rows: Array, repeat: int, model: int) -> tuple[Array, Array]:
        """For the rows: the fit in each row's own arm, and treated minus control."""


@dataclass(frozen=True, eq=False)
class Design:
    """The regressors: f(x), shared by the arms, and (A - e(x)) g(x), for their contrast.

    g is the leading part of f, under a strong fixed penalty. Noise in the fitted contrast is
    what makes separate regressions over-reject in small samples; the penalty holds it near
    zero there and fades as rows accumulate. With `shared` off the regressors are
    (1 - A) f(x) and A f(x): a regression for each arm, as in the paper.
    """

    basis: Basis
    prognostic: Prognostic | None
    propensity: Propensity
    shared: bool

    @property
    def common(self) -> int:
        """The length of f."""
        return self.basis.width + (BUMPS if self.prognostic else 0)

    @property
    def width(self) -> int:
        unshared = self.basis.width - self.basis.leading if self.shared else 0
        return 2 * self.common - unshared

    def regressors(self, block: Block, rows: Array, repeat: int) -> tuple[Array, Array]:
        """The rows' regressors, and their g(x)."""
        basis, treated = block.cached(self.basis), block.treated[rows, None]
        design = np.empty((len(rows), self.width), basis.dtype)
        f = design[:, : self.common]
        if self.prognostic is None:
            f[:] = basis[rows]
        else:
            f[:, BUMPS:] = basis[rows]
            f[:, 0] = 1
            f[:, 1 : BUMPS + 1] = block.cached(self.prognostic)[repeat, rows]
        if not self.shared:
            g = f.copy()
            design[:, self.common :] = treated * g
            f *= 1 - treated
            return design, g
        g = f[:, : self.width - self.common]
        surprise = treated - block.cached(self.propensity)[repeat, rows, None]
        np.multiply(g, surprise.astype(g.dtype), out=design[:, self.common :])
        return design, g

    def contrast(self, coefficients: Array) -> Array:
        """The coefficients on g(x) of treated minus control."""
        second = coefficients[self.common :]
        return second if self.shared else second - coefficients[: self.common]

    def penalties(
        self, sums: Products, targets: slice, given: float | None, clustered: bool
    ) -> Array:
        """The penalty on each regressor."""
        blocks = [slice(0, self.common), slice(self.common, None)][: 1 if self.shared else 2]
        chosen = [
            np.r_[1e-9, np.full(self.common - 1, given or sums.best_penalty(b, targets, clustered))]
            for b in blocks
        ]
        if self.shared:
            contrast = np.full(self.width - self.common, CONTRAST_PENALTY)
            start = 1 + (BUMPS if self.prognostic else 0)
            contrast[start : start + len(self.basis.scale.unit)] *= 0.05
            chosen.append(contrast)
        return np.concatenate(chosen)


@dataclass(frozen=True, eq=False)
class RidgeFit:
    """A fitted `Regression`. It is linear in the targets, unless `bounded` is set."""

    design: Design
    penalties: Array
    coefficients: Array
    bounded: slice | None  #: columns whose predictions are clipped to [0, 1]

    def predict(self, block: Block, rows: Array, repeat: int, model: int) -> tuple[Array, Array]:
        regressors, g = self.design.regressors(block, rows, repeat)
        coefficients = self.coefficients[repeat, model].astype(g.dtype, copy=False)
        fitted, contrast = regressors @ coefficients, g @ self.design.contrast(coefficients)
        if self.bounded is not None:
            columns, sign = self.bounded, 2 * block.treated[rows, None] - 1
            other = np.clip(fitted[:, columns] - sign * contrast[:, columns], 0, 1)
            fitted[:, columns] = np.clip(fitted[:, columns], 0, 1)
            contrast[:, columns] = sign * (fitted[:, columns] - other)
        return fitted, contrast


def build_design(
    source: Source,
    plan: Plan,
    settings: KernelRidge,
    scale: Scale,
    propensity: Propensity,
    pilots: tuple[Block, Block],
    numeric_scalar: bool,
    nobs: int,
) -> Design:
    """Set the features from the pilots of all rows and of outcomes; fit the prognostic score."""
    x = scale.covariates(pilots[0])
    p, precision = x.shape[1], np.float32 if nobs > SINGLE_PRECISION_ROWS else np.float64
    if settings.features == "kernel":
        rank = settings.rank or (len(x) if len(x) <= EXACT_ROWS else LOW_RANK)
        if rank > len(x) > EXACT_ROWS:
            x = scale.bounded(_first_rows(source, rank))
        expand = kernel_features(x[:rank], settings.bandwidth, precision)
    elif settings.features == "paper":
        limits.refuse_past(
            4 * p + p * (p - 1) // 2,
            limits.KERNEL_RANK,
            "The paper's regression features",
            "Use fewer covariates, or the default regression.",
        )
        expand = paper_features(x)
    else:
        expand = linear
    width = expand(x[:1].astype(precision)).shape[1]
    basis = Basis(scale, expand, precision, width, min(width, 1 + p + CONTRAST_RANK))
    prognostic = None
    if settings.prognostic and numeric_scalar and p:
        prognostic = fit_prognostic(source, plan, basis, pilots[1])
    return Design(basis, prognostic, propensity, settings.shared)


def _first_rows(source: Source, count: int) -> Array:
    return draw_pilots(source, (lambda b: np.ones(len(b), bool), 0), rows=count)[0].covariates


def fit_ridge(
    source: Source,
    plan: Plan,
    design: Design,
    targets: Targets,
    settings: KernelRidge,
    clustered: bool,
    penalties: Array | None = None,
) -> RidgeFit:
    """Fit every model of the plan, in one pass over the rows."""
    limits.refuse_past(
        plan.repeats * plan.folds * design.width * (design.width + targets.width),
        limits.GRAM_CELLS,
        "Entries in the regression's Gram matrices",
        "Use fewer repeats, folds or candidates, or a lower rank.",
    )

    def folds(block: Block) -> Iterator[tuple[Array, Array, Array | None]]:
        values = block.cached(targets)
        for repeat, members in enumerate(plan.members(block)):
            for rows in members[: plan.folds]:
                weight = None if block.weight is None else block.weight[rows]
                yield design.regressors(block, rows, repeat)[0], values[rows], weight

    widths = design.width, targets.width
    sums = source.sum(
        "outcome regression", lambda b: Products.of(plan, widths, folds(plan.training_rows(b)))
    )
    if penalties is None:
        penalties = design.penalties(sums, targets.witness, settings.penalty, clustered)
    bounded = targets.witness if settings.clip else None
    return RidgeFit(design, penalties, sums.solve(penalties, plan, design.basis.precision), bounded)


@dataclass(frozen=True)
class NoRegression:
    """Predicts zero, which leaves inverse-propensity weighting alone."""

    width: int

    def predict(self, block: Block, rows: Array, repeat: int, model: int) -> tuple[Array, Array]:
        return np.zeros((len(rows), self.width)), np.zeros((len(rows), self.width))
