"""Plain, slow versions to compare with, and series with a known truth."""

import numpy as np
import statsmodels.api as sm
from scipy import stats
from scipy.signal import lfilter

from gcm_bids.core.timeline import RunSpan, Timeline
from gcm_bids.prepare.denoise import denoise, nuisance_basis


def autocorrelated(rng, shape, coefficient=0.5):
    noise = rng.standard_normal((shape[0] + 50, *shape[1:]))
    return lfilter([1], [1, -coefficient], noise, axis=0)[50:]


def lagging(rng, source, lag=1, weight=0.8, noise=0.6):
    return weight * np.roll(source, lag, axis=0) + noise * rng.standard_normal(source.shape)


def least_squares_granger(x, y, order=1, given=None, segments=None):
    """x→y, y→x and the instantaneous term, from one explicit regression per model."""
    x, y = (np.asarray(v, float).reshape(len(v), -1) for v in (x, y))
    z = np.empty((len(x), 0)) if given is None else np.asarray(given, float).reshape(len(x), -1)
    segments = segments or [slice(0, len(x))]
    rows = [(t, k) for k, s in enumerate(segments) for t in range(s.start + order, s.stop)]
    times, intercepts = np.array([t for t, _ in rows]), np.eye(len(segments))[[k for _, k in rows]]

    def log_det(targets, *predictors):
        lags = [p[times - lag] - p[times].mean(axis=0) for p in (*predictors, z) for lag in range(1, order + 1)]
        design, now = np.hstack([intercepts, *lags]), targets[times]
        residuals = now - design @ np.linalg.lstsq(design, now)[0]
        return np.linalg.slogdet(residuals.T @ residuals)[1]

    return (
        log_det(y, y) - log_det(y, x, y),
        log_det(x, x) - log_det(x, x, y),
        log_det(x, x, y) + log_det(y, x, y) - log_det(np.hstack([x, y]), x, y),
    )


def cleaned(rng, series, censored=0.0, n_confounds=0):
    keep = rng.random(len(series)) >= censored
    basis = nuisance_basis(keep, 4, autocorrelated(rng, (len(series), n_confounds), 0.8))
    run = RunSpan(slice(0, len(series)), np.arange(len(series)), keep, basis)
    return denoise(series, keep, basis)[0], Timeline.of([run])


def assert_error_rate(rejected, *, below=0.0, above=0.0):
    """That the rate is 5 %, as far as the sample can tell. `rejected` has a share or flag per independent study.

    `below` and `above` allow for a test that is known to be approximate. Chance fails one check in 10,000.
    """
    shares = np.asarray(rejected, float).reshape(len(rejected), -1)
    spread = np.where(np.isin(shares, (0, 1)).all(axis=0), np.sqrt(0.05 * 0.95), shares.std(axis=0, ddof=1))
    rate, margin = shares.mean(axis=0), stats.t.isf(5e-5, len(shares) - 1) * spread / np.sqrt(len(shares))
    print(f">> {np.round(100 * rate, 2)} ± {np.round(100 * margin, 2)} %")
    assert margin.max() < 0.05, "too few studies to tell"
    assert np.all((0.05 - below - margin <= rate) & (rate <= 0.05 + above + margin))


def ols_t(maps, *columns):
    design = np.column_stack([*columns, np.ones(len(maps))])
    return np.array([sm.OLS(y, design).fit().tvalues[0] for y in maps.reshape(len(maps), -1).T[:20]])
