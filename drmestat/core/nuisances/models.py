"""Fitting the nuisance models that the options name. `Nuisances.fit` has the steps."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...exceptions import InputError
from ..legacy import fit_prognostic
from ..options import KernelRidge, Logistic
from ..outcomes.targets import Targets
from ..rows.blocks import Array, Block
from ..rows.comparison import USUAL_CLIP, Chances, Comparison, shrinking_clip, usual_floors
from ..rows.folds import Plan
from ..rows.preparation import Study
from .assignment import Assignment, InArm, arm_events, known_propensity, levelled_floors
from .bumps import Bumps, FirstStageBumps
from .calibration import calibrate_classifier, calibrate_regressor
from .features import Basis
from .learners import fit_classifier, fit_regressor
from .nesting import FirstStage, Nesting
from .prognosis import Recipe, Watched
from .propensity import Event, LogisticFit, Propensity, fit_logistic
from .regression import Regression, fit_ridge
from .regressors import Regressors
from .screening import Features, Screening, screen
from .trees import restore_messages

#: Trees are grown anew for each repeat, so by default a fit that has them does one in this many.
COSTLY = 3


def _choose_plan(study: Study, found: Screening) -> Plan:
    """The study's plan, less the repeats that are not worth their cost."""
    if study.options.repeats is not None or not (found.boosts_outcome or found.boosted_odds):
        return study.plan
    return study.plan.first(-(-study.plan.repeats // COSTLY))


def _choose_recipes(found: Screening) -> list[Recipe]:
    """How each index of the outcome is predicted."""
    if (prognosis := found.prognosis) is None:
        return []
    screens = found.screens if found.boosts_outcome else [None] * prognosis.count
    return [prognosis.choose(column, screened) for column, screened in enumerate(screens)]


def _fit_propensity(
    study: Study, nesting: Nesting, found: Screening, prognoses: Sequence[FirstStage], event: Event
) -> Propensity:
    plan, options = nesting.plan, study.options
    if event in found.drafts:
        settings, draft = found.drafts[event]
        if event in found.boosted_odds:
            odds = found.boosted_odds[event].scores(nesting)
            draft = draft.with_scores([*odds, *prognoses], settings)
        return fit_logistic(study, plan, draft, found.few_rows if settings.flexible else None)
    if options.knows_propensities and isinstance(event, InArm):
        return known_propensity(plan, event, options.planned_shares)
    fit = fit_classifier(study, plan, event)
    return calibrate_classifier(study, plan, event, fit) if options.calibrate else fit


def _usual_clip(study: Study) -> float:
    """The floor for an estimated chance."""
    options = study.options
    shrinking = options.knows_propensities or options.adapts(options.propensity)
    return shrinking_clip(study.sample.nobs) if shrinking else USUAL_CLIP


def _choose_clip(study: Study, rows: Block | None, assignment: Assignment) -> Comparison:
    """Known propensities are not clipped unless the user asks."""
    options, sample, known = study.options, study.sample, study.options.knows_propensities
    clip = _usual_clip(study)
    floors = usual_floors(sample.arm_shares, 0.0 if known else clip)
    if clip < USUAL_CLIP and rows is not None and not (known or options.clip):
        chances = assignment(rows).averaged().arm
        floors = levelled_floors(rows, chances, floors, usual_floors(sample.arm_shares))
    if options.clip:
        floors = np.r_[1 - options.clip[1], np.full(sample.arms - 1, options.clip[0])]
    if floors.sum() >= 1:
        raise InputError(f"With {sample.arms} arms, clip must be below {1 / sample.arms:.3g}.")
    return Comparison.clipped_at(options.estimand, floors, sample.groups)


def _bumps(
    study: Study,
    plan: Plan,
    recipes: Sequence[Recipe],
    prognoses: Sequence[FirstStage],
    basis: Basis,
) -> Bumps | None:
    settings = study.options.regression
    if not (settings.prognostic and recipes):
        return None
    if settings.flexible:
        errors = [recipe.error for recipe in recipes]
        return FirstStageBumps.of(prognoses, errors, study.sample.nobs, basis.precision)
    if study.sample.outcome.ordinal:
        return fit_prognostic(study.source, plan, basis, study.pilots.outcomes)
    return None


@dataclass(frozen=True, eq=False)
class Nuisances:
    """The fitted propensities of one fit, and the means to regress any targets."""

    study: Study
    targets: Targets
    plan: Plan
    models: dict[Event, Propensity]
    assignment: Callable[[Block], Chances]
    comparison: Comparison
    clip: float  #: the floor for the chance of an event other than an arm
    regressors: Regressors | None  #: of the built-in regression
    watched: Watched  #: predictors of the outcome that the weights should balance
    boosts_outcome: bool
    few_rows: Block | None  #: the first stages' sample, if it is far smaller than the data
    confounders: Sequence[FirstStage]  #: a score for what moves both the outcome and the treatment

    @classmethod
    def fit(cls, study: Study, targets: Targets, others: Sequence[Event] = ()) -> Nuisances:
        """Screen for what smooth models miss, choose the plan and the trees, and fit.

        The size has been checked already. `others` are the study design's own events.
        """
        sample, features = study.sample, Features(study)
        found = screen(features, targets, others)
        plan, recipes = _choose_plan(study, found), _choose_recipes(found)
        nesting = Nesting.of(plan, sample.nobs)
        prognoses = found.prognosis.scores(nesting, recipes) if found.prognosis else []
        missed = [trial.trees for trial in found.screens if trial and not found.boosts_outcome]
        arms = arm_events(sample)
        confounders = found.confounders.scores(nesting) if found.confounders else []
        scores = [*prognoses, *confounders]
        models = {e: _fit_propensity(study, nesting, found, scores, e) for e in (*arms, *others)}
        if found.prognosis is not None:
            restore_messages()
        assignment, regressors = Assignment(sample.arms, {e: models[e] for e in arms}), None
        if isinstance(settings := study.options.regression, KernelRidge):
            bumps = _bumps(study, plan, recipes, prognoses, basis := features.basis(settings))
            regressors = Regressors(plan, basis, bumps, assignment, sample.arms, settings.shared)
        return cls(
            study,
            targets,
            plan,
            models,
            assignment,
            _choose_clip(study, found.rows, assignment),
            _usual_clip(study),
            regressors,
            Watched(prognoses, missed, features.covariates(flexible=True)),
            found.boosts_outcome,
            found.few_rows,
            confounders,
        )

    def regress(self, targets: Targets, penalties: Array | None = None) -> Regression:
        """Regress `targets`; the built-in model can be held to earlier `penalties`."""
        study, model = self.study, self.study.options.regression
        if self.regressors is not None:
            boosted = model.flexible and model.prognostic and self.boosts_outcome
            name = f"{model.features} ridge{', by arm' * (not model.shared)}{', boosted' * boosted}"
            name = name if study.sample.covariates else "arm means"
            return fit_ridge(
                study.source, self.regressors, targets, model, study.design_effect, name, penalties
            )
        fit = fit_regressor(study, self.plan, targets)
        if not study.options.calibrate:
            return fit
        return calibrate_regressor(study, self.plan, fit, self.assignment, targets)

    def describe(self) -> str:
        """The propensity's model, in a few words."""
        options = self.study.options
        if options.knows_propensities:
            return "known"
        if not self.study.sample.covariates:
            return "treated share"
        fits = [fit for event, fit in self.models.items() if isinstance(event, InArm)]
        built = [fit.name for fit in fits if isinstance(fit, LogisticFit)]
        if isinstance(options.propensity, Logistic):
            return max(built, key=lambda n: ("boosted" in n, len(n)), default="treated share")
        return type(options.propensity).__name__ + ", recalibrated" * bool(built)
