"""Fitting the nuisance models that the options name."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from ...exceptions import InputError
from ..options import KernelRidge, Logistic, Options
from ..outcomes.targets import Targets
from ..rows.blocks import Array, Block, Progress, Source, gather
from ..rows.comparison import Comparison, usual_bounds
from ..rows.dependence import Dependence
from ..rows.folds import Plan
from ..rows.pilot import Scale
from ..rows.preparation import Pilots
from ..rows.sample import Sample
from .learners import fit_classifier, fit_regressor
from .prognostic import fit_prognostic
from .propensity import LogisticFit, Propensity, fit_logistic, known_propensity
from .regression import Regression, build_basis, fit_ridge
from .regressors import Regressors


@dataclass(frozen=True, eq=False)
class Nuisances:
    """The propensity and the outcome regression of one fit, each fitted when first needed."""

    source: Source
    sample: Sample
    plan: Plan
    pilots: Pilots
    options: Options
    progress: Progress | None

    def __post_init__(self) -> None:
        if self.options.uses_learners and not self.sample.covariates:
            raise InputError(
                "A learner needs covariates. Add them (after a bar, in a formula), or drop the "
                "learner: a randomised experiment needs none."
            )

    @cached_property
    def rows(self) -> Block:
        """All rows in one block."""
        return gather(self.source)

    @cached_property
    def scale(self) -> Scale:
        return Scale.of(self.pilots.everyone.covariates)

    @property
    def known(self) -> bool:
        return self.options.propensity is None or isinstance(self.options.propensity, float)

    @cached_property
    def comparison(self) -> Comparison:
        """Known propensities are not clipped unless the user asks."""
        default = (0.0, 1.0) if self.known else usual_bounds(self.sample.treated_share)
        return Comparison.clipped_at(self.options.estimand, self.options.clip or default)

    @cached_property
    def propensity(self) -> Propensity:
        model, sample = self.options.propensity, self.sample
        if self.known:
            return known_propensity(self.plan, model)
        if not isinstance(model, Logistic):
            return fit_classifier(self.rows, self.plan, model, self.options.seed, self.progress)
        return fit_logistic(
            self.source,
            self.plan,
            model,
            self.scale,
            self.pilots.arms,
            sample.treated_share,
            sample.clusters or sample.nobs,
            self._dependence,
        )

    @cached_property
    def _dependence(self) -> Dependence:
        share = self.options.shares[0] if self.plan.is_split else 1
        return Dependence.of(self.pilots.arms, round(self.sample.nobs * share))

    @cached_property
    def _regressors(self) -> Regressors:
        settings, sample, pilots = self.options.regression, self.sample, self.pilots
        basis = build_basis(self.source, settings, self.scale, pilots.everyone, sample.nobs)
        prognostic = None
        ordinal = sample.outcome.scalar or sample.outcome.kind == "ordered"
        if settings.prognostic and ordinal and sample.covariates:
            prognostic = fit_prognostic(self.source, self.plan, basis, pilots.outcomes)
        return Regressors(self.plan, basis, prognostic, self.propensity, settings.shared)

    def regression(self, targets: Targets, penalties: Array | None = None) -> Regression:
        """Regress `targets`; the built-in model can be held to earlier `penalties`."""
        model = self.options.regression
        if not isinstance(model, KernelRidge):
            return fit_regressor(
                self.rows, self.plan, model, targets, self.options.seed, self.progress
            )
        return fit_ridge(self.source, self._regressors, targets, model, self._dependence, penalties)

    def describe(self) -> tuple[str, str]:
        """The two models, in a few words each."""
        propensity, regression = self.propensity, self.options.regression
        if isinstance(propensity, LogisticFit):
            first = "logistic, nonlinear" if propensity.nonlinear else "logistic"
        else:
            first = "known" if self.known else type(self.options.propensity).__name__
        if isinstance(regression, KernelRidge):
            second = f"{regression.features} ridge" + ("" if regression.shared else ", by arm")
        else:
            second = type(regression).__name__
        if not self.sample.covariates:
            return first if self.known else "treated share", "arm means"
        return first, second
