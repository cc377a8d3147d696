"""Picking the covariates, and the products, that the first stages need."""

from functools import partial
from itertools import combinations

import dask.dataframe as dd
import numpy as np
import pytest
from helpers import as_frame, internals, parts_of

from benchmarks.designs import hard, tails
from drmestat import drme
from drmestat.core.nuisances.covariates import Covariates
from drmestat.core.nuisances.prognosis import Prognosis
from drmestat.core.nuisances.relevance import double_selection, telling_pairs
from drmestat.core.rows.blocks import Block
from drmestat.core.rows.pilot import Scale

pytestmark = pytest.mark.filterwarnings("ignore::drmestat.DRMEWarning")


def first_stage_columns(design, **keywords):
    nuisances, _ = internals("y ~ a | .", as_frame(design), **keywords)
    score = nuisances.watched.scores[0].predict
    return getattr(score, "smooth", score).basis.covariates.kept


def test_terms_are_picked_for_either_the_arm_or_the_outcome_whatever_their_scale():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((1000, 30))
    a = x[:, 4] + rng.standard_normal(1000) > 0
    y = x[:, 9] + 5 * a + rng.standard_normal(1000)
    columns = np.column_stack([np.ones(1000), (x + 3) * np.logspace(-4, 4, 30), a, y])
    picked = double_selection(columns.T @ columns, np.r_[1:31], np.r_[31], np.r_[32], 1.0)
    assert list(np.flatnonzero(picked)) == [4, 9]


def test_the_pairs_are_those_of_one_score_test_after_another():
    rng = np.random.default_rng(1)
    x, rows = rng.uniform(-2, 2, (6000, 15)), np.arange(500, 6000)
    residual = 0.1 * x[:, 2] * x[:, 5] - 0.3 * x[:, 7] * x[:, 11] + rng.standard_normal(6000)
    scores = {(i, j): (residual * x[:, i] * x[:, j])[rows] for i, j in combinations(range(15), 2)}
    gains = {pair: own.sum() ** 2 / (own @ own) for pair, own in scores.items()}
    clear = [pair for pair, gain in gains.items() if gain > 2 * np.log(len(gains)) + 3]
    found = list(map(tuple, telling_pairs(x, rows, residual, 1.0).T))
    assert found == sorted(clear, key=gains.get, reverse=True) == [(7, 11), (2, 5)]


def test_a_product_of_rare_categories_is_not_picked_for_one_wild_row():
    rng = np.random.default_rng(2)
    x, residual = 1.0 * (rng.random((500, 20)) < 0.02), rng.standard_normal(500)
    x[0, :2], residual[0] = 1, 100
    assert not telling_pairs(x, np.arange(500), residual, 1.0).size


def test_some_of_the_covariates_are_as_they_would_be_alone():
    x = np.random.default_rng(3).standard_normal((400, 6))
    x[:, [1, 4]] = np.exp(x[:, [1, 4]])
    kept, rows = np.array([2, 4, 5]), Block(np.arange(400), x[:, :1], np.zeros(400, int), x)
    alone = rows.with_columns(kept)
    np.testing.assert_allclose(
        Covariates.with_normal_scores(Scale.of(x), rows).only(kept)(rows),
        Covariates.with_normal_scores(Scale.of(x[:, kept]), alone)(alone),
        atol=1e-12,
    )


def test_idle_covariates_are_left_out_and_many_weak_ones_are_not():
    idle = hard.among_noise(partial(hard.kang_schafer, 1000), 40, 0)
    assert list(first_stage_columns(idle, repeats=1)) == [0, 1, 2, 3]
    assert first_stage_columns(tails.dense(500, 80, 1.0, 0), repeats=1) is None


@pytest.fixture
def picked(monkeypatch):
    """The relevant columns of each fit so far."""
    found, plain = [], Prognosis.relevant

    def relevant(prognosis):
        found.append(plain(prognosis))
        return found[-1]

    monkeypatch.setattr(Prognosis, "relevant", relevant)
    return found


def test_covariates_that_matter_only_together_are_picked(picked):
    internals("y ~ a | .", as_frame(hard.one_product(0)), repeats=1)
    assert list(picked[0]) == [3, 17]


def test_a_splits_tested_rows_do_not_pick_covariates(picked):
    data = as_frame(hard.thresholds(3000, 0, "50 covariates"))
    tested = parts_of("y ~ a | .", data, method="split", folds=3) >= 3
    data["y"] += tested * (data["x21"] + data["x22"] * data["x23"])
    internals("y ~ a | .", data, method="split", folds=3)
    internals("y ~ a | .", data, repeats=1)
    assert list(picked[0]) == list(picked[1]) == [0, 1, 2, 3]
    assert {20, 21, 22} <= set(picked[2])


def test_threads_and_partitions_do_not_change_a_fit_on_the_relevant_covariates():
    data = as_frame(hard.thresholds(2500, 1, "50 covariates"))
    one, two = (drme("y ~ a | .", data, repeats=1, threads=count) for count in (1, 2))
    assert one.pvalue == two.pvalue
    assert one.mean_effect().equals(two.mean_effect())
    spread = drme("y ~ a | .", dd.from_pandas(data, 3), repeats=1)
    assert spread.mean_effect()["estimate"].item() == pytest.approx(
        one.mean_effect()["estimate"].item()
    )
