"""Each side's mean and interval, against SciPy and statsmodels, and how often a side is given a direction by chance."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from gcm_bids.inference.sides import Sides
from tests.planted import Study, links, of


def planted(root, columns, **by_condition):
    lags = {name: np.multiply.outer(values, links(ab=1)) for name, values in by_condition.items()}
    study = Study(root).add_all(
        {
            of(m, atlas="A", condition=name.removeprefix("rest")): own
            for name, own in lags.items()
            for m in ("trgc", "dgc")
        }
    )
    study.participants(**columns)
    return study


def sides(found):
    return found.table("sides", meas="trgc").set_index("side")[["mean", "ci_low", "ci_high"]]


def test_groups_and_conditions_have_their_own_means_and_intervals(tmp_path, rng):
    is_ill = np.arange(14) < 6
    on, off = 9 * is_ill + rng.normal(size=14) * (1 + is_ill) / 2, rng.normal(size=14)
    study = planted(tmp_path, {"dx": np.where(is_ill, "ill", "well")}, on=on, off=off)
    found = study.run(group_column="dx", contrast=["ill-well", "on-off"])
    expected = {"ill/on": on[is_ill], "ill/off": off[is_ill], "well/on": on[~is_ill], "well/off": off[~is_ill]}
    assert list(sides(found).index) == list(expected)
    for name, values in expected.items():
        interval = stats.ttest_1samp(values, 0).confidence_interval()
        np.testing.assert_allclose(sides(found).loc[name], [values.mean(), *interval], atol=1e-3)
        assert found.table("links")[f"mean_{name}"][0] == pytest.approx(values.mean(), abs=1e-3)


def test_a_slope_is_told_at_its_ends_and_at_the_mean_of_the_covariates(tmp_path, rng):
    age, score = np.arange(12.0), rng.normal(size=12).round(2)
    values = age + score + rng.normal(size=12) / 2
    found = planted(tmp_path, {"age": age, "score": score}, rest=values).run(test_covariate="age", covariates=["score"])
    fit = sm.OLS(values, sm.add_constant(np.column_stack([age, score]))).fit()
    expected = fit.get_prediction([[1, end, score.mean()] for end in (11, 0)])
    np.testing.assert_allclose(sides(found), np.column_stack([expected.predicted_mean, expected.conf_int()]), atol=1e-3)


def test_adjusted_groups_differ_by_the_tested_effect(tmp_path, rng):
    is_ill = np.arange(12) % 2
    age = rng.normal(size=12).round(2) + is_ill
    columns = {"dx": np.where(is_ill, "ill", "well"), "age": age}
    found = planted(tmp_path, columns, rest=9 * is_ill + age + rng.normal(size=12) / 9).run(
        group_column="dx", covariates=["age"], contrast=["ill-well"]
    )
    assert np.subtract(*sides(found)["mean"]) == pytest.approx(found.matrix()[0, 1], abs=1e-3)


@pytest.mark.error_rate
@pytest.mark.parametrize("n_subjects", [8, 400])
def test_a_side_without_a_lead_is_seldom_called_reversed(rng, n_subjects):
    means = np.stack([np.full(20_000, 9.0), rng.normal(size=20_000)])
    errors = np.sqrt(rng.chisquare(n_subjects - 1, means.shape) / (n_subjects - 1))
    directions = Sides.of(["a", "b"], [n_subjects] * 2, means, errors, np.full(2, n_subjects - 1)).directions[1]
    assert np.mean(directions == -1) == pytest.approx(0.005, abs=0.002)
    assert np.mean(directions == 1) == pytest.approx(0.025, abs=0.005)
