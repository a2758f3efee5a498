import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR
from statsmodels.tsa.stattools import grangercausalitytests

from gcm_bids import granger, granger_map, modulation_map
from gcm_bids.measures import cross_products
from tests.oracles import autocorrelated, lagging, least_squares_granger

SEGMENTS = [slice(0, 90), slice(90, 93), slice(100, 220), slice(221, 300)]


def terms(result):
    return np.array([result.x_to_y, result.y_to_x, result.instantaneous])


@pytest.fixture
def series(rng):
    x = autocorrelated(rng, (300,), 0.7)
    return x, np.column_stack([lagging(rng, x, lag) for lag in (1, -1, 0, 3)] + [autocorrelated(rng, (300,))])


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("segments", [None, SEGMENTS])
@pytest.mark.parametrize("n_given", [0, 2])
def test_equals_least_squares_on_raw_float32(series, rng, order, segments, n_given):
    x, data = ((20000 + 20 * values).astype(np.float32) for values in series)
    given = np.column_stack([lagging(rng, series[0], -1)] * n_given) + rng.random((300, n_given)) if n_given else None
    options = {"order": order, "given": given, "segments": segments}
    expected = np.array([least_squares_granger(x, y, **options) for y in data.T]).T
    result = granger_map(x, data, **options)
    assert_allclose(terms(result), expected, atol=1e-9)
    assert_allclose(result.difference, expected[0] - expected[1], atol=1e-9)
    assert_allclose(terms(granger(x, data[:, 0], **options)), expected[:, 0], atol=1e-9)


@pytest.mark.parametrize(("order", "segments"), [(1, None), (2, SEGMENTS)])
def test_the_compiled_pass_equals_the_plain_one(series, rng, monkeypatch, order, segments):
    x, data = series[0], (20000 + 20 * np.tile(series[1], 500)).astype(np.float32)
    data[:, 1], data[5, 2], data[6, 3] = 7, np.nan, np.inf
    modulator = rng.random(300)

    def maps():
        return [
            *terms(granger_map(x, data, order=order, segments=segments)),
            *dataclasses.astuple(modulation_map(x, data, modulator, order=order, segments=segments)),
        ]

    expected = maps()
    monkeypatch.setattr(cross_products, "_WORTH_COMPILING", 0)
    monkeypatch.setattr(cross_products, "_FEW_WEIGHTS", 100)
    monkeypatch.setattr(cross_products, "_by_blas", None)
    assert_allclose(maps(), expected, atol=1e-9)
    assert np.isnan(expected[0][1:4]).all()


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
def test_equals_statsmodels(series, order):
    x, data = ((20000 + 20 * values).astype(np.float32) for values in series)
    pair = np.column_stack([data[:, 0], x]).astype(float)
    fits = [grangercausalitytests(columns, [order])[order][1] for columns in (pair, pair[:, ::-1])]
    covariance = VAR(pair - 20000).fit(order).sigma_u_mle
    expected = [*(np.log(alone.ssr / full.ssr) for alone, full, _ in fits)]
    expected.append(np.log(np.diag(covariance).prod() / np.linalg.det(covariance)))
    assert_allclose(terms(granger_map(x, data, order=order))[:, 0], expected, atol=1e-7)


def test_blocks_equal_least_squares(series, rng):
    x, y = np.column_stack([series[0], rng.random(300)]), series[1]
    assert_allclose(terms(granger(x, y, order=2, segments=SEGMENTS)), least_squares_granger(x, y, 2, None, SEGMENTS))


def test_positive_means_that_the_seed_leads(series):
    follows, leads, *_ = granger_map(*series).difference
    assert follows > 0.3
    assert leads < -0.1


def test_scaling_swapping_and_column_order_change_nothing_else(series, rng):
    x, data = series
    plain, order = terms(granger_map(x, data, order=2)), rng.permutation(5)
    assert_allclose(terms(granger_map(-1e6 * x + 3, data * [1e-8, 1, -5, 1e8, 2] - 1e-7, order=2)), plain, atol=1e-7)
    assert_allclose(terms(granger_map(x, data[:, order], order=2)), plain[:, order], atol=1e-12)
    assert_allclose(terms(granger(data[:, 0], x, order=2)), plain[[1, 0, 2], 0], atol=1e-10)


def test_many_columns_of_integers_span_several_blocks(rng):
    data = rng.integers(0, 3000, (40, 60_001), dtype=np.int16)
    result = terms(granger_map(data[:, 0], data[:, 1:]))
    for column in (0, 31_234, 59_999):
        assert_allclose(result[:, column], least_squares_granger(data[:, 0], data[:, column + 1]), atol=1e-10)


def test_segments_have_their_own_level_and_hide_what_lies_between(series):
    x, data = series
    changed = data.copy()
    changed[100:220] += 1e5
    changed[93:100] = np.nan
    assert_allclose(
        terms(granger_map(x, changed, segments=SEGMENTS)), terms(granger_map(x, data, segments=SEGMENTS)), atol=1e-9
    )


def test_undefined_columns_get_nan_and_leave_the_others_alone(series):
    x, data = series
    broken = np.column_stack([np.full(300, 0.1), 3 * x + 1, np.r_[np.nan, x[1:]], np.r_[x[1:], np.inf], data])
    result = terms(granger_map(x, broken))
    assert np.isnan(result[:, :4]).all()
    assert_allclose(result[:, 4:], terms(granger_map(x, data)))


@pytest.mark.parametrize("function", [granger, granger_map])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 0}, "at least 1"),
        ({"order": 1.5}, "whole number"),
        ({"order": 120}, "needs at least 244 rows"),
        ({"segments": [slice(0, 100), slice(50, 200)]}, "overlap"),
        ({"segments": [slice(0, 400)]}, "beyond the 300"),
        ({"segments": [slice(0, 100, 2)]}, "without a step"),
        ({"segments": []}, "No segment"),
        ({"given": np.zeros((2, 300))}, "Transpose"),
    ],
)
def test_bad_arguments_are_named(series, function, options, message):
    with pytest.raises(ValueError, match=message):
        function(series[0], series[1][:, 0], **options)


@pytest.mark.parametrize("function", [granger, granger_map])
def test_an_unusable_seed_is_an_error(series, function):
    x, data = series
    with pytest.raises(ValueError, match="constant"):
        function(np.full(300, 0.1), data)
    with pytest.raises(ValueError, match="NaN"):
        function(np.r_[np.nan, x[1:]], data)


def test_results_are_frozen(series):
    with pytest.raises(dataclasses.FrozenInstanceError):
        granger_map(*series).difference = 0
