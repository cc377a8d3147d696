"""The exact test of one comparison.

If treatment changed no one's outcome, every function of the outcomes and the covariates is the same
under all assignments, and the observed assignment is one draw among them. So the share of the
assignments whose statistic is as large is a valid p-value. Nothing that the statistic uses (bins,
kernels, predictions, weights) may have seen treatment, and nothing here does.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..inference.adaptive import SCAN_SHARE, combined, favoured
from ..inference.laws import Laws
from ..inference.regions import ExactStretches, largest_excess, stretch_grid
from ..nuisances.features import Basis
from ..options import Options
from ..outcomes.kernels import indicator
from ..outcomes.ruler import Ruler
from ..outcomes.scales import Family
from ..outcomes.space import OutcomeSpace
from ..rows.blocks import Array, Block
from .design import Design
from .features import Bundled, Summed, kernel_families, scale_families
from .statistics import Contrasts, family_statistics, shares_reaching


@dataclass(frozen=True)
class Exact:
    """P-values from the design's assignments."""

    pvalue: float
    smallest: float  #: the least p-value that any of those assignments would get
    assignments: int  #: that were tried, with the observed one
    enumerated: bool  #: whether those are all
    mean_pvalues: Array | None
    level_pvalues: Array | None  #: of each category, paid for all
    stretches: ExactStretches | None


@dataclass(frozen=True)
class _Scan:
    """The stretches of the bins that hold rows, and each assignment's clearest."""

    start: Array
    stop: Array
    bar: Array
    t: Array  #: |t| of the observed assignment
    maxima: Array

    @classmethod
    def of(cls, ruler: Ruler, contrasts: Array, covariance: Array) -> _Scan:
        filled = np.flatnonzero(ruler.shares)
        edges = np.r_[0, filled[:-1] + 1, len(ruler)]
        below = (np.arange(len(ruler))[:, None] < edges) * 1.0
        start, stop, bar = stretch_grid(ruler.atoms[filled] * 1, ruler.shares @ below)
        c, sums = below.T @ covariance @ below, below.T.astype(contrasts.dtype) @ contrasts.T
        variances = c[start, start] + c[stop, stop] - 2 * c[start, stop]
        errors = np.sqrt(np.maximum(variances, 1e-8 * np.diag(covariance).max() + 1e-30))
        t, maxima = (
            np.abs(sums[stop, 0] - sums[start, 0]) / errors,
            largest_excess(sums, start, stop, errors, bar),
        )
        return cls(edges[start], edges[stop], bar, t, maxima)

    def on(self, laws: Laws, ruler: Ruler, studentised: bool) -> ExactStretches:
        """With their p-values, on the finer bins of the reported `laws`.

        These t are not studentised. Where that matters, the estimate's own t must be as large.
        """
        ends = np.r_[0, np.searchsorted(laws.high, ruler.edges, side="right"), len(laws)]
        start, stop = ends[self.start], ends[self.stop]
        shares, _, error = laws.stretches(start, stop)
        own = np.abs(shares[1] - shares[0]) / error
        t = np.minimum(self.t, own) if studentised else self.t
        return ExactStretches(start, stop, shares_reaching(self.maxima, t - self.bar))


def _weights(
    tried: list[tuple[Family, float]], summed: Summed, design: Contrasts, covariance: Array
) -> Array:
    """Each family's share of the level. Smooth ones gain by the precision that covariates add."""
    weights, names = np.array([weight for _, weight in tried]), [family.name for family, _ in tried]
    if "location" in names:
        table = tried[names.index("location")][0].table
        plain = design.covariance(design.centred(summed.plain @ table)).item()
        weights = favoured(
            weights, names, plain / max((table.T @ covariance @ table).item(), 1e-300), fading=False
        )
    return weights / weights.sum()


