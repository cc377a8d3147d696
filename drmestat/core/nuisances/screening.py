"""Screening the nuisances: smooth first stages, and whether trees improve on them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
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
from .propensity import Draft, Event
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


def _prognosis(features: Features, rows: Block, targets: Targets) -> Prognosis:
    settings = features.study.options.regression
    if not (getattr(settings, "flexible", False) and settings.features == "kernel"):
        settings = KernelRidge(flexible=True)
    return Prognosis(features.study, rows, features.basis(settings), targets)


def screen(features: Features, targets: Targets, others: Sequence[Event]) -> Screening:
    """Fit the smooth first stages, and small trees to their held-out residuals.

    Models that take no boosted scores use the screen only for a warning, and go without it where
    the trees' library cannot be loaded.
    """
    study, drafts = features.study, _drafts(features, others)
    study.pilots.forget()
    if not study.sample.covariates:
        return Screening(None, False, drafts, None, (), False, {})
    rows, sampled = learning_sample(study), learning_share(study.sample) < 0.5
    odds = {e: Odds(study, rows, draft) for e, (model, draft) in drafts.items() if model.flexible}
    regression = study.options.regression
    wanted = bool(odds) or (getattr(regression, "flexible", False) and regression.prognostic)

    def for_outcome() -> tuple[Prognosis, list[Trial | None]]:
        prognosis, screens = _prognosis(features, rows, targets), wanted or trees_load()
        return prognosis, [prognosis.screen(j) if screens else None for j in range(prognosis.count)]

    # With very many covariates, two screens at once would set the fit's peak of memory.
    narrow = len(study.sample.covariates) <= MOST_SPLIT_COVARIATES
    if study.threads > 1 and narrow and rows.covariates.size > THREADED_CELLS:
        (prognosis, screens), *needed = study.each(
            call, [for_outcome, *(o.screen for o in odds.values())]
        )
    else:
        prognosis, screens = for_outcome()
        needed = [any(screens) or one.screen() for one in odds.values()]
    boosts, confounders = bool(wanted and any(screens)), None
    if targets.noisy and study.sample.arms == 2 and (own := odds.get(arm_events(study.sample)[0])):
        confounders = Confounders(study, prognosis, own.draft)
        boosts = boosts or any(needed) or confounders.screen()
    boosted = {
        e: one for (e, one), need in zip(odds.items(), needed, strict=True) if boosts or need
    }
    return Screening(
        rows, sampled, drafts, prognosis, screens, boosts, boosted, confounders if boosts else None
    )
