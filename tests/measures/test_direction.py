import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from gcm_bids import direction_test, granger_map, permutation_test, skew_direction
from gcm_bids.measures.direction import partial_direction
from gcm_bids.measures.network import pairwise_reversal
from tests.oracles import assert_error_rate, autocorrelated, cleaned, lagging, least_squares_granger

SEGMENTS = [slice(0, 110), slice(120, 300)]


@pytest.fixture
def series(rng):
    x = autocorrelated(rng, (300,), 0.6)
    return x, np.column_stack([x + lagging(rng, x, lag) for lag in (1, -2, 0)])


@pytest.mark.parametrize("order", [1, 2, 3])
def test_effect_equals_the_difference_of_reversed_series(series, order):
    x, data = series
    mirrored = [slice(300 - s.stop, 300 - s.start) for s in SEGMENTS]
    forward = np.array([least_squares_granger(x, y, order, None, SEGMENTS) for y in data.T])
    backward = np.array([least_squares_granger(x[::-1], y[::-1], order, None, mirrored) for y in data.T])
    effect = direction_test(x, data, order=order, segments=SEGMENTS).effect
    assert_allclose(effect, (forward - backward) @ [1, -1, 0], atol=1e-9)


@pytest.mark.parametrize("order", [1, 3])
def test_p_equals_a_plain_hotelling_test(rng, order):
    x, y = rng.standard_normal((2, 400))
    lags = [
        [series[order - k : 400 - k] - series[order - k : 400 - k].mean() for k in range(order + 1)]
        for series in (x, y)
    ]
    asymmetry = np.array([lags[0][k] * lags[1][0] - lags[0][0] * lags[1][k] for k in range(1, order + 1)])
    n = 400 - order
    slow = asymmetry @ (np.sqrt(2) * np.cos(np.pi * np.outer((np.arange(n) + 0.5) / n, np.arange(1, 41))))
    t_squared = asymmetry.sum(axis=1) @ np.linalg.solve(slow @ slow.T / 40, asymmetry.sum(axis=1))
    expected = stats.f.sf(t_squared * (41 - order) / (40 * order), order, 41 - order)
    assert direction_test(x, y, order=order).p[0] == pytest.approx(expected)


