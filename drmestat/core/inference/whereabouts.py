"""Where each contrast's effect lies, and how exposed that is to hidden confounding."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...exceptions import InputError
from ..nuisances.models import Nuisances
from ..outcomes.kernels import indicator
from ..rows.blocks import Array, LocalSource
from ..rows.preparation import block_rows
from ..scores.scorer import Scorer
from .decision import Decision
from .laws import Laws
from .omnibus import effective_units
from .regions import find_regions, scan_maxima
from .sensitivity import Exposure, Probe, measure_exposure, sampled_exposure, strengths

#: The level of the regions whose sensitivity is kept.
USUAL_LEVEL = 0.05


@dataclass(frozen=True)
class Whereabouts:
    """For one numeric or ordered outcome."""

    laws: Laws
    scan: Array  #: see `scan_maxima`
    regions: Array  #: at the usual level: by region, its first bin and the one after its last
    members: Array  #: by bin of the ruler and region

    @classmethod
    def of(cls, decision: Decision, seed: int) -> Whereabouts | None:
        effects = decision.effects
        if (ruler := effects.ruler) is None:
            return None
        laws, filled = Laws.of(effects.compliers or effects, effective_units(effects), seed)
        found = find_regions(laws, scan := scan_maxima(laws), USUAL_LEVEL)
        if decision.witness.kernel.function is indicator:
            found = found.take(np.arange(0))  # The location is the level itself.
        bins = np.arange(len(ruler))[:, None]
        members = (bins >= filled[found.start]) & (bins <= filled[found.stop - 1])
        return cls(laws, scan, np.column_stack([found.start, found.stop]), members * 1.0)


@dataclass(frozen=True)
class Robustness:
    """Over the locations, the regions and the means."""

    exposure: Exposure
    benchmarks: tuple[tuple[str, Array, float], ...]  #: each one's name, cf_y and cf_d


def assess(
    nuisances: Nuisances, decisions: Sequence[Decision], places: Sequence[Whereabouts | None]
) -> Sequence[Robustness | None]:
    """One more pass; and for each benchmark, a fit without its covariates."""
    study, scorer = nuisances.study, decisions[0].scorer
    if study.sample.instrumented:
        return [None] * len(decisions)
    probes = [
        Probe.of(contrast, decision, None if place is None else place.members)
        for contrast, decision, place in zip(
            scorer.comparison.contrasts, decisions, places, strict=True
        )
    ]
    long, shorts = None, {}
    whole = study.sample.clusters or study.options.benchmarks or study.plan.is_split
    if not whole and (rows := nuisances.few_rows):
        sample = LocalSource(
            rows.take, len(rows), study.threads, None, block_rows(study.sample, study.options)
        )
        long = sampled_exposure(sample, len(rows) / study.sample.nobs, scorer, probes)
    long = long or measure_exposure(study.source, scorer, probes)
    for name, columns in study.options.benchmarks:
        short = replace(study.without(columns), plan=nuisances.plan)
        if not short.sample.covariates and study.options.uses_learners:
            raise InputError("benchmark= must leave the learners a covariate. Name fewer.")
        shorts[name] = measure_exposure(
            short.source, Scorer.of(Nuisances(short, scorer.targets)), probes
        )
    return [
        Robustness(own, tuple((name, *strengths(own, found[i])) for name, found in shorts.items()))
        for i, own in enumerate(long)
    ]