def exact_test(
    rows: Block,
    unit: Array,
    design: Design,
    space: OutcomeSpace,
    ruler: Ruler | None,
    basis: Basis | None,
    laws: Laws | None,
    options: Options,
    rng: np.random.Generator,
) -> Exact:
    """`unit` is each row's, in the `design`. The `ruler` is one that never saw the arms."""
    bundle, weight = design.bundle_of[unit], design.weight_of[unit] * rows.mass
    bundled = Bundled(rows, bundle, weight, len(design), basis)
    contrasts = Contrasts(design, np.bincount(bundle, weight, len(design)))
    targets, bins = space.targets, None
    if ruler is not None:
        at = np.searchsorted(ruler.edges, rows.outcome[:, 0])
        masses = np.bincount(at, rows.mass, len(ruler))
        ruler = replace(ruler, shares=masses / masses.sum())
        bins = bundled.bins(ruler)
    if space.adaptive and ruler is not None and bins is not None:
        smaller = min(np.mean(design.treated), 1 - np.mean(design.treated)) * len(rows)
        summed, tried = bins, scale_families(ruler, space.count, 1 / smaller)
    else:
        summed, tried = bundled.kernels(targets.kernels), kernel_families(space)
    features = contrasts.centred(summed.residuals)
    covariance = contrasts.covariance(features)
    tried = [(f, w) for f, w in tried if np.vdot(f.table, covariance @ f.table) > 1e-9]

    # Rows of one stratum are exchangeable under equal distributions, and need no studentising.
    alike = basis is None and rows.cluster is None and rows.weight is None and rows.level is None
    studentised = not (alike or design.balanced) and bool(tried)
    columns = {"tested": features.astype(np.float32)}
    if studentised:
        table = np.hstack([family.table for family, _ in tried])
        squares = summed.plain @ table**2 if summed.squares is None else summed.squares @ table
        noise = contrasts.unequal_noise(features @ table, summed.plain @ table, squares)
        columns["noise"] = noise.astype(np.float32)
    if bins is not None and bins is not summed:
        columns["bins"] = contrasts.centred(bins.residuals).astype(np.float32)
    if targets.mean_scale is not None:
        means = contrasts.centred(bundled.means(targets.mean_scale))
        columns["means"] = contrasts.welch_columns(means)
    totals = dict(zip(columns, design.totals(options.draws, rng, *columns.values()), strict=True))

    count, ends = len(totals["tested"]), np.cumsum([f.table.shape[1] for f, _ in tried])
    extras = np.split(totals["noise"], ends[:-1], axis=1) if studentised else [None] * len(tried)
    tau = None if options.tau is None else options.tau * contrasts.mass.sum() ** 2 / len(rows)
    found = [
        family_statistics(
            totals["tested"] @ f.table.astype(np.float32),
            f.table.T @ covariance @ f.table,
            extra,
            f.count,
            tau,
        )
        for (f, _), extra in zip(tried, extras, strict=True)
    ]
    pvalues, weights = [shares_reaching(statistic) for _, statistic in found], np.zeros(0)
    if tried:
        weights = _weights(tried, summed, contrasts, covariance)
    stretches = levels = mean_pvalues = None
    if ruler is not None and laws is not None:
        own = columns.get("bins", columns["tested"])
        scan = _Scan.of(ruler, totals.get("bins", totals["tested"]), contrasts.covariance(own))
        stretches = scan.on(laws, ruler, studentised)
        if space.adaptive:
            pvalues.append(shares_reaching(scan.maxima))
            weights = np.r_[weights * (1 - SCAN_SHARE), SCAN_SHARE]
    every = shares_reaching(combined(weights, np.array(pvalues))) if tried else np.ones(count)
    if space.kernel.function is indicator and not space.adaptive and tried:
        levels = shares_reaching(found[0][0].max(axis=1), found[0][0][0])
    if targets.mean_scale is not None:
        t = contrasts.welch(means, totals["means"])
        mean_pvalues = np.array([shares_reaching(column, column[:1])[0] for column in t.T])
    enumerated = count == design.assignments
    return Exact(
        float(every[0]), float(every.min()), count, enumerated, mean_pvalues, levels, stretches
    )
