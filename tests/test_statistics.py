"""Statistical behaviour that a few seeded fits can show. Rates are measured in benchmarks/."""

import warnings

import causaldata
import numpy as np
import pandas as pd
import pytest
from helpers import SHORT, assert_same, fit
from scipy import stats
from sklearn.dummy import DummyRegressor

import drmestat
from benchmarks import designs
from drmestat import DRME, datasets, drme, simulate


def largest_error(result, effect):
    table = result.witness()
    truth = designs.true_witness(effect, result.estimand, table["y"].to_numpy(), result.bandwidth)
    return np.abs((table["estimate"] - truth) / table["std_error"]).max()


def test_double_robustness():
    data = simulate.scalar(6000, "mean", seed=12)
    true_propensity = simulate.propensity(data[list(simulate.COVARIATES)].to_numpy())

    def error(**keywords):
        return largest_error(drme(simulate.FORMULA, data, **keywords), "mean")

    assert error(propensity=true_propensity, regression=DummyRegressor()) < 3.5
    assert error(propensity=0.5) < 3.5
    assert error(propensity=0.5, regression=DummyRegressor()) > 8


@pytest.mark.parametrize("estimand", ["ate", "att", "overlap"])
@pytest.mark.parametrize("method", ["crossfit", "split"])
def test_each_estimand_finds_its_own_witness(estimand, method):
    result = drme(
        simulate.FORMULA,
        simulate.scalar(40_000, "variance", seed=13),
        estimand=estimand,
        method=method,
    )
    assert largest_error(result, "variance") < 3.8


@pytest.mark.parametrize("method", ["crossfit", "split"])
def test_pvalues_are_uniform_on_sorted_rows(method):
    samples = (simulate.scalar(450, seed=s).sort_values(["a", "y"][s % 2]) for s in range(80))
    with warnings.catch_warnings(action="ignore", category=drmestat.SmallSampleWarning):
        pvalues = [fit(simulate.FORMULA, data, method=method).pvalue for data in samples]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.005


def test_full_sample_inference_pays_for_selection(result):
    assert result.pvalue > stats.chi2.sf(result.statistic, result.df)
    assert (result.pvalues > 2 * stats.norm.sf(result.tvalues.abs())).all()
    band = result.witness().query("selected")
    np.testing.assert_allclose(result.conf_int(), band[["lower", "upper"]])
    assert "chi-square" not in result.summary().as_text()


def test_the_union_bound_serves_past_the_draws():
    result = drme(simulate.FORMULA, simulate.scalar(5000, "mean", seed=14))
    single = stats.chi2.sf(result.statistic, 2)
    assert 780 * single <= result.pvalue < 780 * single * 50 < 1e-6


@pytest.mark.parametrize("search", ["exhaustive", "random", drmestat.Search(criterion="raw")])
def test_other_searches_have_a_full_sample_null_law(frame, search):
    greedy, other = fit(SHORT, frame), fit(SHORT, frame, search=search)
    assert (other.statistic >= greedy.statistic - 1e-9) == (search == "exhaustive")
    if search == "random":
        assert other.pvalue == pytest.approx(stats.chi2.sf(other.statistic, 2), abs=0.05)


def test_a_nonlinear_propensity_is_noticed():
    for name, expected in [("quadratic propensity", "logistic, nonlinear"), ("null", "logistic")]:
        assert DRME(**designs.scalar(name, 2000, 0)).fit().record.method.propensity == expected


@pytest.mark.filterwarnings("ignore::drmestat.SmallSampleWarning")
def test_overlap_warning_on_nsw_with_cps():
    nsw, cps = (
        d.load_pandas().data.drop(columns="data_id")
        for d in (causaldata.nsw_mixtape, causaldata.cps_mixtape)
    )
    data = pd.concat([nsw[nsw["treat"] == 1], cps])
    with pytest.warns(drmestat.OverlapWarning, match="estimand='att'") as raised:
        result = drme("re78 ~ treat | .", data)
    assert raised[0].filename == __file__
    assert "(poor overlap!)" in result.summary().as_text()
    np.testing.assert_allclose(datasets.load_cps(), cps, rtol=1e-6)


