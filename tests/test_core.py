from dataclasses import replace

import numpy as np
import pytest
import reference
from helpers import SHORT, internals
from sklearn.gaussian_process import kernels
from sklearn.linear_model import Ridge

from drmestat import Gaussian, Laplace, Matern, Spectrum, simulate
from drmestat.core import ridge, selection
from drmestat.core.estimands import Estimand
from drmestat.core.folds import Plan
from drmestat.core.moments import Moments
from drmestat.core.null_law import Draws, MaxLaw


@pytest.fixture
def covariance():
    root = np.random.default_rng(0).standard_normal((8, 12))
    return root @ root.T / 12


@pytest.mark.parametrize("name", ["greedy", "exhaustive"])
def test_search_on_many_draws_matches_one_at_a_time(name, covariance):
    means = np.random.default_rng(1).standard_normal((30, 8))
    sets, values = getattr(selection, name)(means, covariance + 0.01 * np.eye(8), 3)
    for mean, chosen, value in zip(means, sets, values, strict=True):
        assert sorted(chosen) == getattr(reference, name)(mean, covariance, 3, 0.01)
        assert value == pytest.approx(reference.criterion(mean, covariance, chosen, 0.01))


def test_simulated_laws_match_independent_normals():
    from scipy import stats

    draws = Draws.of(np.eye(6), 40_000, seed=0)
    exact = 1 - stats.chi2.cdf(9.0, 1) ** 6
    assert draws.tail(selection.greedy(draws.values, np.eye(6), 1)[1], 9.0) == pytest.approx(
        exact, rel=0.04
    )
    law = MaxLaw.of(draws, np.ones(6), None)
    assert law.critical(0.05) == pytest.approx(stats.norm.isf((1 - 0.95 ** (1 / 6)) / 2), abs=0.02)
    assert law.pvalues(np.array(9.0)) == pytest.approx(12 * stats.norm.sf(9))


@pytest.mark.parametrize("units", [None, 12.0])
def test_intervals_and_pvalues_agree(units, covariance):
    law = MaxLaw.of(Draws.of(covariance, 999, seed=0), np.diag(covariance), units)
    for alpha in (0.3, 0.05, 0.01, 1e-5):
        edge = law.critical(alpha)
        assert law.pvalues(edge + 1e-6) <= alpha < law.pvalues(edge - 1e-6)


def test_cluster_sums_do_not_depend_on_the_blocks():
    rng = np.random.default_rng(2)
    scores, cluster = rng.standard_normal((200, 3)), rng.integers(30, size=200)
    size = np.bincount(cluster)[cluster]
    pieces = [
        Moments.of(scores[i], cluster[i], size[i]) for i in np.split(np.arange(200), [7, 7, 150])
    ]
    merged = sum(pieces[1:], pieces[0])
    totals = np.array([scores[cluster == c].sum(axis=0) for c in np.unique(cluster)])
    assert merged.units == len(totals)
    np.testing.assert_allclose(merged.outer, totals.T @ totals)


@pytest.mark.parametrize("name", ["ate", "att", "overlap"])
def test_scores_are_the_influence_function_away_from_the_null(name):
    """On a finite law, the influence function is the derivative towards each atom."""
    mass = np.random.default_rng(3).dirichlet(np.full(12, 5.0)).reshape(3, 2, 2)  # x, a, y

    def nuisances(p):
        return p[:, 1].sum(axis=1) / p.sum(axis=(1, 2)), p[..., 1] / p.sum(axis=2)

    def effect(p):
        e, m = nuisances(p)
        tilt = {"ate": 1, "att": e, "overlap": e * (1 - e)}[name] * p.sum(axis=(1, 2))
        return tilt @ (m[:, 1] - m[:, 0]) / tilt.sum()

    (e, m), (x, a, y) = nuisances(mass), np.indices(mass.shape).reshape(3, -1)
    r, d, _ = Estimand(name, 0, 1).weights(a * 1.0, e[x])
    ours = (r * (y - m[x, a]) + d * (m[x, 1] - m[x, 0] - effect(mass))) / (mass.ravel() @ d)
    steps = (1e-6 * (atom.reshape(mass.shape) - mass) for atom in np.eye(12))
    np.testing.assert_allclose(
        ours, [(effect(mass + s) - effect(mass - s)) / 2e-6 for s in steps], atol=1e-6
    )


