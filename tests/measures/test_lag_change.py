"""The change of lag: against its formula, against planted truths, and in the traps of docs/validation.md."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, stats

from gcm_bids import lag_change
from gcm_bids.errors import DataError
from gcm_bids.measures.band import BandTransform
from gcm_bids.measures.lag_change import BAND, CrossCorrelation, change_between
from tests.changes import Side, pairs, vessels

STRONG, WEAK = Side(coupling=1.5), Side(coupling=0.3)


def changes(rng, first, second, n_subjects, n_pairs=20, *, are_voxels=False, given_stimulus=False):
    """(n_subjects, n_pairs). The pairs are independent, unless they are the voxels of one seed."""
    values = []
    for _ in range(n_subjects):
        vascular, sides = vessels(rng, n_pairs), []
        for side in (first, second):
            sources, targets, stimulus = pairs(rng, side, vascular, n_sources=1 if are_voxels else None)
            if are_voxels:
                targets += rng.standard_normal(targets.shape, np.float32)
            transform = BandTransform(side.segments, 1, BAND)
            sides.append(CrossCorrelation.of(transform, sources, targets, stimulus[:, : int(given_stimulus)]))
        change = change_between(*sides)
        values.append(change[0] if are_voxels else np.diag(change))
    return np.array(values)


def rejected(values, n_subjects):
    """The share of studies with p < 0.05, when the subjects are dealt into studies of that size."""
    return np.mean(stats.ttest_1samp(values.reshape(-1, n_subjects, values.shape[1]), 0, axis=1).pvalue < 0.05)


def by_formula(a, b):
    """The two sides' slopes over their curvatures, from SciPy's cross-spectra at the best common shift."""
    spectra = [signal.csd(*side.T, nperseg=512) for side in (a, b)]
    is_in_band = (spectra[0][0] >= BAND[0]) & (spectra[0][0] <= BAND[1])
    omega, (one, other) = 2 * np.pi * spectra[0][0][is_in_band], (own[is_in_band].conj() for _, own in spectra)
    shift = max(np.arange(-4, 4, 0.1), key=lambda lag: abs(((one + other) * np.exp(-1j * omega * lag)).real.sum()))
    shifted = [own * np.exp(-1j * omega * shift) for own in (one, other)]
    return np.subtract(*(np.sum(omega * own.imag) / np.sum(omega**2 * own.real) for own in shifted))


def two_regions(rng, side, vascular=1.5):
    return np.hstack(pairs(rng, side, [vascular])[:2])


@pytest.mark.parametrize(("coupling", "neural"), [(1, 0.5), (-1, 0.5), (2, -0.8), (1, 0)])
def test_it_follows_its_formula_and_the_truth(rng, coupling, neural):
    long = Side(coupling, block=500, n_volumes=20_000)
    a, b = two_regions(rng, replace(long, neural=neural)), two_regions(rng, replace(long, coupling=coupling / 2))
    change = lag_change(a, b, tr=1, segments_a=long.segments, segments_b=long.segments)[0, 1]
    assert change == pytest.approx(by_formula(a, b), abs=0.06)
    assert change == pytest.approx(neural, abs=0.25)


def test_it_turns_with_the_sides_and_the_regions_and_ignores_scale(rng):
    a, b = rng.normal(size=(2, 300, 4)).cumsum(axis=1)
    change = lag_change(a, b, tr=2)
    np.testing.assert_allclose(lag_change(b, a, tr=2), -change, atol=1e-5)
    np.testing.assert_allclose(lag_change(a[:, ::-1], b[:, ::-1], tr=2), change[::-1, ::-1], atol=1e-3)
    np.testing.assert_allclose(lag_change(7 * a + 100, b * [1, 2, 3, 4], tr=2), change, atol=1e-3)
    assert not lag_change(a, a, tr=2).any()


def test_nothing_outside_the_segments_counts(rng):
    a, b = rng.normal(size=(2, 300, 2))
    segments, spoiled = [slice(0, 100), slice(150, 155), slice(200, 300)], a.copy()
    spoiled[100:150], spoiled[150:155] = np.nan, 50
    np.testing.assert_array_equal(*(lag_change(own, b, tr=1, segments_a=segments) for own in (a, spoiled)))


@pytest.mark.parametrize(
    ("a", "words"),
    [(np.ones((99, 3)), "the same regions"), (np.full((99, 2), np.nan), "^a .*"), (np.eye(2), "at least 12 s")],
)
def test_bad_input_is_named(rng, a, words):
    with pytest.raises(DataError, match=words):
        lag_change(a, rng.normal(size=(99, 2)), tr=1)


@pytest.mark.error_rate
def test_a_change_of_coupling_is_none_of_timing_and_one_of_timing_is_found(rng):
    assert rejected(changes(rng, STRONG, WEAK, 100, 40), 20) < 0.11
    found = changes(rng, Side(0.5, neural=0.5), Side(0.5), 100, 40)
    assert rejected(found, 20) > 0.8
    assert found.mean() == pytest.approx(0.5, rel=0.3)


@pytest.mark.slow
@pytest.mark.error_rate
@pytest.mark.parametrize("are_voxels", [False, True], ids=["regions", "voxels"])
@pytest.mark.parametrize("sign", [1, -1])
def test_its_rate_where_only_the_coupling_changes(rng, are_voxels, sign):
    values = changes(rng, Side(1.5 * sign), Side(0.3 * sign), 2000, 50, are_voxels=are_voxels)
    rates = [rejected(values, n_subjects) for n_subjects in (20, 100)]
    print(f"20 and 100 subjects: {rates[0]:.1%}, {rates[1]:.1%}")
    assert max(rates) < 0.08


@pytest.mark.slow
@pytest.mark.parametrize("coupling", [0.3, 0.5, 1])
def test_its_power_and_size(rng, coupling):
    values = changes(rng, Side(coupling, neural=0.5), Side(coupling), 400, 50)
    print(f"found in {rejected(values, 20):.0%}, as {values.mean():.2f} s")
    assert values.mean() == pytest.approx(0.5, rel=0.3)
    assert rejected(values, 20) > (0.8 if coupling >= 0.5 else 0.3)


TRAPS = {
    "blocks of 30 and 400 s": (Side(block=30), Side(), False),
    "blocks of 20 and 60 s": (Side(block=20), Side(block=60), True),
    "blocks of 15 and 60 s": (Side(block=15), Side(block=60), True),
    "200 and 400 volumes": (Side(block=200, n_volumes=200), Side(), False),
    "noise of 1 and 0.3": (Side(noise=1), Side(), False),
    "stimulus of 0.15": (Side(neural=0.5, stimulus=0.15), Side(neural=0.5), False),
    "stimulus of 0.4": (Side(neural=0.5, stimulus=0.4), Side(neural=0.5), True),
    "stimulus of 0.7": (Side(neural=0.5, stimulus=0.7), Side(neural=0.5), True),
    "stimulus of 0.7, given": (Side(neural=0.5, stimulus=0.7), Side(neural=0.5), False),
    "systemic 0.6 on both sides": (Side(systemic=0.6), Side(systemic=0.6), False),
    "systemic 0.3 on one side": (Side(systemic=0.3), Side(), True),
    "systemic 0.6 and 0.3": (Side(systemic=0.6), Side(systemic=0.3), True),
    "systemic 0.3 and a change of coupling": (Side(1.5, systemic=0.3), Side(0.3, systemic=0.3), True),
}


@pytest.mark.slow
@pytest.mark.parametrize("trap", TRAPS)
def test_what_fools_it(rng, trap):
    first, second, is_fooled = TRAPS[trap]
    values = changes(rng, first, second, 1000, 50, given_stimulus=trap.endswith("given"))
    print(f"{trap}: {rejected(values, 20):.0%}, {rejected(values, 100):.0%}, {values.mean():+.2f} s")
    assert (rejected(values, 100) > 0.1) == is_fooled
