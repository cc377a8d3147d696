import pytest
from helpers import SHORT, assert_same, fit
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import drmestat


def test_a_single_output_regressor_is_fitted_column_by_column(frame):
    class OneAtATime(LinearRegression):
        def __sklearn_tags__(self):
            tags = super().__sklearn_tags__()
            tags.target_tags.multi_output = False
            return tags

        def fit(self, x, y):
            assert y.ndim == 1
            return super().fit(x, y)

    single, joint = (
        fit(SHORT, frame, regression=r, candidates=5) for r in (OneAtATime(), LinearRegression())
    )
    assert_same(single, joint)


def test_weights_reach_a_pipelines_last_step(frame):
    plain, piped = LinearRegression(), make_pipeline(StandardScaler(), LinearRegression())
    assert_same(*(fit(SHORT, frame, regression=r, weights="age") for r in (plain, piped)))


def test_a_learners_warnings_reach_the_summary(frame):
    with pytest.warns(drmestat.LearnerWarning, match="ConvergenceWarning"):
        result = fit(SHORT, frame, propensity=LogisticRegression(max_iter=1))
    assert "ConvergenceWarning" in result.summary().as_text()
