"""A program written against version 0.2, which uses every public name. Never edit it."""

import inspect
import pickle
import warnings

import maketables
import matplotlib
import numpy as np
from sklearn.linear_model import LinearRegression, LogisticRegression
from statsmodels.iolib.summary2 import summary_col

import drmestat
from drmestat import DRME, baselines, datasets, drme, simulate, tables
from drmestat.results.comparisons import DRMEComparisons, reopen_comparisons
from drmestat.results.single import DRMEResults, reopen

matplotlib.use("agg")
warnings.simplefilter("ignore", drmestat.DRMEWarning)
assert drmestat.__version__ and callable(reopen) and callable(reopen_comparisons)
assert (DRMEResults, DRMEComparisons) == (drmestat.DRMEResults, drmestat.DRMEComparisons)


def has(frame, names):
    return set(names.split()) <= set(frame.columns)


# One comparison.
data = datasets.load_nhefs()
formula = "wt82_71 ~ qsmk | age + sex + wt71"
result = drme(formula, data, benchmark=["age", ["sex", "wt71"]])
assert result.pvalue < 0.05 and min(result.statistic, result.bandwidth, result.noncentrality) > 0
assert (result.df, result.nobs, result.nobs_tested) == (2, 1566, 1566)
assert (result.method, result.estimand, result.warnings) == ("crossfit", "ate", ())
for series in (result.params, result.bse, result.tvalues, result.pvalues):
    assert series.shape == (2,)
assert result.conf_int(alpha=0.1).shape == result.cov_params().shape == (2, 2)
assert list(result.locations) == ["wt82_71"] and result.selection.correlation.shape == (2, 2)
assert result.selection.criterion > 0 and result.selection.greedy_gap is None
effect = "control treated estimate lower upper"
assert has(result.location_table(alpha=0.1), f"{effect} std_error pvalue start end")
assert has(result.witness(alpha=0.1), f"wt82_71 {effect} std_error pvalue selected")
assert has(result.mean_effect(alpha=0.1), f"{effect} std_error pvalue")
assert has(result.cdf(alpha=0.1), f"wt82_71 {effect} std_error")
assert has(result.regions(alpha=0.1), f"start end {effect}") and len(result.regions())
quantiles = result.quantile_effects(q=[0.25, 0.5], alpha=0.1, simultaneous=False)
assert has(quantiles, f"quantile {effect}") and len(result.quantile_effects()) == 9
bounds = result.sensitivity(cf_y=0.02, cf_d=0.01, rho=0.5, alpha=0.1, benchmark="age")
assert has(bounds, "estimate bound_lower bound_upper lower upper cf_y[age] cf_d[age]")
assert (bounds["robustness_value_alpha"] <= bounds["robustness_value"]).all()
assert has(result.tidy(alpha=0.1), "term estimate std.error statistic p.value conf.low conf.high")
assert has(result.glance(), "statistic p.value df nobs noncentrality method estimand warnings")
found = result.diagnostics
assert found.propensity_range[0] > 0 and found.clip[1] < 1 and found.share_clipped < 0.5
assert found.effective_sample_size["treated"] > 30 and has(found.balance, "before after")
fewest, most = result.sample_size_interval(power=0.9, alpha=0.05, level=0.9)
assert fewest < result.sample_size(power=0.9, alpha=0.05) < most
assert result.power(nobs=2000, alpha=0.01) > 0.5 > result.directional_test(drift="shift").pvalue
assert has(result.local_power(h=[0, 50], drift="shift", alpha=0.1), "power directional_power")
summary = result.summary(alpha=0.1)
assert all("qsmk" in text for text in (summary.as_text(), summary.as_html(), summary.as_latex()))
for kind in (
    *("regions", "cdf", "quantiles", "witness", "locations"),
    *("overlap", "balance", "power", "sensitivity"),
):
    assert result.plot(kind=kind, ax=None, alpha=0.1).has_data()
    matplotlib.pyplot.close("all")
assert drme(formula, data, locations=result).method == "fixed"

# Keywords and settings.
keywords = "method estimand n_locations locations candidates search kernel bandwidth"
keywords += " bandwidth_scale standardize propensity regression calibrate variance benchmark clip"
keywords += " folds repeats shares tau gamma draws seed threads progress"
assert set(keywords.split()) <= set(inspect.signature(DRME.fit).parameters)
about = {"treated": 1, "control": 0, "missing": "adjust", "cluster": "age", "weights": "wt71"}
model = DRME.from_formula("wt82_71 ~ qsmk | f(age)", data, context={"f": np.log}, **about)
flexible = {
    "propensity": drmestat.Logistic(penalty=1.0, nonlinear=False, flexible=True),
    "regression": drmestat.KernelRidge(rank=30, flexible=True),
}
kept = model.fit(estimand="ATO", bandwidth="adaptive", variance="pooled", draws=500, **flexible)
assert (kept.nobs, kept.estimand) == (len(data), "overlap")
assert model.propensities(seed=1).between(0, 1).all()
learners = {"propensity": LogisticRegression(), "regression": LinearRegression()}
assert drme(formula, data, calibrate=True, **learners).pvalue < 0.05
legacy = drme(formula, data, **drmestat.legacy_settings(seed=1))
paper = drme(formula, data, **drmestat.paper_settings(seed=1))
for kernel in (drmestat.Gaussian(5.0), drmestat.Laplace(), drmestat.Matern(nu=2.5)):
    assert drme(formula, data, kernel=kernel, search=drmestat.Search("exhaustive")).pvalue < 0.05

