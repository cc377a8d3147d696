"""Fitting the nuisance models that the options name."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...exceptions import InputError
from ..options import KernelRidge, Logistic
from ..outcomes.targets import Targets
from ..rows.blocks import Array, Block
from ..rows.comparison import USUAL_CLIP, Comparison, shrinking_clip, usual_floors
from ..rows.folds import Plan
from ..rows.preparation import Study
from .assignment import Assignment, arm_events, levelled_floors, response_events
from .bumps import Bumps, ScoreBumps, fit_prognostic
from .calibration import Rescaled, calibrate_classifier, calibrate_regressor
from .covariates import Covariates
from .features import LOW_RANK, Basis, build_basis
from .learners import fit_classifier, fit_regressor
from .nesting import Nesting, Score, learning_sample, learning_share
from .odds import Odds
from .prognosis import Prognosis, Watched
from .propensity import Draft, Event, LogisticFit, Propensity, fit_logistic, known_propensity
from .regression import Regression, check_size, fit_ridge
from .regressors import Regressors

#: Trees are grown anew for each repeat, so a fit that has them repeats less by default.
MOST_BOOSTED_REPEATS = 3
BOOSTED_ROWS = 2500

#: Where the smooth first stage misses something, its rank grows with the rows.
ROWS_PER_LANDMARK = 25
MOST_LANDMARKS = 200


@dataclass(frozen=True, eq=False)
class Nuisances:
    """The propensities and the outcome regression of one fit, each fitted when first needed."""

    study: Study
    targets: Targets

    def __post_init__(self) -> None:
        options, sample = self.study.options, self.study.sample
        if options.uses_learners and not sample.covariates:
            raise InputError(
                "A learner needs covariates. Add them (after a bar, in a formula), or drop the "
                "learner: a randomised experiment needs none."
            )
        if isinstance(options.regression, KernelRidge):
            check_size(self.study.plan, self._basis(options.regression).width, self.targets.width)

    @property
    def known(self) -> bool:
        """Whether the arms' propensities were given."""
        model = self.study.options.propensity
        return model is None or bool(self.study.options.planned_shares)

    @cached_property
    def comparison(self) -> Comparison:
        """Known propensities are not clipped unless the user asks."""
        options, sample = self.study.options, self.study.sample
        shrinking = self.known or options.adapts(options.propensity)
        clip = shrinking_clip(sample.nobs) if shrinking else USUAL_CLIP
        floors = usual_floors(sample.arm_shares, 0.0 if self.known else clip)
        if clip < USUAL_CLIP and sample.covariates and not (self.known or options.clip):
            rows = self._learning_rows
            chances = self.assignment(rows).averaged().arm
            floors = levelled_floors(rows, chances, floors, usual_floors(sample.arm_shares))
        if options.clip:
            floors = np.r_[1 - options.clip[1], np.full(sample.arms - 1, options.clip[0])]
        if floors.sum() >= 1:
            raise InputError(f"With {sample.arms} arms, clip must be below {1 / sample.arms:.3g}.")
        return Comparison.clipped_at(options.estimand, floors, clip, sample.groups)

    # What the built-in models share.

    @cached_property
    def _bases(self) -> dict[KernelRidge, Basis]:
        return {}

    @cached_property
    def _warped(self) -> Covariates:
        return Covariates.warped(self.study.scale, self.study.pilots.everyone)

    def _covariates(self, flexible: bool) -> Covariates:
        return self._warped if flexible else Covariates(self.study.scale)

    def _basis(self, settings: KernelRidge) -> Basis:
        if settings not in self._bases:
            covariates = self._covariates(settings.flexible)
            self._bases[settings] = build_basis(self.study, settings, covariates)
        return self._bases[settings]

    @cached_property
    def _learning_rows(self) -> Block:
        return learning_sample(self.study)

    @property
    def few_rows(self) -> Block | None:
        """The first stages' sample, if there is one and it is far smaller than the data."""
        sample = self.study.sample
        return self._learning_rows if sample.covariates and learning_share(sample) < 0.5 else None

    @cached_property
    def _prognosis(self) -> Prognosis | None:
        if not self.study.sample.covariates:
            return None
        settings = self.study.options.regression
        if not (getattr(settings, "flexible", False) and settings.features == "kernel"):
            settings = KernelRidge(flexible=True)
        study, rows = self.study, self._learning_rows
        richer = min(study.sample.nobs // ROWS_PER_LANDMARK, MOST_LANDMARKS)
        provisional = settings.rank is None and richer > 1.5 * LOW_RANK
        found = Prognosis(study, rows, self._basis(settings), self.targets, provisional)
        if provisional and found.misfit:
            return Prognosis(study, rows, self._basis(replace(settings, rank=richer)), self.targets)
        return found

    @cached_property
    def _drafts(self) -> dict[Event, tuple[Logistic, Draft]]:
        """The events that the built-in model serves."""
        sample, model = self.study.sample, self.study.options.propensity
        if hasattr(model, "fit"):
            return {}
        settings = Logistic(flexible=True) if self.known else model
        events = ([] if self.known else arm_events(sample)) + response_events(sample)
        covariates = self._covariates(settings.flexible)
        return {e: (settings, Draft.of(self.study, e, settings, covariates)) for e in events}

    @cached_property
    def _odds(self) -> dict[Event, Odds]:
        return {
            event: Odds(self.study, self._learning_rows, draft)
            for event, (settings, draft) in self._drafts.items()
            if settings.flexible and self.study.sample.covariates
        }

    @cached_property
    def _boosts_outcome(self) -> bool:
        """Whether a model takes boosted prognostic scores, and the data calls for them."""
        regression = self.study.options.regression
        wanted = bool(self._odds) or (
            getattr(regression, "flexible", False) and regression.prognostic
        )
        return wanted and self._prognosis is not None and self._prognosis.misfit

    def _screen_side_by_side(self) -> None:
        """In a large fit the screens take long enough to be worth a thread each."""
        if self.study.threads > 1 and self._odds and self.few_rows:

            def screen(odds: Odds | None) -> bool:
                return self._boosts_outcome if odds is None else odds.needed

            self.study.each(screen, [None, *self._odds.values()])

    @cached_property
    def plan(self) -> Plan:
        """The study's plan, less the repeats that are not worth their cost."""
        study = self.study
        if study.options.repeats is not None or study.plan.repeats == 1:
            return study.plan
        if self._boosts_outcome or any(odds.needed for odds in self._odds.values()):
            repeats = np.clip(round(BOOSTED_ROWS / study.sample.nobs), 1, MOST_BOOSTED_REPEATS)
            return study.plan.first(int(repeats))
        return study.plan

    @cached_property
    def _nesting(self) -> Nesting:
        return Nesting.of(self.plan, self.study.sample.nobs)

    @cached_property
    def _scores(self) -> list[Score]:
        if self._prognosis is None:
            return []
        return self._prognosis.scores(self._nesting, self._boosts_outcome)

    @cached_property
    def watched(self) -> Watched:
        """Predictors of the outcome that the weights should balance."""
        if self._prognosis is None:
            return Watched((), (), self._warped)
        missed = [
            r.missed for r in self._prognosis.recipes if r.missed and not self._boosts_outcome
        ]
        return Watched(self._scores, missed, self._warped)

    # The models.

    def _logistic(self, event: Event) -> Propensity:
        settings, draft = self._drafts[event]
        if event in self._odds and (self._boosts_outcome or self._odds[event].needed):
            draft = draft.with_scores(
                self._odds[event].scores(self._nesting), self._scores, settings
            )
        return fit_logistic(
            self.study, self.plan, draft, self.few_rows if settings.flexible else None
        )

    def _propensity(self, event: Event) -> Propensity:
        study = self.study
        if event in self._drafts:
            return self._logistic(event)
        if self.known:
            return known_propensity(self.plan, event, study.options.planned_shares)
        fit = fit_classifier(study, self.plan, event)
        return (
            calibrate_classifier(study, self.plan, event, fit) if study.options.calibrate else fit
        )

    @cached_property
    def assignment(self) -> Assignment:
        sample = self.study.sample
        events = arm_events(sample) + response_events(sample)
        return Assignment(sample.arms, {event: self._propensity(event) for event in events})

    def _bumps(self, settings: KernelRidge, basis: Basis) -> Bumps | None:
        study = self.study
        if not (settings.prognostic and self._prognosis):
            return None
        if settings.flexible:
            errors = [recipe.error for recipe in self._prognosis.recipes]
            return ScoreBumps.of(self._scores, errors, study.sample.nobs, basis.precision)
        if study.sample.outcome.ordinal:
            return fit_prognostic(study.source, self.plan, basis, study.pilots.outcomes)
        return None

    @cached_property
    def _regressors(self) -> Regressors:
        settings, arms = self.study.options.regression, self.study.sample.arms
        basis = self._basis(settings)
        self._screen_side_by_side()
        bumps = self._bumps(settings, basis)
        return Regressors(self.plan, basis, bumps, self.assignment, arms, settings.shared)

    def regress(self, targets: Targets, penalties: Array | None = None) -> Regression:
        """Regress `targets`; the built-in model can be held to earlier `penalties`."""
        study, model = self.study, self.study.options.regression
        if isinstance(model, KernelRidge):
            return fit_ridge(
                study.source, self._regressors, targets, model, study.dependence, penalties
            )
        fit = fit_regressor(study, self.plan, targets)
        if not study.options.calibrate:
            return fit
        return calibrate_regressor(study, self.plan, fit, self.assignment, targets)

    def describe(self, regression: Regression) -> tuple[str, str]:
        """The two models, in a few words each."""
        options = self.study.options
        if not self.study.sample.covariates:
            return "known" if self.known else "treated share", "arm means"
        fits = [fit for event, fit in self.assignment.models.items() if event.other is not None]
        built = [fit.name for fit in fits if isinstance(fit, LogisticFit)]
        if self.known:
            first = "known"
        elif isinstance(options.propensity, Logistic):
            first = max(built, key=lambda name: ("boosted" in name, len(name)))
        else:
            first = type(options.propensity).__name__ + ", recalibrated" * bool(built)
        model = options.regression
        if not isinstance(model, KernelRidge):
            return first, type(model).__name__ + ", recalibrated" * isinstance(regression, Rescaled)
        boosted = model.flexible and model.prognostic and self._boosts_outcome
        return (
            first,
            f"{model.features} ridge{', by arm' * (not model.shared)}{', boosted' * boosted}",
        )
