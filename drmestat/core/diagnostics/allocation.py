"""Checks of how the rows fell into the arms: against planned shares, and within groups."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import special

from ...exceptions import DataWarning
from ..rows.sample import Absorbed, Sample
from .cautions import Caution

MOST_LEFT_OUT = 0.25
MISMATCH_LEVEL = 0.001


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
