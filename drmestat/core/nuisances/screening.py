"""Screening the nuisances: smooth first stages, and whether trees improve on them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import call

from ..options import KernelRidge, Logistic
from ..outcomes.targets import Targets
from ..rows.blocks import Block
from ..rows.preparation import MOST_SPLIT_COVARIATES, Study
from .assignment import arm_events
from .confounders import Confounders
from .covariates import Covariates
from .features import Basis, build_basis
from .nesting import learning_sample, learning_share
from .odds import Odds
from .prognosis import Prognosis
from .propensity import FEW_COVARIATES, Draft, Event
from .trees import Trial, trees_load

#: Past this many rows times covariates, the screens take long enough to be worth a thread each.
THREADED_CELLS = 100_000


@dataclass(frozen=True, eq=False)
class Features:
    """The covariates in the forms that the built-in models share. Nothing here is fitted."""

    study: Study
    _bases: dict[KernelRidge, Basis] = field(default_factory=dict)

    @cached_property
    def _normal_scores(self) -> Covariates:
        return Covariates.with_normal_scores(self.study.scale, self.study.pilots.everyone)

    def covariates(self, flexible: bool) -> Covariates:
        """Standardised; for a `flexible` model, with the skewed ones on their normal scores."""
        return self._normal_scores if flexible else Covariates(self.study.scale)

    def basis(self, settings: KernelRidge) -> Basis:
        """Equal settings get the same object, so that a block computes its features once."""
        if settings not in self._bases:
            covariates = self.covariates(settings.flexible)
            self._bases[settings] = build_basis(self.study, settings, covariates)
        return self._bases[settings]


@dataclass(frozen=True, eq=False)
class Screening:
    """What the first stages found."""

    rows: Block | None  #: that they learn from; none if there are no covariates
    sampled: bool  #: whether those are far fewer than the data
    drafts: dict[Event, tuple[Logistic, Draft]]  #: for the events that the built-in model serves
    prognosis: Prognosis | None
    screens: Sequence[Trial | None]  #: by index: trees for what the smooth regression misses
    boosts_outcome: bool  #: whether the prognostic scores get trees
    boosted_odds: dict[Event, Odds]  #: the events whose models get boosted scores
    confounders: Confounders | None = None  #: if they get a score of their own

    @property
    def few_rows(self) -> Block | None:
        return self.rows if self.sampled else None


def _drafts(features: Features, others: Sequence[Event]) -> dict[Event, tuple[Logistic, Draft]]:
    study = features.study
    sample, model, known = study.sample, study.options.propensity, study.options.knows_propensities
    if hasattr(model, "fit"):
        return {}
    settings = Logistic(flexible=True) if known else model
    events = [*([] if known else arm_events(sample)), *others]
    covariates = features.covariates(settings.flexible)
    return {event: (settings, Draft.of(study, event, settings, covariates)) for event in events}


def _smooth_settings(study: Study) -> KernelRidge:
    settings = study.options.regression
    own = getattr(settings, "flexible", False) and settings.features == "kernel"
    return settings if own else KernelRidge(flexible=True)


def _narrowed(study: Study, wide: Prognosis, threaded: bool) -> Prognosis | None:
    """A rival on the relevant covariates alone, if there are many and most are not."""
    if wide.covariates.count <= FEW_COVARIATES or not wide.learning.bears_trees:
        return None
    # A second thread bins the covariates meanwhile, for the screens.
    kept = study.each(call, [wide.relevant, wide.grower][: 1 + threaded])[0]
    if not 0 < len(kept) <= wide.covariates.count / 2:
        return None
    settings = replace(_smooth_settings(study), bandwidth=None)
    return wide.on(build_basis(study, settings, wide.covariates.only(kept)))


def screen(features: Features, targets: Targets, others: Sequence[Event]) -> Screening:
    """Fit the smooth first stages, and small trees to their held-out residuals.

    Of many covariates, the relevant ones alone are used if they predict held-out rows better.
    Models that take no boosted scores use the screen only for a warning, and go without it where
    the trees' library cannot be loaded.
    """
    study, drafts = features.study, _drafts(features, others)
    study.pilots.forget()
    if not study.sample.covariates:
        return Screening(None, False, drafts, None, (), False, {})
    rows, sampled = learning_sample(study), learning_share(study.sample) < 0.5
    flexible = {event: draft for event, (model, draft) in drafts.items() if model.flexible}
    regression = study.options.regression
    wanted = bool(flexible) or (getattr(regression, "flexible", False) and regression.prognostic)
    prognosis = Prognosis.of(study, rows, features.basis(_smooth_settings(study)), targets)
    if not wanted:
        screens = prognosis.screens() if trees_load() else [None] * prognosis.count
        return Screening(rows, sampled, drafts, prognosis, screens, False, {})

    def odds_on(covariates: Covariates) -> dict[Event, Odds]:
        return {event: Odds(study, rows, draft, covariates) for event, draft in flexible.items()}

    # With very many covariates, two screens at once would set the fit's peak of memory.
    lean = len(study.sample.covariates) <= MOST_SPLIT_COVARIATES
    threaded = study.threads > 1 and lean and rows.covariates.size > THREADED_CELLS
    rival = _narrowed(study, prognosis, threaded)
    odds = odds_on((rival or prognosis).covariates)
    jobs = [own.screens for own in (prognosis, rival) if own]
    if threaded:
        screens, *rest = study.each(call, [*jobs, *(one.screen for one in odds.values())])
    else:
        screens, *rest = map(call, jobs)
    if rival and rival.error(rest[0]) < prognosis.error(screens):
        prognosis, screens = rival, rest[0]
    elif rival:
        odds = odds_on(prognosis.covariates)
    boosts, confounders = any(screens), None
    needed = [boosts or one.screen() for one in odds.values()]
    if targets.noisy and study.sample.arms == 2 and (own := odds.get(arm_events(study.sample)[0])):
        confounders = Confounders(study, prognosis, own.draft)
        boosts = boosts or any(needed) or confounders.screen()
    boosted = {
        e: one for (e, one), need in zip(odds.items(), needed, strict=True) if boosts or need
    }
    return Screening(
        rows, sampled, drafts, prognosis, screens, boosts, boosted, confounders if boosts else None
    )
