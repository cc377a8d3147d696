"""How far an unmeasured confounder could move an effect.

Its bias is at most |rho| sqrt(cf_y cf_d / (1 - cf_d)) sigma nu, where sigma^2 is the target's
residual variance and nu^2 the second moment of the weights (Chernozhukov, Cinelli, Newey, Sharma
and Syrgkanis, 2022). One pass over the rows gives sigma nu, and its joint law with the effect.
Where the rows are very many, a sample of them gives sigma nu, whose error the intervals then carry.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..rows.blocks import Array, Block, Source
from ..rows.comparison import Contrast
from ..scores.moments import Moments
from ..scores.residuals import LARGEST
from ..scores.scorer import Scorer
from .decision import Decision

#: A sample stands for all rows if it gives sigma nu, and the effects' variances, this closely.
SCALE_ERROR = 0.02
VARIANCE_ERROR = 0.2


@dataclass(frozen=True)
class SensitivityTargets:
    """Functions of the outcome for one contrast: of the targets, plus of the row's bin."""

    contrast: Contrast
    of_targets: Array
    of_bins: Array | None
    estimate: Array  #: from all rows; with its variance, what a sample of them is held to
    variance: Array

    @classmethod
    def of(
        cls, contrast: Contrast, decision: Decision, stretches: Array | None
    ) -> SensitivityTargets:
        """The locations; the `stretches`, as columns over the bins; and the means."""
        targets, effects, witness = decision.scorer.targets, decision.effects, decision.witness
        every, grid, chosen = np.eye(targets.width), effects.grid, decision.test.choice.chosen
        of_targets, of_bins, known = [], None, []
        if len(targets.candidates):
            at = every[:, decision.first_column + chosen]
            of_targets, known = [at], [effects.witness.through(at[targets.witness])]
        if grid is not None and stretches is not None and effects.bins is not None:
            if not known:
                bumps = witness.kernel.function(grid.values[:, None], witness.candidates)
                stretches = np.hstack([bumps[:, chosen], stretches])
            beside = (len(chosen) * len(known), len(effects.means.value))
            of_bins = np.pad(grid.remainder @ stretches, ((0, 0), beside))
            of_targets.append(every[:, targets.shape] @ grid.spread @ stretches)
            known.append(effects.bins.through(stretches))
        known.append(effects.means)
        return cls(
            contrast,
            np.hstack([*of_targets, every[:, targets.means]]),
            of_bins,
            np.concatenate([part.value for part in known]),
            np.concatenate([np.diag(part.covariance) for part in known]) / effects.rows,
        )


@dataclass(frozen=True)
class BiasScale:
    """For each probed function. Variances and covariances are those of the estimates."""

    estimate: Array
    variance: Array
    scale: Array  #: sigma nu
    scale_variance: Array
    covariance: Array
    residual_variance: Array  #: sigma^2
    weight_moment: float  #: nu^2


def _sums(
    scorer: Scorer, probes: Sequence[SensitivityTargets], block: Block
) -> tuple[Moments, ...]:
    """Columns: the effects, the squared residuals, two forms of nu^2, d, and two masses."""
    block, grids, found = scorer.plan.tested_rows(block), scorer.targets.grids, []
    scores, segments = block.cached(scorer.rows), scorer.comparison.segments(block)
    weights, mass, varied = scores.weights, block.mass, scores.stretched or scores
    d = weights.population.mean(axis=0) * mass
    for probe in probes:
        arm, rows = probe.contrast.arm, segments[probe.contrast.group or 0]
        sign = (block.arm == arm) * 1.0 - (block.arm == 0)
        effect, residual = (
            varied.contrasts[arm - 1] @ probe.of_targets,
            varied.residuals @ probe.of_targets,
        )
        if grids is not None and probe.of_bins is not None:
            # The rows of other subgroups, which are not counted, may lie past this one's bins.
            rest = probe.of_bins.take(block.cached(grids), axis=0, mode="clip")
            effect, residual = effect + rest * (sign * scores.weight)[:, None], residual + rest
        counted = np.abs(sign) * block.has_outcome * mass
        square = (weights.residual**2).mean(axis=0) * counted
        reach = (weights.population * (weights.by_arm[:, 0] + weights.by_arm[:, arm])).mean(
            axis=0
        ) * mass
        columns = [
            effect,
            np.clip(residual, -LARGEST, LARGEST) ** 2 * counted[:, None],
            2 * reach - square,
            square,
            d,
            counted,
            mass,
        ]
        exact = None
        if varied is not scores:
            exact = effect + (scores.contrasts - varied.contrasts)[arm - 1] @ probe.of_targets
        moments = Moments.of(np.column_stack(columns), block.cluster, block.cluster_size, rows)
        found.append(moments.about(exact, rows))
    return tuple(found)


def _bias_scale(moments: Moments) -> BiasScale:
    count = (len(moments.total) - 5) // 2
    debiased, plain, d, counted, mass = 2 * count + np.arange(5)
    below = np.r_[np.full(count, d), np.full(count, counted), np.full(5, mass)]
    mean, covariance = moments.ratio(below)
    # Independent rows get no small-sample factor, as in DoubleML.
    covariance /= moments.rows * (
        moments.rows / (moments.rows - 1) if moments.units == moments.rows else 1
    )
    weight = debiased if mean[debiased] > 0 else plain
    # The bound is taken over the rows that have a residual in this contrast.
    factor = mean[counted] / mean[d] ** 2
    effects, squares = np.arange(count), count + np.arange(count)
    sigma2, nu2 = np.maximum(mean[squares], 1e-24), mean[weight] * factor
    scale = np.sqrt(sigma2 * nu2)
    slopes = np.zeros((len(mean), count))
    slopes[squares, effects], slopes[weight] = nu2 / (2 * scale), sigma2 * factor / (2 * scale)
    mixed = covariance @ slopes
    return BiasScale(
        mean[effects],
        np.maximum(covariance[effects, effects], 0),
        scale,
        np.maximum((slopes * mixed).sum(axis=0), 0),
        mixed[effects, effects],
        sigma2,
        float(nu2),
    )


def measure_bias_scale(
    source: Source, scorer: Scorer, probes: Sequence[SensitivityTargets]
) -> list[BiasScale]:
    """One pass over the rows."""
    return [_bias_scale(m) for m in source.sum("sensitivity", partial(_sums, scorer, probes))]


def sampled_bias_scale(
    sample: Source, share: float, scorer: Scorer, probes: Sequence[SensitivityTargets]
) -> list[BiasScale] | None:
    """From a `share` of the rows; or nothing, if that holds too few of a rare arm or outcome."""
    found = []
    with np.errstate(divide="ignore", invalid="ignore"):
        for probe, sums in zip(probes, sample.sum("", partial(_sums, scorer, probes)), strict=True):
            if sums.units < 2:
                return None
            own = _bias_scale(sums)
            alike = np.abs(share * own.variance - probe.variance) < VARIANCE_ERROR * probe.variance
            if not (alike & (own.scale_variance < (SCALE_ERROR * own.scale) ** 2)).all():
                return None
            covariance = share * own.covariance
            found.append(
                replace(
                    own, estimate=probe.estimate, variance=probe.variance, covariance=covariance
                )
            )
    return found


def strengths(long: BiasScale, short: BiasScale) -> tuple[Array, float]:
    """cf_y and cf_d of the covariates that the `short` fit lacks."""
    cf_y = np.clip(short.residual_variance / long.residual_variance - 1, 0, 1)
    return cf_y, float(np.clip(long.weight_moment / short.weight_moment - 1, 0, 1))