@pytest.mark.parametrize("n_times", [150, 500, 1200])
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("coefficient", [0.5, 0.9])
@pytest.mark.error_rate
def test_false_positive_rate_with_segments(rng, n_times, order, coefficient):
    segments, rates = [slice(0, n_times // 3), slice(n_times // 3 + 2, n_times)], []
    for _ in range(60):
        signals = autocorrelated(rng, (n_times, 51), coefficient)
        signals /= signals.std(axis=0)
        copies = signals[:, :1] + rng.standard_normal((n_times, 50))
        seed = signals[:, 0] + 0.2 * rng.standard_normal(n_times)
        p = direction_test(seed, np.hstack([signals[:, 1:], copies]), order=order, segments=segments).p
        rates.append((p < 0.05).reshape(2, 50).mean(axis=1))
    assert_error_rate(rates, below=0.02, above=0.005)  # short, smooth series make it cautious


def test_swapping_scaling_and_undefined_columns(series):
    x, data = series
    plain = direction_test(x, data, order=2)
    assert plain.effect[0] > 0 > plain.effect[1]
    assert max(plain.p[:2]) < 0.001
    assert direction_test(data[:, 0], x, order=2).effect[0] == pytest.approx(-plain.effect[0])
    changed = direction_test(5 - 3 * x, np.column_stack([1e4 + data[:, ::-1] / 7, x, np.ones(300)]), order=2)
    assert_allclose([changed.effect[2::-1], changed.p[2::-1]], [plain.effect, plain.p], rtol=1e-6)
    assert np.isnan([changed.effect[3:], changed.p[3:]]).all()


def test_skew_equals_its_formula_and_finds_the_driver(rng):
    x = rng.exponential(size=2000)
    y = 0.7 * x + rng.exponential(size=2000)
    u, v = stats.zscore(x), stats.zscore(y)
    bent_u, bent_v = np.log(np.cosh(np.maximum([u, v], 0)))
    result = skew_direction(x, np.column_stack([y, 20000 + 3 * y, np.ones(2000)]))
    assert_allclose(result[:2], np.mean(u * v) * np.mean(bent_u * v - u * bent_v), atol=1e-7)
    assert result[0] > 0
    assert np.isnan(result[2])
    assert skew_direction(y, x)[0] == pytest.approx(-result[0], abs=1e-7)


@pytest.mark.parametrize("name", ["sim01", "sim02"])
def test_skew_orients_netsim_where_dgc_is_at_chance(public_data, name):
    simulation = np.load(public_data / "netsim" / f"{name}.npz")
    series, network = simulation["ts"], simulation["net"]
    pairs = [(series[s, :, i], series[s, :, j]) for s, i, j in np.argwhere(network > 0) if i != j]
    skew, dgc = np.mean(
        [[skew_direction(*pair)[0] > 0, granger_map(*pair).difference[0] > 0] for pair in pairs], axis=0
    )
    print(f"{name}: skew {skew:.1%}, dgc {dgc:.1%}")
    assert skew >= 0.8
    assert 0.4 < dgc < 0.6


@pytest.mark.error_rate
def test_over_subjects_only_trgc_is_centred_between_independent_series(rng):
    """A smooth, skewed seed against less smooth voxels: why skew is not tested, and why dgc needs its verdict."""
    maps = {"trgc": [], "dgc": [], "skew": []}
    for _ in range(40):
        seed = np.convolve(rng.exponential(size=319) ** 2, stats.gamma.pdf(np.arange(20), 5), "valid")
        voxels = autocorrelated(rng, (300, 2000), 0.4)
        maps["trgc"].append(direction_test(seed, voxels).effect)
        maps["dgc"].append(granger_map(seed, voxels).difference)
        maps["skew"].append(skew_direction(seed, voxels))
    rejected = {name: permutation_test(each, n_perm=1000, random_state=0).p < 0.05 for name, each in maps.items()}
    assert_error_rate(rejected["trgc"])
    assert 0.1 < rejected["dgc"].mean() < rejected["skew"].mean()


@pytest.mark.parametrize("order", [1, 3])
def test_the_partial_form_equals_the_plain_test_of_residuals(series, rng, order):
    x, data = series
    clean, timeline = cleaned(rng, np.column_stack([lagging(rng, x, -1), x, data]))
    z, clean = clean[:, :1], clean[:, 1:]
    lags = np.column_stack([np.ones(300 - order), *(z[order - lag : 300 - lag] for lag in range(order + 1))])
    left = clean[order:] - lags @ np.linalg.lstsq(lags, clean[order:])[0]
    expected = direction_test(left[:, 0], left[:, 1:], order=order)
    result = partial_direction(clean[:, 0], clean[:, 1:], timeline, z, order)
    assert_allclose([result.effect, result.p], [expected.effect, expected.p], atol=1e-9)
    assert_allclose(pairwise_reversal(clean, timeline, z, order, None)[0, 1:], expected.effect, atol=1e-9)


@pytest.mark.parametrize("shared", [0, 1])
@pytest.mark.error_rate
def test_a_driver_that_is_given_leaves_no_direction(rng, shared):
    """The driver reaches the seed one volume before the voxels, which may also hold a noisier copy of the seed."""
    plain, effects, p = [], [], []
    for _ in range(60):
        driver, signal = autocorrelated(rng, (400, 1), 0.7), shared * autocorrelated(rng, (400, 1), 0.7)
        seed = driver + signal + 0.3 * rng.standard_normal((400, 1))
        voxels = np.roll(driver, 1) + signal + rng.standard_normal((400, 40))
        clean, timeline = cleaned(rng, np.hstack([driver, seed, voxels]), censored=0.03)
        result = partial_direction(clean[:, 1], clean[:, 2:], timeline, clean[:, :1], 1)
        plain.append(direction_test(clean[:, 1], clean[:, 2:], segments=timeline.segments()).effect)
        effects.append(result.effect)
        p.append(result.p)
    assert abs(np.mean(effects)) < 0.01 * np.mean(plain) + 4 * stats.sem(np.mean(effects, axis=1))
    assert_error_rate(np.less(p, 0.05).mean(axis=1), below=0.005, above=0.005)