def test_cross_validation_from_gram_matrices_matches_refitting():
    rng = np.random.default_rng(4)
    x, folds = rng.standard_normal((120, 15)), np.arange(120) % 3
    y = 2 + x[:, :2] * 0.4 + rng.standard_normal((120, 2))
    design = np.column_stack([np.ones(120), x])
    plan = Plan.draw(3, 1, None, None, 0)
    sums = ridge.Products.of(plan, (16, 2), ((design[folds == k], y[folds == k]) for k in range(3)))

    def error(penalty, k):
        model = Ridge(penalty).fit(x[folds != k], y[folds != k])
        return ((model.predict(x[folds == k]) - y[folds == k]) ** 2).sum()

    best = min(ridge.PENALTIES, key=lambda penalty: sum(error(penalty, k) for k in range(3)))
    assert ridge.cross_validated_penalty(sums, np.eye(16), slice(None)) == best


@pytest.mark.parametrize("weighted", [False, True])
def test_the_default_regression_is_a_ridge_on_its_training_rows(frame, weighted):
    nuisances, space = internals(SHORT, frame, repeats=2, weights="age" if weighted else None)
    fitted, rows = nuisances.regression(space.targets), nuisances.rows
    train = np.flatnonzero(nuisances.plan.parts(rows)[1] != 3)
    design = fitted.design.regressors(rows, train, 1, 3)[0]
    weighted_design = design.T * rows.mass[train]
    expected = np.linalg.solve(
        weighted_design @ design + np.diag(fitted.penalties),
        weighted_design @ space.targets(rows)[train],
    )
    np.testing.assert_allclose(design @ fitted.coefficients[1, 3], design @ expected, atol=1e-7)


def test_held_out_outcomes_do_not_reach_their_own_model(frame):
    nuisances, space = internals(SHORT, frame, repeats=1)
    first = nuisances.regression(space.targets)
    held = nuisances.plan.parts(nuisances.rows)[0] == 2
    # A tiny change keeps the chosen penalties, which are tuned on all rows, as they are.
    changed, _ = internals(SHORT, frame.assign(y=frame["y"] + 1e-3 * held), repeats=1)
    second = replace(changed, pilots=nuisances.pilots).regression(space.targets)
    np.testing.assert_allclose(first.coefficients[0, 2], second.coefficients[0, 2], atol=1e-7)
    assert not np.allclose(first.coefficients[0, 1], second.coefficients[0, 1], atol=1e-7)


def test_drift_from_the_dictionary_matches_explicit_slopes():
    nuisances, space = internals(simulate.FORMULA, simulate.scalar(500))
    mapped, explicit = space.targets, replace(space.targets, slope_map=None)
    assert mapped.width < explicit.width
    drifts = [targets.drift(targets(nuisances.rows).mean(axis=0)) for targets in (mapped, explicit)]
    np.testing.assert_allclose(*drifts, atol=1e-4)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (Gaussian(1.3), kernels.RBF(1.3)),
        (Laplace(1.3), kernels.Matern(1.3, nu=0.5)),
        (Matern(1.3), kernels.Matern(1.3, nu=1.5)),
        (Matern(1.3, nu=2.5), kernels.Matern(1.3, nu=2.5)),
    ],
)
def test_radial_kernels_match_scikit_learn(ours, theirs):
    y, v = np.random.default_rng(5).standard_normal((2, 9, 3)) + 1e4
    np.testing.assert_allclose(ours(y, v), theirs(y, v), atol=1e-9)


def test_spectrum_kernel_by_hand():
    # ABAB has AB twice and BA once; BAB has one of each.
    values = Spectrum(2)(np.array(["ABAB", "CC", "A"], object), np.array(["BAB", "A"], object))
    np.testing.assert_allclose(values, [[3 / np.sqrt(10), 0], [0, 0], [0, 1]])
