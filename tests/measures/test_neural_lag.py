"""The size of a neural lag, against planted truths."""

import numpy as np
import pytest

from gcm_bids.measures.neural_lag import moments_of, neural_lags, unpacked
from gcm_bids.simulate.brain import Brain
from gcm_bids.simulate.planning import Subject


def size_in(brain, rng, link, n_subjects=12):
    fits = (Subject.denoised(run, 1).aligned() for run in brain.runs(n_subjects, 1, 600, rng, link))
    each = np.array([unpacked(moments_of(transform, fit.local)) for transform, fit in fits])
    return neural_lags(each, np.ones(n_subjects), [(0, 1)])[0]


@pytest.mark.error_rate
@pytest.mark.parametrize(("coupling", "lag"), [(0.7, 1), (0.4, 1), (0.7, 0.5), (0.7, 2), (-0.7, 1)])
def test_it_is_a_little_short_and_its_interval_holds_the_truth(rng, coupling, lag):
    brains = (Brain.random(40, 0.3, 0.3, rng) for _ in range(12))
    sizes, low, high = np.transpose([size_in(brain, rng, (coupling, lag)) for brain in brains])
    is_covered = (low < lag) & (lag < high)
    print(f">> {lag} s at {coupling}: a median of {np.median(sizes):.2f} s, and {is_covered.sum()} intervals hold it")
    assert (0.55 if coupling > 0 else 0.35) < np.median(sizes) / lag < 1.2
    assert is_covered.mean() > (0.7 if coupling > 0 else 0.4)
    assert np.median(high - low) < 1.2 + 0.7 * lag
