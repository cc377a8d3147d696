"""Against DoubleML, and against DR-xKTE."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd
from scipy import linalg
from scipy.spatial.distance import cdist, pdist

from drmestat import baselines, drme, simulate
from drmestat.core.rows.blocks import Array

from ..timing import seconds
from .common import Table, study


def _quantile_effects(data: pd.DataFrame) -> None:
    from doubleml import DoubleMLData, DoubleMLQTE
    from sklearn.linear_model import LogisticRegression

    learners = LogisticRegression(), LogisticRegression()
    model = DoubleMLQTE(DoubleMLData(data, "y", "a"), *learners, quantiles=np.arange(1, 10) / 10)
    model.fit().bootstrap().confint(joint=True)


def _mean_effect(data: pd.DataFrame) -> None:
    from doubleml import DoubleMLData, DoubleMLIRM
    from sklearn.linear_model import LinearRegression, LogisticRegression

    DoubleMLIRM(DoubleMLData(data, "y", "a"), LinearRegression(), LogisticRegression()).fit()


def _xkte_by_matrices(data: pd.DataFrame) -> Array:
    """DR-xKTE's row means on a third of the rows, by forming C and C1' K C2."""
    values = data.to_numpy()[: len(data) // 3]
    y, a, x = values[:, :1], values[:, 1], values[:, 2:]
    e, scale = simulate.propensity(x), np.median(pdist(x[:512])) ** 2
    weight, halves = a / e - (1 - a) / (1 - e), np.array_split(np.arange(len(y)), 2)
    matrices = []
    for half in halves:
        kernel, c = np.exp(cdist(x[half], x[half], "sqeuclidean") / -scale), np.diag(weight[half])
        for arm in (0, 1):
            own = a[half] == arm
            factor = linalg.cho_factor(kernel[np.ix_(own, own)] + scale * np.eye(own.sum()))
            c[own] += linalg.cho_solve(factor, kernel[own]) * (2 * arm - 1 - weight[half] * own)
        matrices.append(c)
    between = np.exp(
        cdist(*(y[h] for h in halves), "sqeuclidean") / -2 / np.median(pdist(y[:512])) ** 2
    )
    return (matrices[0].T @ between @ matrices[1]).mean(axis=1)


def peers(divisor: int) -> Table:
    fit = partial(drme, simulate.FORMULA)
    split, xkte = partial(fit, method="split"), partial(baselines.dr_xkte, simulate.FORMULA)
    cases = [
        ("default", fit, "DoubleML QTE, nine quantiles", _quantile_effects, 10_000, 2),
        ("default", fit, "DoubleML IRM, the mean", _mean_effect, 1_000_000, 3),
        ("split", split, "`dr_xkte`, test third", partial(xkte, rows="test"), 10_000, 9),
        ("split", split, "DR-xKTE by matrix products, test third", _xkte_by_matrices, 10_000, 9),
        ("default", fit, "`dr_xkte`, all rows", xkte, 10_000, 3),
    ]
    rows = [["drmestat", "against", "rows", "times faster", "seconds, ours", "seconds, theirs"]]
    for name, ours, peer_name, peer, n, rounds in cases:
        data = study(max(n // divisor, 500))
        mine, theirs = seconds(
            partial(ours, data), partial(peer, data), rounds=rounds if divisor == 1 else 1
        )
        rows.append(
            [
                name,
                peer_name,
                f"{len(data):,}",
                f"{theirs / mine:.1f}",
                f"{mine:.2f}",
                f"{theirs:.2f}",
            ]
        )
    return rows