# Several comparisons.
groups = drme(formula, data, by="sex")
arms = DRME(data["wt82_71"], data["exercise"], data[["age"]], control=0).fit()
assert 0 < groups.heterogeneity_pvalue <= 1 and not hasattr(arms, "heterogeneity_pvalue")
assert groups.glance()["p.value.heterogeneity"].item() == groups.heterogeneity_pvalue
for several, labels in ((groups, ("0", "1")), (arms, ("1", "2"))):
    assert isinstance(several, DRMEComparisons) and several.nobs == 1566
    assert several.keys() == tuple(several) == labels and len(several) == 2 and 1 in several
    assert several.pvalue == several.pvalues.min() and isinstance(several.warnings, tuple)
    for label, one in several.items():
        assert several[label].pvalue == one.pvalue <= several.adjusted()[label].pvalue
    for table in (several.tidy, several.regions, several.cdf, several.mean_effect):
        assert has(table(alpha=0.1), "comparison estimate")
    assert len(several.quantile_effects(q=0.5, alpha=0.1, simultaneous=False)) == 2
    assert has(several.sensitivity(0.02, 0.02, 1.0, 0.1, None), "comparison robustness_value")
    assert "wt82_71" in several.summary(alpha=0.1).as_text()
    for kind in ("regions", "locations", "cdf", "quantiles"):
        assert several.plot(kind=kind, ax=None, alpha=0.1).has_data()
        matplotlib.pyplot.close("all")
for saved in (result, groups):
    saved.save("fit.json")
    assert drmestat.load("fit.json").pvalue == pickle.loads(pickle.dumps(saved)).pvalue
assert "Omnibus" in summary_col([result, legacy]).as_text()
assert "Omnibus" in tables.compare([result, paper, groups]).as_html()
assert "Omnibus" in maketables.ETable(tables.for_maketables([arms], output="latex")).make("tex")

# An instrument, and the other modules.
null = simulate.scalar(600, "null", seed=1)
offered = null.assign(taken=null["a"] * (null["x5"] > -0.5))
stage = drme("y ~ taken | x1", offered, instrument="a").first_stage
assert list(stage.index) == ["estimate", "std_error", "F"] and stage["F"] > 10
x = null[list(simulate.COVARIATES)].to_numpy()
assert simulate.propensity(x).shape == simulate.prognostic(x).shape == (600,)
at, width = simulate.LOCAL_LOCATIONS, simulate.LOCAL_BANDWIDTH
assert simulate.oracle_regression(x, at, width).shape == (600, 2)
assert simulate.local_alternative(600, 2.0).shape == null.shape
assert simulate.two_bump_centers(5).shape == (2, 5)
assert drme(simulate.two_bump_formula(5), simulate.two_bump(400)).locations.shape == (2, 5)
assert drme(simulate.FORMULA, simulate.sequences(300), kernel=drmestat.Spectrum(3)).df == 2
scans = simulate.images(200)
assert isinstance(scans, simulate.ImageSample)
images = DRME(scans.outcome, scans.treatment).fit().location_images
assert 0 < simulate.concentration(images[0], scans.region) < 1
for invalid in (baselines.ipw, baselines.plugin, baselines.naive, baselines.no_split):
    assert invalid(simulate.FORMULA, null).warnings[0].category == "InvalidTestWarning"
assert isinstance(baselines.dr_xkte(simulate.FORMULA, null), baselines.XKTEResults)
assert list(datasets.load_nsw()) == list(datasets.load_cps())

for error in (drmestat.FormulaError, drmestat.KeywordError, drmestat.SizeLimitError):
    assert issubclass(error, drmestat.InputError)
for warning in (
    *(drmestat.DataWarning, drmestat.FewClustersWarning, drmestat.InstrumentWarning),
    *(drmestat.InvalidTestWarning, drmestat.LearnerWarning, drmestat.ModelWarning),
    *(drmestat.OverlapWarning, drmestat.SmallSampleWarning, drmestat.WeakPilotWarning),
):
    assert issubclass(warning, drmestat.DRMEWarning)
assert all(map(callable, (drmestat.r.drme, drmestat.r.to_r, drmestat.r.register)))
assert issubclass(drmestat.r.RUnavailableError, ImportError)
print("finished")
