import numpy as np
import pytest
from statsmodels.tsa.api import VAR

from gcm_bids.core.windows import Windows
from gcm_bids.measures.model_checks import WHITENESS_LAGS, FittedModel, order_criteria
from tests.oracles import assert_error_rate, autocorrelated, lagging

NOTHING = np.empty((400, 0))


@pytest.fixture
def pair(rng):
    x = autocorrelated(rng, (400,))
    return np.column_stack([x, lagging(rng, x, 3)])


def test_criteria_equal_statsmodels_up_to_the_intercepts(pair):
    ours = order_criteria(Windows.over(400, 6), pair[:, 0], pair[:, 1:], NOTHING)
    theirs = VAR(pair).select_order(6).ics
    for name, their_name in (("bic", "bic"), ("aic", "aic"), ("hq", "hqic")):
        np.testing.assert_allclose(np.diff(ours[name][:, 0]), np.diff(theirs[their_name][1:]), atol=1e-9)
    assert ours["bic"].argmin() + 1 == 3


@pytest.mark.parametrize("order", [2, 3])
def test_stability_and_whiteness_equal_statsmodels(pair, order):
    model = FittedModel(Windows.over(400, order), pair[:, 0], pair[:, 1:], NOTHING)
    fit = VAR(pair).fit(order)
    assert model.largest_roots[0] == pytest.approx(1 / np.abs(fit.roots).min())
    assert model.whiteness_p()[0] == pytest.approx(
        fit.test_whiteness(order + WHITENESS_LAGS, adjusted=True).pvalue, rel=1e-6
    )


@pytest.mark.error_rate
def test_whiteness_has_the_right_false_positive_rate(rng):
    windows = Windows.over(400, 1, [slice(0, 150), slice(160, 400)])
    p = [
        FittedModel(windows, s[:, 0], s[:, 1:], NOTHING).whiteness_p()
        for s in autocorrelated(rng, (400, 300, 6)).swapaxes(0, 1)
    ]
    assert_error_rate(np.less(p, 0.05).mean(axis=1), above=0.005)
