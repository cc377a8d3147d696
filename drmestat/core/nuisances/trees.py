"""Small boosted trees, from LightGBM. Their depth and their resolution grow with the rows."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..rows.blocks import Array, Block, in_order
from ..rows.preparation import Study
from .covariates import Covariates
from .nesting import Nesting
from .stepwise import forward_selection, selection_bar

LEARNING_RATE = 0.15
STEP = 8  #: rounds between looks at the validation rows
MOST_ROUNDS = 320
FEWEST_LEAVES, MOST_LEAVES = 3, 16

#: Trees are used where they foretell a smooth model's held-out residuals this surely, and explain
#: this share of them. Bias is at most sqrt(n) standard errors times the root of the product of the
#: shares that the two nuisances miss, so a smaller one is let be.
SURE, LEAST_GAIN = 3.0, 0.02

#: Rules are picked from the leaves of this many first trees.
RULE_TREES = 32

#: For trees with a linear fit in each leaf. Those need fewer bins and more rows.
SLOPED = {"linear_tree": True, "min_data_in_leaf": 20, "max_bin": 63}


def _lightgbm() -> Any:
    """Imported when first needed: it is slow to load, and needs OpenMP."""
    try:
        import lightgbm
    except (ImportError, OSError) as error:
        raise ImportError(
            f"The default models need LightGBM, which cannot be loaded ({error}). Install OpenMP "
            "(brew install libomp on macOS, or libgomp1 on Debian). Or use models without trees: "
            "propensity=Logistic() and regression=KernelRidge()."
        ) from error
    return lightgbm


def restore_messages() -> None:
    """LightGBM keeps the verbosity that it was last given on a thread. Put back its default."""
    if (library := sys.modules.get("lightgbm")) is not None:
        settings = {"verbosity": 1, "num_threads": 1, "feature_pre_filter": False}
        library.Dataset(np.arange(8.0)[:, None], params=settings).construct()


def trees_load() -> bool:
    """Whether trees can be grown on this machine."""
    try:
        _lightgbm()
    except ImportError:
        return False
    return True


@dataclass(frozen=True, eq=False)
class Trees:
    """A fitted ensemble."""

    booster: Any

    def __call__(self, x: Array, start: int = 0) -> Array:
        if not len(x):
            return np.zeros(0)
        return self.booster.predict(x, start_iteration=start, raw_score=True, num_threads=1)


@dataclass(frozen=True)
class Growth:
    """How an ensemble is grown."""

    rounds: int
    leaves: int
    sharpened: bool = False
    sloped: bool = False  #: each leaf is linear in the covariates on its path


@dataclass(frozen=True)
class Trial:
    """How many rounds predicted held-out rows best, and what they predicted."""

    growth: Growth
    predicted: Array
    trees: Trees  #: as far as they were grown


@dataclass(frozen=True)
class _Binning:
    """Maps a block to its binned covariates. Equal ones share the result, which a block caches."""

    columns: Callable[[Block], Array]
    bins: int
    count: int  #: of the covariates

    @property
    def settings(self) -> dict[str, Any]:
        return {
            "max_bin": self.bins,
            "bin_construct_sample_cnt": int(np.clip(1e6 / self.count, 20 * self.bins, 50_000)),
            "feature_pre_filter": False,
            "num_threads": 1,
            "verbosity": -1,
        }

    def __call__(self, block: Block) -> Any:
        return _lightgbm().Dataset(self.columns(block), params=self.settings).construct()


def _add_trees(booster: Any, count: int) -> None:
    """Fewer, if no split is left to make."""
    for _ in range(count):
        if booster.update():
            break


class Grower:
    """Grows ensembles on subsets of one set of rows, which is binned once."""

    def __init__(
        self, rows: Block, covariates: Covariates, training_rows: int, binary: bool
    ) -> None:
        self._library, self._weight, self._binary = _lightgbm(), rows.weight, binary
        self.x = covariates.plain(rows)
        # Where a cut-off falls between two bins, the rows in between stay confounded.
        bins = int(np.clip(training_rows / max(self.x.shape[1] / 4, 3), 63, 2047))
        binning = _Binning(covariates.plain, bins, self.x.shape[1])
        self.most_leaves = int(np.clip(training_rows**0.5 / 6, FEWEST_LEAVES, MOST_LEAVES))
        self._settings = {
            "objective": "binary" if binary else "regression",
            "learning_rate": LEARNING_RATE,
            "min_data_in_leaf": 10,
            "lambda_l2": 5.0,
            "boost_from_average": False,
            "force_col_wise": True,
            "deterministic": True,
            "metric": "none",
            **binning.settings,
        }
        self._binned = rows.cached(binning)

    def _start(self, rows: Array, label: Array, offset: Array, growth: Growth) -> Any:
        settings = (
            self._settings | (SLOPED if growth.sloped else {}) | {"num_leaves": growth.leaves}
        )
        if growth.sloped:
            data = self._library.Dataset(self.x[rows], params=settings).construct()
        else:
            data = self._binned.subset(rows.tolist()).construct()
        data.set_label(label[rows] if self._binary else (label - offset)[rows])
        if self._binary:
            data.set_init_score(offset[rows])
        if self._weight is not None:
            data.set_weight(self._weight[rows])
        return self._library.Booster(settings, data)

    def grow(self, rows: Array, label: Array, offset: Array, growth: Growth) -> Trees:
        """Trees for what `offset` leaves of the label, or of its log-odds."""
        booster = self._start(rows, label, offset, growth)
        _add_trees(booster, growth.rounds)
        booster.free_dataset()
        if growth.sharpened:
            self._sharpen(booster, rows, (label - offset)[rows], growth)
        return Trees(booster)

    def _sharpen(self, booster: Any, rows: Array, residual: Array, growth: Growth) -> None:
        """Add a least-squares fit on a few of the leaves, which doubles the ensemble's scale.

        Boosting blurs a cut-off over many trees, and what it blurs stays confounded.
        """
        first = min(RULE_TREES, growth.rounds)
        leaves = booster.predict(self.x[rows], num_iteration=first, pred_leaf=True, num_threads=1)
        members = (leaves.reshape(len(rows), -1, 1) == np.arange(growth.leaves)).reshape(
            len(rows), -1
        )
        weight = np.ones(len(rows)) if self._weight is None else self._weight[rows]
        root, share = np.sqrt(weight), weight / max(weight.sum(), 1e-300)
        columns = ((members - share @ members) * root[:, None]).astype(np.float32)
        y = (residual - share @ residual) * root
        gram, sums = (columns.T @ columns).astype(float), np.array([[y @ y], [len(y)]])
        (values,) = forward_selection(
            gram[None], (y @ columns)[None], sums[0], sums[1], selection_bar(len(gram))
        )
        for rule in np.flatnonzero(values):
            at, value = divmod(int(rule), growth.leaves), values[rule]
            booster.set_leaf_output(*at, booster.get_leaf_output(*at) + value)

    def trial(
        self,
        rows: Array,
        held: Array,
        label: Array,
        offset: Array,
        kind: Growth,
        patience: int = 2,
    ) -> Trial:
        """Grow trees of that `kind` until `patience` steps running fail to help the `held` rows."""
        x, y = self.x[held], label[held]
        weight = None if self._weight is None else self._weight[held] + 1e-12

        def loss(predicted: Array) -> float:
            fit = offset[held] + predicted
            errors = np.logaddexp(0, fit) - y * fit if self._binary else (y - fit) ** 2
            return float(np.average(errors, weights=weight))

        predicted = np.zeros(len(held))
        trees = Trees(booster := self._start(rows, label, offset, kind))
        best, least = Trial(kind, predicted, trees), np.inf
        for rounds in range(STEP, MOST_ROUNDS + 1, STEP):
            grown = booster.current_iteration()
            _add_trees(booster, STEP)
            if booster.current_iteration() == grown:
                break
            predicted = predicted + trees(x, grown)
            if (error := loss(predicted)) < least * (1 - 1e-3):
                best, least = Trial(replace(kind, rounds=rounds), predicted, trees), error
            if rounds - best.growth.rounds >= patience * STEP:
                break
        booster.free_dataset()
        if kind.sharpened and best.growth.rounds:
            trees = self.grow(rows, label, offset, best.growth)
            return replace(best, predicted=trees(x), trees=trees)
        return best


def foretells(block: Block, residual: Array, predicted: Array) -> bool:
    """Whether `predicted` surely explains enough of the held-out residuals."""
    mass = block.mass + 1e-12
    residual = residual - np.average(residual, weights=mass)
    predicted = predicted - np.average(predicted, weights=mass)
    products = mass * residual * predicted
    totals = np.bincount(np.unique(block.unit, return_inverse=True)[1], products)
    if not (spread := totals @ totals) > 0:
        return False
    explained = products.sum() ** 2 / (mass @ predicted**2) / (mass @ residual**2)
    return bool(products.sum() >= SURE * np.sqrt(spread) and explained >= LEAST_GAIN)


@dataclass(frozen=True, eq=False)
class Forest:
    """A `Predictor`: an ensemble for each repeat and learner."""

    covariates: Covariates
    ensembles: Sequence[Sequence[Trees]]

    @classmethod
    def grow(
        cls,
        study: Study,
        nesting: Nesting,
        covariates: Covariates,
        grow: Callable[[int, int], Trees],
    ) -> Forest:
        """Call `grow(repeat, learner)` for each, on the fit's threads."""
        count = len(nesting.learns)
        jobs, grown = list(np.ndindex(nesting.plan.repeats, count)), []
        for trees in in_order(lambda job: grow(*job), jobs, study.threads):
            grown.append(trees)
            if study.progress:
                study.progress("boosting", len(grown) / len(jobs))
        return cls(covariates, [grown[i : i + count] for i in range(0, len(grown), count)])

    def __call__(self, block: Block, repeat: int, wanted: Array) -> Array:
        x, scores = self.covariates.plain(block), np.zeros(wanted.shape)
        for score, rows, trees in zip(scores, wanted, self.ensembles[repeat], strict=True):
            score[rows] = trees(x[rows])
        return scores
