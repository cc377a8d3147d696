"""Several arms, subgroups, attrition and non-compliance.

The untreated outcome is x1 + x2 / 2 plus noise, so its law is normal, and every effect is a shift.
"""

from __future__ import annotations

import numpy as np
from scipy.special import expit, softmax

from drmestat.storage.schema import Array

from .smooth import Arguments, arguments

SPREAD = 1.5  #: of the untreated outcome


def _untreated(n: int, seed: int) -> tuple[np.random.Generator, Array, Array]:
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, 3))
    return rng, x, x[:, 0] + 0.5 * x[:, 1] + rng.standard_normal(n)


def arms(count: int, n: int, shift: float, seed: int) -> Arguments:
    """Unequal, confounded arms; the last and smallest is shifted."""
    rng, x, y = _untreated(n, seed)
    k = np.arange(count)
    chances = softmax(
        0.45 * (x[:, :1] * np.sin(2 * k) + x[:, 1:2] * np.cos(k)) - k / (count - 1), axis=1
    )
    a = (rng.random((n, 1)) > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)
    return {**arguments(y + shift * (a == count - 1), a, x), "control": 0}


def subgroups(count: int, n: int, shift: float, extra: float, seed: int) -> Arguments:
    """Unequal subgroups, treated at different rates. All are shifted, the first by `extra` more."""
    rng, x, y = _untreated(n, seed)
    sizes = np.linspace(1, 2, count)
    group = rng.choice(count, n, p=sizes / sizes.sum())
    a = rng.random(n) < expit(0.6 * x[:, 0] - 0.4 * x[:, 2] + np.linspace(-0.6, 0.6, count)[group])
    return arguments(y + a * (shift + extra * (group == 0)), a, x, by=group)


def attrition(n: int, shift: float, seed: int) -> Arguments:
    """A third of the outcomes are lost, by arm and covariates.

    The effect is 0.8 x3 + `shift`, for outcomes whose mean is -0.4 x3 without treatment. So with
    no shift the two laws are equal in everyone, but not in those who stay.
    """
    rng, x, y = _untreated(n, seed)
    a = rng.random(n) < expit(0.6 * x[:, 0] - 0.4 * x[:, 1])
    y = y + (a - 0.5) * 0.8 * x[:, 2] + shift * a
    stays = rng.random(n) < expit(0.9 + (0.25 - 0.75 * a) * x[:, 0] + 0.8 * x[:, 2] - 0.3 * a)
    return {**arguments(np.where(stays, y, np.nan), a, x), "missing": "adjust"}


def take_up(n: int, compliers: float, shift: float, seed: int) -> Arguments:
    """A confounded offer. Those who always take the treatment have higher outcomes, and those who
    never do have lower ones, which no covariate shows."""
    rng, x, y = _untreated(n, seed)
    offer = rng.random(n) < expit(0.5 * x[:, 0] - 0.3 * x[:, 2])
    kind = rng.choice([-1, 0, 1], n, p=[0.6 * (1 - compliers), compliers, 0.4 * (1 - compliers)])
    a = np.where(kind == 0, offer, kind > 0)
    return arguments(y + kind + shift * a, a, x, instrument=offer)
