import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from gcm_bids.core.timeline import RunSpan
from gcm_bids.inference.pvalues import pooled_p
from gcm_bids.inference.surrogates import _fit_stable_ar, _near_kept, surrogates
from gcm_bids.measures.seed_map import EmbeddedSeed, seed_maps
from gcm_bids.settings.options import NULLS
from tests.oracles import assert_error_rate, autocorrelated, cleaned


def dgc_and_null(rng, data, timeline, null):
    drawn = surrogates(data[:, :1], timeline.runs, null, 20, rng)[:, :, 0]
    windows = timeline.windows(1)
    seed = EmbeddedSeed(windows.embed(np.hstack([data[:, :1], drawn])), windows.embed(data[:, :0]))
    [maps] = seed_maps(data[:, 1:], windows, [seed])
    return maps.granger.difference, maps.null


@pytest.mark.parametrize("null", NULLS)
@pytest.mark.parametrize(("coefficient", "censored", "n_confounds"), [(0.5, 0, 0), (0.8, 0.1, 8)])
@pytest.mark.error_rate
def test_false_positive_rate(rng, null, coefficient, censored, n_confounds):
    rates = []
    for _ in range(150):
        data, timeline = cleaned(rng, autocorrelated(rng, (200, 301), coefficient), censored, n_confounds)
        rates.append(np.mean(pooled_p(*map(np.abs, dgc_and_null(rng, data, timeline, null))) < 0.05))
    assert_error_rate(rates, above=0.012 if censored else 0.002)  # gaps are bridged, which smooths a surrogate


@pytest.mark.parametrize("null", NULLS)
def test_surrogates_keep_the_autocorrelation_and_the_relation_between_series(rng, null):
    series = autocorrelated(rng, (2000, 2), 0.7) @ [[1, 0.8], [0, 0.6]]
    data, timeline = cleaned(rng, series)
    drawn = surrogates(data, timeline.runs, null, 20, rng)
    assert np.mean(drawn[1:] * drawn[:-1]) == pytest.approx(0.7, abs=0.04)
    assert np.mean(drawn[..., 0] * drawn[..., 1]) == pytest.approx(0.8, abs=0.04)
    assert abs(np.mean(drawn * data[:, None])) < 0.08


def test_half_swap_keeps_a_block_design_and_shifts_do_not(rng):
    blocks = np.convolve(np.tile(np.repeat([1.0, -1], 10), 13), np.hanning(7), "same")
    series = np.column_stack([blocks[10:250], *[blocks[9:249]] * 50]) + rng.normal(0, 0.8, (240, 51))
    data, timeline = cleaned(rng, series)
    observed, swapped = dgc_and_null(rng, data, timeline, "half-swap")
    assert swapped.mean() > 0.7 * observed.mean() > 0
    assert dgc_and_null(rng, data, timeline, "shift")[1].mean() < 0.3 * observed.mean()


def plain_run(n_times, start=0):
    return RunSpan(slice(start, start + n_times), np.arange(n_times), np.ones(n_times, bool), np.empty((n_times, 0)))


def test_half_swap_exchanges_the_halves_of_each_run(rng):
    drawn = surrogates(np.c_[:11], [plain_run(4), plain_run(7, 4)], "half-swap", 20, rng)
    assert_allclose(drawn.ravel(), [2, 3, 0, 1, 8, 9, 10, 4, 5, 6, 7])


def test_there_is_one_shift_from_each_part_of_the_middle_80_percent(rng):
    drawn = surrogates(np.c_[:1000], [plain_run(1000)], "shift", 20, rng)[..., 0]
    shifts = drawn.argmin(axis=0)
    assert_allclose(drawn.T, [np.roll(np.arange(1000), shift) for shift in shifts])
    assert_allclose(np.sort(shifts), 120 + 40 * np.arange(20), atol=20, rtol=0)


