"""The effects that a paper reports, in the outcome's units."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from ..core.inference.estimands import Estimand, inverted, with_correlation
from ..core.inference.functionals import Smooth, from_shares, of_quantiles, share_below
from ..core.inference.laws import Laws
from ..core.inference.means import MeanLaw
from ..core.inference.null_law import as_student
from ..exceptions import InputError
from ..storage.schema import Array, Record
from .distribution import cdf, level_shares
from .estimates import is_binary, laws_of, mean_effect, mean_margins, own_level, paid_pvalues
from .labels import shown
from .survival import risk_table

COLUMNS = ["control", "treated", "estimate", "std_error", "lower", "upper", "pvalue"]
RATIOS = ["ratio", "ratio_lower", "ratio_upper"]

#: A censored outcome's risks are at these shares of the horizon, unless thresholds say when.
USUAL_TIMES = (0.5, 1.0)


def _level(critical: float) -> float:
    return max(2 * float(special.ndtr(-critical)), 1e-300)


def _plain_mean(record: Record, column: int, has_ratio: bool) -> Estimand:
    """Of one outcome column, with the variance shared out as between independent arms."""
    row = mean_effect(record, 0.05).iloc[column]
    even = with_correlation(np.ones(2), np.ones(2), 0)
    arms = row[["control", "treated"]].to_numpy(float)
    return Estimand(arms, row["std_error"], lambda critical: even, has_ratio)


def _mean(record: Record, column: int, laws: Laws | None, smooth: Smooth | None) -> Estimand:
    means, shape = record.means, record.mean_shape
    if means is None:
        raise TypeError("This outcome has no mean.")
    found = _plain_mean(record, column, False)
    if laws is not None and is_binary(record) and laws.high.tolist() == [0, 1]:
        rows = np.array([arm.row_weight for arm in laws.arms] or [laws.row_weight] * 2)
        shares = from_shares(
            np.clip(found.arms, 0, 1), laws.covariance[:, 0, :, 0], rows, laws.units
        )
        found = replace(found, reach=shares.reach, has_ratio=True)
    elif laws is not None and laws.horizon is not None:
        spans = np.diff(np.r_[laws.high[: laws.known], laws.horizon], append=laws.horizon)
        errors = np.einsum("i,aibj,j->ab", spans, laws.covariance, spans)
        own = np.sqrt(np.maximum(np.diag(errors), 1e-300))
        reach = with_correlation(own, own, min(errors[0, 1] / own.prod(), 0.99))
        dated = record.data.outcome.units == ("date",)
        found = replace(found, reach=lambda critical: reach, has_ratio=not dated)
    elif smooth is not None:
        found = smooth.mean(found.arms, MeanLaw(**vars(shape)) if shape else None)
        found = replace(found, has_ratio=found.has_ratio and record.data.outcome.units != ("date",))
    return found.held_to(lambda z: mean_margins(record, means, _level(z))[:, column])


def _levels(record: Record) -> dict[str, Estimand]:
    """The share of each level of a category."""
    found, outcome, units = {}, record.data.outcome, record.location_law.units
    weights, witness = 1 / record.overlap.effective_rows, record.witness
    for point, gap, error, treated in zip(
        record.candidates[:, 0], *vars(witness).values(), strict=True
    ):
        shares = np.clip([treated - gap, treated], 0, 1)
        own = from_shares(shares, np.diag(shares * (1 - shares) * weights), weights, units)

        def margins(critical: float, error: float = error) -> Array:
            return np.full(2, error * as_student(np.array(critical), units))

        found[f"share = {shown(point, outcome)}"] = replace(own.held_to(margins), std_error=error)
    return found


def _censored(record: Record, laws: Laws, horizon: float, origin: float) -> dict[str, Estimand]:
    outcome, found = record.data.outcome, {"mean": _mean(record, 0, laws, None)}
    if laws.reached >= 0.5:
        found["median"] = of_quantiles(laws, [0.5], [1], outcome.units != ("date",))
    times = record.method.thresholds or [origin + s * (horizon - origin) for s in USUAL_TIMES]
    risks = risk_table(record, np.minimum(times, horizon), 0.05)
    for time, shares in zip(times, risks[["control", "treated"]].to_numpy(), strict=True):
        # The variance is that at the end of the period which the time falls in.
        bins = min(int(np.searchsorted(laws.low[: laws.known], time, "right")), laws.known)
        found[f"risk by {shown(time, outcome, 6)}"] = share_below(laws, bins, shares)
    return found


def has_effects(record: Record) -> bool:
    """Whether `effects` has a row for this outcome."""
    if record.distribution is not None:
        return record.data.outcome.scalar or bool(
            record.distribution.arms and record.distribution.arms[0].moments is not None
        )
    several = record.means is not None and len(record.data.outcome.names) > 1
    return several or (record.method.kernel == "indicator" and bool(record.data.outcome.levels))


def estimands(record: Record) -> dict[str, Estimand]:
    """By name, those that the outcome has."""
    outcome, means = record.data.outcome, record.means
    if outcome.kind == "categorical" or (outcome.levels and is_binary(record)):
        if record.method.kernel == "indicator":
            return _levels(record)
    elif means is not None and len(outcome.names) > 1:
        return {
            f"mean of {name}": _mean(record, j, None, None) for j, name in enumerate(outcome.names)
        }
    laws = laws_of(record, "effects()")
    if record.survival is not None:
        return _censored(record, laws, record.survival.horizon, record.survival.origin)
    # Results that were saved before format 4 lack the cells' moments, and so the smooth figures.
    has_moments = bool(laws.arms) and laws.arms[0].moments is not None
    smooth = (
        Smooth(laws, float(means.std_error[0] ** 2) if means else None) if has_moments else None
    )
    found: dict[str, Estimand | None] = {}
    if outcome.scalar:
        found["mean"] = _mean(record, 0, laws, smooth)
    if outcome.scalar and not is_binary(record):
        from_zero = bool(laws.low[0] >= 0) and outcome.units != ("date",)
        found["sd"] = smooth.deviation() if smooth else None
        found["median"] = of_quantiles(laws, [0.5], [1], from_zero)
        found["iqr"] = of_quantiles(laws, [0.25, 0.75], [-1, 1], True)
        found["gini"] = smooth.gini() if smooth and from_zero else None
    if not is_binary(record):
        found["superiority"] = smooth.superiority() if smooth else None
    for threshold in record.method.thresholds:
        bins = int(np.searchsorted(laws.high, threshold, "right"))
        found[f"share <= {shown(threshold, outcome, 10)}"] = share_below(laws, bins)
    if not any(found.values()):
        raise InputError("effects() needs more than these older results hold. Fit again.")
    return {name: own for name, own in found.items() if own is not None}


def effects_table(found: Mapping[str, Estimand], level: float, tested: bool = True) -> pd.DataFrame:
    """With intervals at that `level`; and if `tested`, which is slow, each p-value for itself."""
    critical, rows = -float(special.ndtri(level / 2)), []
    for own in found.values():
        (down, up), gap = own.margins(critical), own.estimate
        pvalue = inverted(gap, own.margins) if tested else np.nan
        figures = (gap, own.std_error, gap - down, gap + up, pvalue)
        rows.append([*own.arms, *figures, *(own.ratio(critical) or [np.nan] * 3)])
    return pd.DataFrame(rows, pd.Index(list(found), dtype=object), [*COLUMNS, *RATIOS])


def as_chance(table: pd.DataFrame, middle: float = 0.5) -> pd.DataFrame:
    """Put the superiority's row on the scale of its chance, which is `middle` with no effect."""
    if "superiority" in table.index:
        scaled = ["estimate", "lower", "upper"]
        table.loc["superiority", scaled] = middle + table.loc["superiority", scaled] / 2
        table.loc["superiority", "std_error"] /= 2
    return table