@pytest.mark.filterwarnings("error")
def test_no_warning_on_nhefs_or_the_papers_design():
    assert drme("wt82_71 ~ qsmk | .", datasets.load_nhefs()).pvalue < 1e-4
    assert not any(
        fit(simulate.FORMULA, simulate.scalar(n, seed=n)).warnings for n in (300, 1200, 3000)
    )


@pytest.mark.parametrize("estimand", ["ate", "att", "overlap"])
def test_a_separating_covariate_warns(frame, estimand):
    with pytest.warns(drmestat.DRMEWarning) as raised:
        result = fit("y ~ a | x1 + s", frame.assign(s=frame["a"]), estimand=estimand)
    assert raised[0].category is drmestat.OverlapWarning
    assert np.isfinite(result.tidy().drop(columns="term")).all(axis=None)


def test_small_samples_and_few_clusters_warn(frame):
    with pytest.warns(drmestat.SmallSampleWarning, match="effective"):
        fit(SHORT, frame.head(40))
    with pytest.warns(drmestat.FewClustersWarning, match="12 clusters"):
        fit(SHORT, frame, cluster=np.arange(400) % 12)


def test_clusters_stay_whole_and_widen_the_errors():
    from helpers import parts_of

    arguments = designs.clustered(100, 1, seed=15)
    data = simulate.numeric.as_frame(
        {"y": arguments["outcome"][:, 0]}, arguments["treatment"], arguments["covariates"]
    )
    data = data.assign(c=arguments["cluster"]).sample(frac=1, random_state=0)
    for method in ("crossfit", "split"):
        parts = pd.Series(parts_of(SHORT, data, cluster="c", method=method))
        assert (parts.groupby(data["c"].to_numpy()).nunique() == 1).all()
    clustered, plain = fit(simulate.FORMULA, data, cluster="c"), fit(simulate.FORMULA, data)
    assert (
        clustered.mean_effect()["std_error"].item() > 1.7 * plain.mean_effect()["std_error"].item()
    )
    assert_same(clustered, fit(simulate.FORMULA, data, cluster="id " + data["c"].astype(str)))


def test_weights_undo_informative_sampling():
    arguments = designs.sampled(8000, seed=16)
    weighted = DRME(**arguments).fit()
    assert_same(weighted, DRME(**{**arguments, "weights": 1e6 * arguments["weights"]}).fit())
    assert weighted.pvalue > 0.01 > 1e-10 > DRME(**{**arguments, "weights": None}).fit().pvalue

    x, a, w = arguments["covariates"][:, 0], arguments["treatment"], arguments["weights"]
    means = [np.average(x, weights=w * (a == arm)) for arm in (0, 1)]
    variances = [np.average((x - means[arm]) ** 2, weights=w * (a == arm)) for arm in (0, 1)]
    balance = weighted.diagnostics.balance
    assert balance["before"].iloc[0] == pytest.approx(
        (means[1] - means[0]) / np.sqrt(np.mean(variances))
    )
    assert balance["after"].abs().max() < 0.1


def test_diagnostics_with_known_propensities(frame):
    e = simulate.propensity(frame.filter(regex="^x").to_numpy())
    found = fit(SHORT, frame, propensity=e, clip=0.1).diagnostics
    weights = 1 / np.clip(e, 0.1, 0.9)[frame["a"] == 1]
    assert found.propensity_range == (e.min(), e.max())
    assert found.share_clipped == np.mean((e < 0.1) | (e > 0.9))
    assert found.effective_sample_size["treated"] == pytest.approx(
        weights.sum() ** 2 / (weights @ weights)
    )
