"""Event-related responses and their errors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gcm_bids.core.timeline import RunSpan
from gcm_bids.prepare.denoise import glm_nuisance_basis
from gcm_bids.prepare.events import Event, regressor
from gcm_bids.prepare.responses import fir_responses
from tests.oracles import autocorrelated


def test_onset_and_time_to_peak_with_honest_errors(rng):
    times, found = np.arange(600.0), []
    events = [Event(float(onset), 0, "a") for onset in np.cumsum(rng.integers(6, 20, 44))]
    run = RunSpan(slice(0, 600), times, np.ones(600, bool), np.full((600, 1), 600**-0.5))
    clean = np.column_stack([regressor(events, "a", times - delay) for delay in (0, 1.5)])
    for _ in range(30):
        noise = 0.03 * autocorrelated(rng, (600, 3), 0.4)
        response = fir_responses([np.pad(clean, [(0, 0), (0, 1)]) + noise], [run], [events])["a"]
        found.append([response.timing(index) for index in range(3)])
    early, late, flat = np.swapaxes(found, 0, 1)
    assert early[:, 2].mean() == pytest.approx(5, abs=0.2)
    assert_allclose((late - early).mean(axis=0)[[0, 2]], 1.5, atol=0.2)
    assert_allclose(np.log2(early[:, [1, 3]].mean(axis=0) / early[:, [0, 2]].std(axis=0)), 0, atol=1)
    assert np.isnan(flat[:, 0]).mean() > 0.9


@pytest.mark.parametrize("coefficient", [0, 0.4])
def test_response_errors_match_the_spread_of_the_estimates(rng, coefficient):
    times, keep = np.arange(400.0), np.ones(400, bool)
    run = RunSpan(slice(0, 400), times, keep, glm_nuisance_basis(times, keep, np.empty((400, 0))))
    events = [Event(onset, 1, "go") for onset in np.cumsum(rng.integers(4, 14, 42))]
    response = fir_responses([autocorrelated(rng, (400, 300), coefficient)], [run], [events])["go"]
    assert response.error.mean() == pytest.approx(response.estimate.std(), rel=0.1)
