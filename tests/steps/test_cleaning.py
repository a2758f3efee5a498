"""From runs to clean series: censoring, pooling and slice timing, as the maps show them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests import datasets as ds
from tests.in_memory import SEED_S, Analysis
from tests.oracles import least_squares_granger


def test_maps_equal_a_plain_pipeline_with_censoring(bids):
    data, confounds = ds.chain(), ds.confound_table()
    confounds["framewise_displacement"][[50, 51, 90]] = 2
    data[..., [0, 1, 2, 50, 51, 90]] += 500
    ds.preprocessed_run(bids, data=data, confounds=confounds)
    scan = Analysis(bids, seed=SEED_S, fd_threshold=0.5, dummy_scans=3, order=2)

    keep, phase = ~np.isin(np.arange(3, 160), [50, 51, 90]), np.arange(157) / 157
    cycles = [f(2 * np.pi * k * phase) for k in range(1, 5) for f in (np.sin, np.cos)]
    design = np.column_stack(
        [phase**0, phase, *cycles, *(confounds[n][3:] for n in (*ds.MOTION, "white_matter", "csf"))]
    )
    pair = np.column_stack([data[scan.mask()].mean(axis=0, dtype=float), data[8, 7, 5]])[3:]
    pair -= design @ np.linalg.lstsq(design[keep], pair[keep])[0]
    rows = np.array([t for t in range(2, 157) if keep[t - 2 : t + 1].all()])

    def rss(*columns):
        lags = np.column_stack([rows**0, *(pair[rows - lag, c] for lag in (1, 2) for c in columns)])
        return np.linalg.lstsq(lags, pair[rows, 1])[1][0]

    assert scan.sidecar()["RowsUsed"] == len(rows)
    assert scan.map("seed2vox")[8, 7, 5] == pytest.approx(np.log(rss(1) / rss(0, 1)), abs=1e-5)


def test_runs_are_scaled_and_pooled_without_joining_their_ends(bids):
    runs = [ds.chain(1), 50 * ds.chain(2, 100)]
    for number, data in enumerate(runs, start=1):
        ds.raw_run(bids, f"sub-01_task-a_run-{number}", data)
    scan = Analysis(bids, seed=SEED_S, highpass_cycles=0)
    pairs = []
    for data in runs:
        pair, time = (
            np.column_stack([data[scan.mask()].mean(axis=0, dtype=float), data[0, 0, 0]]),
            np.arange(data.shape[3]),
        )
        pair -= np.vander(time, 2) @ np.polyfit(time, pair, 1)
        pairs.append(pair / pair.std(axis=0))
    expected = least_squares_granger(*np.vstack(pairs).T, segments=[slice(0, 160), slice(160, 260)])
    assert_allclose([scan.map(name)[0, 0, 0] for name in ("seed2vox", "vox2seed", "inst")], expected, atol=1e-5)


@pytest.mark.parametrize("direction", ["k", "k-", "i", "j"])
def test_interleaved_slices_fake_direction_unless_corrected(bids, rng, direction):
    axis = "ijk".index(direction[0])
    n_slices = ds.SHAPE[axis]
    offsets = np.argsort([*range(0, n_slices, 2), *range(1, n_slices, 2)]) * 2 / n_slices
    acquired = np.moveaxis(np.broadcast_to(offsets, np.moveaxis(np.empty(ds.SHAPE), axis, -1).shape), -1, axis)
    frequencies, phases = rng.uniform(0.02, 0.2, 200), rng.uniform(0, 2 * np.pi, 200)
    signal = {
        o: np.sin(2 * np.pi * np.outer(2 * np.arange(300) + o, frequencies) + phases).sum(axis=1) for o in offsets
    }
    data = (
        1000 + np.array([signal[o] for o in acquired.flat]).reshape(*ds.SHAPE, 300) + rng.normal(0, 5, (*ds.SHAPE, 300))
    )
    listed = offsets[::-1] if direction.endswith("-") else offsets
    ds.raw_run(bids, data=data, RepetitionTime=2.0, SliceTiming=list(listed), SliceEncodingDirection=direction)

    def by_slice(setting):
        dgc = Analysis(bids, seed=SEED_S, seed_radius=1, slice_timing=setting, effects_only=True).map()
        return np.array([dgc[acquired == offset].mean() for offset in np.sort(offsets)])

    uncorrected, corrected = by_slice("off"), by_slice("auto")
    print(f"range over slices: off {np.ptp(uncorrected):.3f}, on {np.ptp(corrected):.3f}")
    # A slice that is acquired later shows the same signal sooner, so it seems to lead.
    assert uncorrected[0] - uncorrected[-1] > 0.5
    assert np.ptp(corrected) < 0.02