@pytest.mark.parametrize("n_times", [20, 21])
def test_random_phases_keep_the_spectrum(rng, n_times):
    series = rng.standard_normal((n_times, 1))
    series -= series.mean()
    spectra = np.fft.rfft(surrogates(series, [plain_run(n_times)], "phase", 500, rng)[..., 0], axis=0)
    assert_allclose(np.abs(spectra), np.abs(np.fft.rfft(series, axis=0)).repeat(500, axis=1), atol=1e-9)
    assert np.abs(np.mean(spectra[1:] / np.abs(spectra[1:]), axis=1)).max() < 0.25


@pytest.mark.parametrize("null", NULLS)
def test_a_surrogate_is_censored_denoised_and_scaled_like_its_seed(rng, null):
    data, timeline = cleaned(rng, autocorrelated(rng, (100, 1)), 0.2, 3)
    [run] = timeline.runs
    drawn = surrogates(np.c_[3 * data, 0 * data], timeline.runs, null, 5, rng)
    assert not drawn[~run.keep].any()
    assert not drawn[..., 1].any()
    assert_allclose(run.nuisance.T @ drawn[run.keep, :, 0], 0, atol=1e-5)
    assert_allclose(drawn[run.keep, :, 0].std(axis=0), 3 * data[run.keep].std(), rtol=1e-5)


@pytest.mark.parametrize(("n_kept", "reach"), [(8, 5), (72, 9)])
def test_the_middle_of_a_long_gap_is_cut_out(n_kept, reach):
    keep = np.repeat([True, False, True], [n_kept // 2, 30, n_kept // 2])
    assert list(np.flatnonzero(~_near_kept(keep)) - n_kept // 2) == list(range(reach, 30 - reach))


@pytest.mark.parametrize(("lag", "is_kept"), [(2, True), (8, True), (9, False)])
def test_autoregressive_surrogates_keep_up_to_8_lags(rng, lag, is_kept):
    series = lfilter([1], np.r_[1, np.zeros(lag - 1), -0.7], rng.standard_normal((1500, 1)), axis=0)
    drawn = surrogates(series, [plain_run(1500)], "ar", 10, rng)
    assert np.mean(drawn[lag:] * drawn[:-lag]) / drawn.var() == pytest.approx(0.7 * is_kept, abs=0.15)


@pytest.mark.parametrize(("n_times", "n_lags"), [(9, 1), (29, 2), (30, 3)])
def test_a_short_run_gets_one_lag_for_every_ten_volumes(rng, monkeypatch, n_times, n_lags):
    shapes = []

    def spy(lagged):
        shapes.append(lagged.shape)
        return _fit_stable_ar(lagged)

    monkeypatch.setattr("gcm_bids.inference.surrogates._fit_stable_ar", spy)
    surrogates(rng.standard_normal((n_times, 1)), [plain_run(n_times)], "ar", 1, rng)
    assert shapes == [(n_times - n_lags, n_lags + 1)]


def test_autoregressive_surrogates_have_their_full_variance_from_the_start(rng):
    drawn = surrogates(autocorrelated(rng, (200, 1), 0.9), [plain_run(200)], "ar", 1000, rng)
    assert drawn[0].var() == pytest.approx(drawn[-1].var(), rel=0.3)


@pytest.mark.parametrize(("share", "order"), [(0.9, 1), (1.1, 2)])
def test_a_further_lag_must_gain_what_bic_asks(rng, share, order):
    first, second, noise = np.linalg.qr(rng.standard_normal((100, 3)))[0].T
    weight = np.sqrt(100 ** (share / 100) - 1)
    coefficients, residuals = _fit_stable_ar(np.c_[0.5 * first + weight * second + noise, first, second])
    assert_allclose(coefficients, [0.5, weight * (order == 2)])
    assert_allclose(residuals, noise + weight * second * (order == 1))


def test_an_explosive_fit_is_not_used():
    rising = 1.01 ** np.arange(30)
    assert list(_fit_stable_ar(np.c_[rising[1:], rising[:-1]])[0]) == [0]
