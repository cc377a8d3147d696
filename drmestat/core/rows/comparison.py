"""The populations whose two outcome laws can be compared.

A population is the sample's, tilted by h(e): 1 for "ate", e for "att", e(1 - e) for
"overlap". Its witness is sum(numerator) / sum(d), where, with r = h (A/e - (1 - A)/(1 - e)),

    numerator = r (k(v, Y) - m_A(X)) + d (m_1(X) - m_0(X)),    d = h + h'(e) (A - e).

The second term of d accounts for the population itself being estimated. The influence
function is (numerator - d * witness) / E[d], at the null and away from it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .blocks import Array

ESTIMANDS = ("ate", "att", "overlap")
USUAL_CLIP = 0.05

#: No propensity is closer than this to 0 or 1, even with clipping off.
FLOOR = 1e-9


def usual_bounds(share: float) -> tuple[float, float]:
    """[0.05, 0.95] for equal arms; a rarer arm's bound falls with its share of the sample."""
    return (
        USUAL_CLIP * min(1.0, 2.5 * share),
        1 - USUAL_CLIP * min(1.0, 2.5 * (1 - share)),
    )


@dataclass(frozen=True)
class Comparison:
    """A population, and the bounds to which its propensities are clipped."""

    estimand: str
    lower: float
    upper: float

    @classmethod
    def clipped_at(cls, name: str, bounds: tuple[float, float]) -> Comparison:
        """Clip only on the sides where this population's weights can explode."""
        lower = bounds[0] if name == "ate" else 0.0
        return cls(name, lower, bounds[1] if name != "overlap" else 1.0)

    def clip(self, propensity: Array) -> Array:
        return np.clip(propensity, max(self.lower, FLOOR), min(self.upper, 1 - FLOOR))

    def tilt(self, e: Array) -> Array:
        """h(e)."""
        return (
            np.ones_like(e)
            if self.estimand == "ate"
            else e
            if self.estimand == "att"
            else e * (1 - e)
        )

    def weights(self, treated: Array, propensity: Array) -> tuple[Array, Array, Array]:
        """r, d, and E[r^2 | X]."""
        e = self.clip(propensity)
        tilt, variance = self.tilt(e), e * (1 - e)
        residual = tilt * (treated - e) / variance
        if self.estimand == "overlap":
            population = (treated - e) ** 2
        else:
            population = tilt if self.estimand == "ate" else np.broadcast_to(treated, e.shape)
        return residual, population, tilt**2 / variance
