"""The default models: boosted scores, and their nested cross-fitting."""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import SHORT, as_frame, fit, flat, internals
from scipy import special, stats

import drmestat
from benchmarks.designs import hard
from drmestat import DRME, drme, simulate
from drmestat.core.nuisances.covariates import Covariates
from drmestat.core.nuisances.models import Nuisances
from drmestat.core.nuisances.nesting import Nesting
from drmestat.core.nuisances.prognosis import Prognosis
from drmestat.core.nuisances.stepwise import forward_selection
from drmestat.core.nuisances.trees import Grower, Growth
from drmestat.core.rows.blocks import Block
from drmestat.core.rows.folds import Plan
from drmestat.core.rows.pilot import Scale
from drmestat.core.runtime import single_threaded_blas

FORMULA = "y ~ a | x1 + x2 + x3 + x4 + x5"


def mean_t(result):
    row = result.mean_effect().iloc[0]
    return row["estimate"] / row["std_error"]


@pytest.mark.parametrize("kind", ["plain", "5 outcomes", "weights", "clusters"])
def test_cut_offs_are_adjusted_for(kind):
    model = DRME(**hard.thresholds(3000, 1, kind))
    flexible = model.fit()
    with pytest.warns(drmestat.ModelWarning, match="only trees predict.*Drop propensity="):
        smooth_only = model.fit(**drmestat.legacy_settings())
    assert abs(mean_t(flexible)) < 2.5 < mean_t(smooth_only)
    assert flexible.pvalue > 0.01 > smooth_only.pvalue
    assert not flexible.warnings
    assert "logistic, boosted" in flat(flexible.summary())
    assert "kernel ridge, boosted" in flat(flexible.summary())


@pytest.mark.parametrize(
    "keywords", [{"method": "split"}, {"folds": 2}, {"folds": 3}, {"folds": 7}]
)
def test_trees_serve_any_plan_and_any_outcome(keywords):
    data = as_frame(hard.thresholds(3000, 2))
    data["y"] = np.array(["low", "mid", "high"])[np.digitize(data["y"], [-1, 1])]
    result = drme(FORMULA, data, **keywords)
    assert "boosted" in result.record.method.regression
    assert result.pvalue > 0.01 > drme("y ~ a", data, **keywords).pvalue


def test_smooth_data_grows_no_trees():
    method = drme(simulate.FORMULA, simulate.scalar(1200, "mean", seed=3)).record.method
    assert (method.propensity, method.regression) == ("logistic", "kernel ridge")


@pytest.mark.parametrize("nobs", [1000, 100_000])
@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("folds", [2, 3, 5, 12])
def test_no_score_has_seen_the_held_out_fold_or_its_own_row(folds, split, nobs):
    plan = Plan.draw(folds, 1, (0.4, 0.3, 0.3) if split else None, None, 0)
    nesting, rows = Nesting.of(plan, nobs), np.arange(1000)
    block = Block(rows, rows, rows, rows)
    cells, parts = nesting.cells(block)[0], plan.parts(block)[0]
    learns = nesting.learns[:, cells]
    assert not learns[:, parts >= folds].any()
    for model, group in enumerate(nesting.groups):
        mix = nesting.mix[group, cells]
        np.testing.assert_allclose(mix.sum(axis=1), 1)
        assert not (mix * learns.T).any()
        assert not learns[mix.any(axis=0)][:, parts == model].any()


def test_held_out_outcomes_do_not_reach_their_boosted_nuisances(monkeypatch):
    data = as_frame(hard.thresholds(1500, 3))
    found, plain = [], Prognosis.of

    def held_to_the_first(*arguments):
        """The few settings that are tuned on all rows are held at the first fit's."""
        found.append(own := plain(*arguments))
        if own is not (tuned := found[0]):
            own.smooth._solved.clear()
            own.smooth._penalties = lambda grams: tuned.smooth._ridge
            own.screens, own.choose = tuned.screens, tuned.choose
        return own

    monkeypatch.setattr(Prognosis, "of", held_to_the_first)
    first, space = internals(FORMULA, data, repeats=1)
    held = np.flatnonzero(first.plan.parts(first.study.rows)[0] == 1)
    data.loc[held, "y"] = data.loc[held[::-1], "y"].to_numpy()
    study = internals(FORMULA, data, repeats=1)[0].study
    with single_threaded_blas:
        second = Nuisances.fit(replace(study, pilots=first.study.pilots), space.targets)
    fitted = first.regress(space.targets)
    scores = [n.watched.scores[0].by_model(n.study.rows)[0] for n in (first, second)]
    assert first.boosts_outcome
    np.testing.assert_allclose(scores[0][1], scores[1][1], atol=1e-9)
    assert not np.allclose(scores[0][0], scores[1][0], atol=1e-2)
    second = replace(second, regressors=replace(second.regressors, assignment=first.assignment))
    refitted = second.regress(space.targets, fitted.penalties)
    np.testing.assert_allclose(fitted.coefficients[0, 1], refitted.coefficients[0, 1], atol=1e-6)