def effects(record: Record, alpha: float, tested: bool = True) -> pd.DataFrame:
    """See `DRMEResults.effects`, and `effects_table`."""
    found, level = estimands(record), own_level(record, alpha)
    if record.means is None:
        means = pd.DataFrame()
    else:
        means = mean_effect(record, alpha)
        means.index = pd.Index(list(found)[: len(means)])
    for name, row in means.iterrows():
        # An exact test moves a mean's limits, and its ratio's must follow.
        margins = np.array([row["estimate"] - row["lower"], row["upper"] - row["estimate"]])
        found[str(name)] = found[str(name)].held_to(lambda _, margins=margins: margins)  # type: ignore[misc]
    table = effects_table(found, level, tested)
    table["pvalue"] = paid_pvalues(record, table["pvalue"].to_numpy())
    table.loc[means.index, COLUMNS] = means.reindex(columns=COLUMNS)
    return as_chance(table)


def equivalence_margin(record: Record, alpha: float) -> float:
    """See `DRMEResults.equivalence_margin`."""
    if record.distribution is None and (levels := level_shares(record, alpha)) is not None:
        return float(levels[["lower", "upper"]].abs().max(axis=None))
    laws, band = laws_of(record, "equivalence_margin()"), cdf(record, alpha)
    limit = float(band[["lower", "upper"]].abs().max(axis=None))
    if not laws.arms:
        return limit
    # The band is at the bins' ends. The arms' cells show whether the gap is wider in between.
    between = np.concatenate([arm.high for arm in laws.arms])
    widest = np.abs(laws.arms[1].at(between) - laws.arms[0].at(between)).max(initial=0)
    return min(limit + max(float(widest - band["estimate"].abs().max()), 0), 1.0)
