"""A program written against version 0.3, which uses the names that it added. Never edit it."""

import warnings

import matplotlib
import numpy as np
import pandas as pd

import drmestat
from drmestat import DRME, Replicates, datasets, drme, tables

matplotlib.use("agg")
warnings.simplefilter("ignore", drmestat.DRMEWarning)
EFFECT = "control treated estimate std_error lower upper"


def has(frame, names):
    return set(names.split()) <= set(frame.columns)


rng, n = np.random.default_rng(3), 960
data = pd.DataFrame({"x": rng.normal(size=n), "w": rng.uniform(1, 2, n), "a": rng.random(n) < 0.5})
data = data.assign(y=np.exp((data.x + data.a + rng.normal(size=n)) / 2), k=rng.integers(0, 3, n))
data = data.assign(stratum=np.arange(n) // 48, unit=np.arange(n) % 2, g=rng.choice(list("uvw"), n))

# What a paper reports.
result = drme("y ~ a | x", data, thresholds=[1, 2])
effects = result.effects(alpha=0.1)
assert has(effects, f"{EFFECT} pvalue ratio ratio_lower ratio_upper")
assert {"mean", "sd", "median", "iqr", "gini", "superiority", "share <= 2"} <= set(effects.index)
assert result.equivalence_margin(alpha=0.1) > 0 and "DR-ME" in result.report()
for what in ("witness", "effects", "regions", "quantiles"):
    assert has(result.tidy(what=what), "estimate")
    assert tables.compare([result, result], what=what).as_latex()
    assert tables.for_maketables(result, what=what)
result.plot("densities")
groups = drme("y ~ a | x", data, by="g")
assert has(groups.heterogeneity(), "pvalue") and has(groups.contrast("u", "v"), "estimate")
assert has(drme("y ~ g | x", data, control="u").contrast("w", "v"), EFFECT)

# Censored outcomes.
deaths = drme("Surv(months, death) ~ qsmk | age", datasets.load_nhefs_deaths(), horizon=96)
assert has(deaths.survival(times=[24, 48], alpha=0.1), f"time {EFFECT}")
assert has(deaths.cdf(times=48), EFFECT) and has(deaths.mean_effect(), EFFECT)
deaths.plot("survival")
for censoring in ("independent", "linear"):
    assert drme("Surv(y, k) ~ a | x", data, cause=2, censoring=censoring).nobs == n
assert DRME(data.y, data.a, data[["x"]], event=data.k > 0).fit().nobs == n

# Surveys and incomplete data.
design = {"weights": "w", "strata": "stratum", "cluster": "unit"}
assert drme("y ~ a | x", data, subset="x < 1", **design).nobs == (data.x < 1).sum()
factors = rng.choice([0.5, 1.5], (40, 24))[2 * data.stratum + data.unit]
replicates = Replicates(factors, "Fay", rho=0.5, scale=None, df=20, combined=False)
assert drme("y ~ a | x", data, weights="w", replicates=replicates).nobs == n
holes = data.assign(x=data.x.mask(data.k == 0))
assert drme("y ~ a | x", holes, missing_covariates="indicator").nobs == n
imputed = [holes.fillna({"x": pd.Series(rng.normal(size=n))}) for _ in range(3)]
assert 0 < drme("y ~ a | x", imputed).missing_information["mean"] < 1
print("finished")