def test_forward_selection_matches_refitting():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((2, 300, 12))
    y = x[..., 3] - 0.5 * x[..., 7] * [[1], [0]] + rng.standard_normal((2, 300))
    found = forward_selection(
        x.swapaxes(1, 2) @ x, np.einsum("lij,li->lj", x, y), (y**2).sum(axis=1), np.full(2, 300), 12
    )
    for coefficients, own, target, kept in zip(found, x, y, ([3, 7], [3]), strict=True):
        assert list(np.flatnonzero(coefficients)) == kept
        np.testing.assert_allclose(coefficients[kept], np.linalg.lstsq(own[:, kept], target)[0])


def test_the_clip_shrinks_with_n_unless_the_propensity_levels_off():
    steep = [
        DRME(**hard.steep(n, 0)).fit(regression="linear").diagnostics.clip[0]
        for n in (1000, 40_000)
    ]
    assert steep == pytest.approx([0.05, 1.75 / 200])
    assert drme(simulate.FORMULA, simulate.scalar(60_000, seed=1)).diagnostics.clip[0] > 0.03
    assert (
        DRME(**hard.steep(40_000, 0)).fit(propensity=drmestat.Logistic()).diagnostics.clip[0]
        == 0.05
    )


def test_propensities_are_those_of_the_fit_and_keep_the_index(frame):
    data = frame.set_axis(np.arange(400)[::-1] * 3)
    data.iloc[:5, 0] = np.nan
    model = DRME.from_formula(SHORT, data)
    values = model.propensities(seed=3)
    assert values.index.equals(data.index[5:])
    assert (values.min(), values.max()) == pytest.approx(
        model.fit(seed=3).diagnostics.propensity_range
    )
    truth = special.expit(0.9 * data["x1"] - 0.75 * data["x2"])[5:]
    assert np.corrcoef(values, truth)[0, 1] > 0.95
    clustered = DRME.from_formula(SHORT, data.assign(e=truth), cluster=np.arange(400) % 50)
    pd.testing.assert_series_equal(clustered.propensities(propensity="e"), truth, check_names=False)


def test_with_no_covariates_the_means_error_is_welchs():
    rng, a = np.random.default_rng(5), np.arange(400) < 40
    noise = rng.standard_normal(400) * (1 + a)
    for effect in (0, 1, 10):
        y = noise + effect * a
        row, welch = (
            DRME(y, a).fit().mean_effect().iloc[0],
            stats.ttest_ind(y[a], y[~a], equal_var=False),
        )
        assert row["estimate"] == pytest.approx(y[a].mean() - y[~a].mean())
        assert row["std_error"] == pytest.approx(row["estimate"] / welch.statistic, rel=0.025)


def test_sloped_leaves_fit_a_smooth_noiseless_outcome_better_than_flat_ones():
    x = np.random.default_rng(6).uniform(-2, 2, (900, 2))
    y, train, held = np.sin(x[:, 0]) * x[:, 1], np.arange(600), np.arange(600, 900)
    rows = Block(np.arange(900), y[:, None], np.zeros(900, int), x)
    grower = Grower(rows, Covariates(Scale(np.zeros(2), np.ones(2))), 600, binary=False)
    flat, sloped = (
        grower.trial(train, held, y, 0 * y, Growth(0, 16, sloped=slopes))
        for slopes in (False, True)
    )
    assert np.std(y[held] - sloped.predicted) < 0.7 * np.std(y[held] - flat.predicted)
    regrown = grower.grow(train, y, 0 * y, sloped.growth)
    np.testing.assert_allclose(regrown(x[held]), sloped.predicted)


def test_fits_that_need_no_trees_run_without_lightgbm(frame, monkeypatch):
    expected = fit("y ~ a | x1", frame, **drmestat.paper_settings()).statistic
    monkeypatch.setitem(sys.modules, "lightgbm", None)
    assert fit("y ~ a | x1", frame, **drmestat.paper_settings()).statistic == expected
    assert fit("y ~ a", frame).nobs == 400
    with pytest.raises(ImportError, match="Install OpenMP"):
        fit("y ~ a | x1", frame)
