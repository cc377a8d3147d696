import pickle

import numpy as np
import pytest
from helpers import SHORT, fit
from scipy import stats

from drmestat import InputError, datasets, drme, simulate


def test_statsmodels_members(frame):
    result = fit(SHORT, frame, locations=[-1.5, 8.4 / 4])
    assert list(result.params.index) == ["y=-1.5", "y=2.1"]
    np.testing.assert_allclose(result.bse**2, np.diag(result.cov_params()))
    np.testing.assert_allclose(result.pvalues, 2 * stats.norm.sf(result.tvalues.abs()))
    np.testing.assert_allclose(
        result.conf_int(0.1)[1], result.params + stats.norm.isf(0.05) * result.bse
    )
    assert result.statistic == pytest.approx(
        result.params @ np.linalg.solve(result.cov_params(), result.params)
    )
    assert list(result.tidy()) == [
        "term",
        "estimate",
        "std.error",
        "statistic",
        "p.value",
        "conf.low",
        "conf.high",
    ]
    assert result.glance().loc[0, ["p.value", "df", "nobs"]].tolist() == [result.pvalue, 2, 400]


def test_results_are_immutable_and_hold_no_rows(result):
    before = result.summary().as_text()
    with pytest.raises(AttributeError):
        result.pvalue = 0
    for table in (
        result.locations,
        result.witness(),
        result.cov_params(),
        result.diagnostics.balance,
    ):
        table.iloc[0, 0] = 99.0
    assert result.summary().as_text() == before
    larger = drme(simulate.FORMULA, simulate.scalar(15_000))
    assert len(pickle.dumps(larger)) < 1.05 * len(pickle.dumps(result))


def test_the_summary_says_where(result):
    text = " ".join(result.summary().as_text().split())
    high = result.params.index[1]
    assert result.pvalues.iloc[0] > 0.05 > result.pvalues.iloc[1]
    assert f"the treated have more mass near {high}." in text
    assert "finds no difference" in " ".join(result.summary(alpha=1e-30).as_text().split())


def test_the_summary_says_when_the_mean_and_the_test_disagree(result):
    def text(results):
        return " ".join(results.summary().as_text().split())

    spread = fit(simulate.FORMULA, simulate.scalar(4000, "variance", seed=3))
    assert "comparing means would miss this" in text(spread)
    assert "The mean effect is significant" in text(fit("re78 ~ treat", datasets.load_nsw()))
    assert "The mean effect is" not in text(result)


def test_an_outcome_named_like_a_result_column(frame):
    table = fit("estimate ~ a", frame.assign(estimate=frame["y"])).witness()
    np.testing.assert_array_equal(table["estimate_location"], fit("y ~ a", frame).witness()["y"])


def test_local_power_and_planning(result):
    drift = np.array([0.1, -0.2])
    strength = drift @ np.linalg.solve(result.cov_params() * result.nobs, drift)
    table = result.local_power([0, 3], drift, alpha=0.1)
    np.testing.assert_allclose(table["noncentrality"], [0, 9 * strength], rtol=1e-6)
    np.testing.assert_allclose(
        table["power"], [0.1, stats.ncx2.sf(stats.chi2.isf(0.1, 2), 2, 9 * strength)], rtol=1e-6
    )
    assert table["directional_power"][1] == pytest.approx(
        stats.norm.sf(stats.norm.isf(0.1) - 3 * strength**0.5)
    )
    rows = result.sample_size(0.9)
    assert result.power(rows - 1) < 0.9 <= result.power(rows)
    assert 0 < result.noncentrality < (result.statistic - result.df) / result.nobs
    for call in (
        lambda: result.local_power(1, [1.0]),
        lambda: result.power(-5),
        lambda: result.conf_int(95),
    ):
        with pytest.raises(InputError):
            call()


def test_no_effect_gives_nothing_to_plan_for(frame):
    result = min(
        (fit("x5 ~ a | x1", frame, seed=s, locations=[0.0]) for s in range(2)),
        key=lambda r: r.statistic,
    )
    assert result.statistic < 1
    assert result.noncentrality == 0
    with pytest.raises(InputError, match="no effect"):
        result.sample_size()


def test_directional_test(frame, result):
    fixed = fit(SHORT, frame, locations=[-2.0, 1.0])
    along, against = fixed.directional_test(fixed.params), fixed.directional_test(-5 * fixed.params)
    assert along.statistic == pytest.approx(fixed.statistic**0.5) == -against.statistic
    assert along.pvalue == pytest.approx(stats.norm.sf(along.statistic)) == 1 - against.pvalue
    assert result.pvalue <= result.directional_test("shift").pvalue < 0.05
