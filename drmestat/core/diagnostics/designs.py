"""Checks that belong to planned shares, attrition, fixed effects and an instrument."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import special

from ...exceptions import DataWarning, InstrumentWarning, OverlapWarning
from ..inference.laws import Laws
from ..inference.null_law import as_student
from ..rows.sample import Absorbed, Sample
from ..scores.effects import Effects
from .cautions import ARMS, Caution
from .overlap import RARE_RESPONSE, Overlap

MOST_UNRESPONSIVE = 0.05
MOST_LEFT_OUT = 0.25
MISMATCH_LEVEL = 0.001

#: The first stage's squared t, below which an instrument is weak.
WEAK = 10.0
NEGATIVE_LEVEL = 0.01


def about_planned_shares(sample: Sample, shares: tuple[float, ...]) -> Iterator[Caution]:
    """Warn of a sample-ratio mismatch. Rows that were sampled with weights need not match."""
    if not shares or sample.weighted:
        return
    found = np.array(sample.arm_units)
    expected = np.array(shares) * found.sum()
    pvalue = special.chdtrc(len(found) - 1, ((found - expected) ** 2 / expected).sum())
    if pvalue < MISMATCH_LEVEL:
        units = "clusters" if sample.by_cluster else "rows"
        counts, planned = (" and ".join(f"{n:,.0f}" for n in own) for own in (found, expected))
        yield Caution.of(
            DataWarning,
            f"Sample-ratio mismatch: the arms have {counts} {units} (the control first), where the "
            f"planned shares give {planned} (p = {max(pvalue, 1e-300):.1g}). "
            "Something other than chance assigned or lost them, so the arms may differ for that "
            "reason alone. Find the cause before reporting anything.",
        )


def about_attrition(overlap: Overlap) -> Iterator[Caution]:
    """Warn when part of the population almost never has an outcome."""
    arm = int(overlap.share_unresponsive.argmax())
    if (share := overlap.share_unresponsive[arm]) > MOST_UNRESPONSIVE:
        yield Caution.of(
            OverlapWarning,
            f"Poor overlap in attrition: {share:.1%} of the population would have an outcome "
            f"under {RARE_RESPONSE:.0%} of the time in the {ARMS[arm]} arm, so the regression "
            "extrapolates. The p-value may be far too small. Restrict the sample, by its "
            "covariates, to where outcomes are seen.",
        )


def about_fixed_effects(absorbed: Absorbed | None, estimand: str, group: int) -> Iterator[Caution]:
    """Warn when much of the population is in groups that lack an arm."""
    if absorbed is None or absorbed.factor is None or estimand == "overlap":
        return
    arms = {"att": slice(1, 2), "atc": slice(0, 1)}.get(estimand, slice(None))
    share = absorbed.left_out[group, arms].sum() / absorbed.rows[:, group, arms].sum()
    if share > MOST_LEFT_OUT:
        yield Caution.of(
            DataWarning,
            f"{share:.0%} of the population is in levels of {absorbed.factor.name!r} that lack an "
            "arm, where treatment cannot be told from the level. The results are about the other "
            "levels only. Say so when reporting them, or adjust for a coarser grouping.",
        )


def _lowest_share(laws: Laws) -> tuple[float, int] | None:
    """The compliers' most clearly negative share of a stretch, and its arm; if any is clear."""
    edges = np.unique(np.linspace(0, len(laws), 21).round().astype(int))
    start, stop = (edges[i] for i in np.triu_indices(len(edges), 1))
    shares, found = laws.stretches(start, stop)[0], None
    bar = -as_student(-special.ndtri(np.array(NEGATIVE_LEVEL / 2 / len(start))), laws.units)
    for arm, share in enumerate(shares):
        variance = np.maximum(laws.arm_covariance(arm, arm, start, stop), 0)
        t = share / np.sqrt(variance + laws.row_weight**2)
        if t.min() < bar:
            bar, found = t.min(), (float(share[t.argmin()]), arm)
    return found


def about_instrument(effects: Effects, laws: Laws | None) -> Iterator[Caution]:
    """Warn of a weak first stage, or of shares that no compliers could have."""
    if effects.first_stage is None or effects.compliers is None:
        return
    stage, error = effects.first_stage
    if stage**2 < WEAK * error**2:
        yield Caution.of(
            InstrumentWarning,
            f"Weak instrument: it moves the treated share by {stage:.3f} (standard error "
            f"{error:.3f}, F = {(stage / error) ** 2:.1f}, below {WEAK:g}). The test's p-value "
            "still holds, but the compliers' estimates and intervals do not. Report the "
            "instrument's own effect, with it as the treatment.",
        )
    elif laws is not None and (lowest := _lowest_share(laws)):
        yield Caution.of(
            InstrumentWarning,
            f"The {ARMS[lowest[1]]} compliers' share of a stretch of the outcome is "
            f"{lowest[0]:.3f}, clearly below zero. So the instrument affects the outcome "
            "directly, is confounded, or pushes some rows the other way. Check those assumptions "
            "before reporting anything.",
        )
