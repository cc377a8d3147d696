"""No covariates: each arm's law is that of its own rows.

Nothing is learnt, so nothing is cross-fitted. The propensities are the arms' shares and the
regression is their means, which makes every estimate the plain sample figure.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..nuisances.models import Nuisances
from ..nuisances.regression import from_arms
from ..options import KernelRidge, Logistic, Options
from ..outcomes.targets import Targets
from ..rows.blocks import Array, Block, Progress
from ..rows.counted import SortedArms
from ..rows.folds import STRATIFIED_UNITS, Plan
from ..rows.preparation import Study
from ..rows.sample import Sample
from ..scores.effects import Reading
from ..scores.scorer import Scorer
from ..scores.tallies import Tallier
from .base import StudyDesign


@dataclass(frozen=True, eq=False)
class ArmMeans:
    """A fitted `Regression`."""

    means: Array  #: by arm and target
    name = "arm means"

    @classmethod
    def fit(cls, study: Study, targets: Targets) -> ArmMeans:
        def sums(block: Block) -> tuple[Array, Array]:
            weights = (block.arm == np.arange(study.sample.arms)[:, None]) * block.mass
            return weights @ block.cached(targets), weights.sum(axis=1, keepdims=True)

        return cls(np.divide(*study.source.sum("arm means", sums)))

    def predict(self, block: Block, rows: Array, repeat: int, model: int) -> tuple[Array, Array]:
        every = np.broadcast_to(
            self.means[:, None], (len(self.means), len(rows), self.means.shape[1])
        )
        return from_arms(every, block.arm[rows])


@dataclass(frozen=True, eq=False)
class Leverage:
    """Maps a block to 1 / sqrt(1 - h), where h is the share of its arm that a row's unit has.

    Residuals about an arm's own mean are too small by that factor (Bell and McCaffrey, 2002).
    """

    arm_rows: Array

    @classmethod
    def of(cls, sample: Sample) -> Leverage | None:
        """A survey keeps its design's usual variance, and so do clusters that hold several arms."""
        plain = not sample.survey and (sample.by_cluster or not sample.clusters)
        plain &= min(sample.arm_units) < STRATIFIED_UNITS  # Beyond, the factor is 1.00001.
        return cls(np.array(sample.arm_rows)) if plain else None

    def __call__(self, block: Block) -> Array:
        rows = 1 if block.cluster_size is None else block.cluster_size
        return (1 - rows / self.arm_rows[block.arm]) ** -0.5


class _Ratios(Reading):
    """Each arm's share of a bin is a ratio to that arm's own weight, and has a ratio's variance."""

    def bin_maps(self, arm: int) -> tuple[Array, Array]:
        names, maps = self.layout.names, super().bin_maps(arm)
        for own, mapping in zip((0, arm), maps, strict=True):
            cells = names.positions("cells").reshape(self.layout.arms, -1)[own]
            centre = self.mean[cells] @ mapping[cells]
            mapping[cells] -= centre / self.mean[cells].sum()
            mapping[names.at("population")] += centre
        return maps


class _RatioTallier(Tallier):
    reading_type = _Ratios


@dataclass(frozen=True)
class Unadjusted(StudyDesign):
    """The plain design, where there is nothing to adjust for."""

    tallier = _RatioTallier

    @staticmethod
    def suits(sample: Sample, options: Options) -> bool:
        """Models that the user named are fitted as they are."""
        shares = bool(options.planned_shares) or options.propensity == Logistic(flexible=True)
        default = shares and options.regression == KernelRidge(flexible=True)
        return default and not (sample.covariates or sample.blocks or options.method == "split")

    def study(self, sample: Sample, options: Options, progress: Progress | None) -> Study:
        """Many plain rows are sorted once, and from then on only counted."""
        plain = not (sample.dependent or sample.weighted or sample.distributed or options.exact)
        binned = sample.outcome.ordinal and options.adaptive is not False
        if not (plain and binned and sample.nobs > STRATIFIED_UNITS):
            return super().study(sample, options, progress)
        arms, plan = SortedArms.of(sample), Plan.draw(2, 1, None, None, options.seed)
        return Study(arms, sample, plan, arms.pilots(), options, progress, 1)

    def nuisances(self, study: Study, targets: Targets) -> Nuisances:
        if isinstance(study.source, SortedArms) and targets.grids is not None:
            study = replace(study, source=study.source.counted(targets.grids.cells[0]))
        known = replace(study.options, propensity=tuple(study.sample.arm_shares))
        fitted = Nuisances.fit(replace(study, options=known, plan=study.plan.first(1)), targets)
        return replace(fitted, study=study)

    def scorer(self, nuisances: Nuisances) -> Scorer:
        study = nuisances.study
        scorer = Scorer.of(nuisances, ArmMeans.fit(study, nuisances.targets))
        return replace(scorer, stretch=Leverage.of(study.sample))
