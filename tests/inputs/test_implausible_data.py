"""Runs that count twice, and data that cannot be what they claim."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage, signal

from gcm_bids import notes
from gcm_bids.inputs.bids.companions import RunFiles
from gcm_bids.inputs.runs.postprocessing import read_postprocessing
from gcm_bids.inputs.runs.timing import Sidecar
from gcm_bids.prepare.plausibility import collapsed_volumes, looks_low_passed, shared_noise
from tests import datasets as ds
from tests.inputs.scans import SEED, analysed, cleaned, in_words
from tests.oracles import autocorrelated
from tests.regional import regions, series_run
from tests.surfaces import surface_run


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("run-2", lambda data: data),
        ("acq-norm", lambda data: data[..., 4:] * np.linspace(1, 2, 6)[:, None]),
        ("mine-b", lambda data: data + ds.chain(1) * 0.4),
        ("bp-low", lambda data: ndimage.gaussian_filter1d(data, 1.2)),
        ("run-2", lambda data: np.concatenate([ds.chain(1), data], axis=3)),
    ],
    ids=["copied", "trimmed and rescaled", "denoised otherwise", "filtered", "joined"],
)
def test_one_acquisition_counts_once(bids, name, change):
    ds.preprocessed_run(bids, "sub-01_task-a_acq-a" if "acq" in name else "sub-01_task-a")
    ds.preprocessed_run(bids, f"sub-01_task-a_{name}", change(ds.chain()).astype(np.float32))
    scan = analysed(bids, seed=SEED)
    assert "same noise" in scan.warnings
    assert scan.n_rows == 159


def test_runs_with_one_strong_task_and_a_jolt_are_pooled(bids):
    task = 20 * (np.arange(160) // 10 % 2)
    for index in range(2):
        jolt = 300 * (np.arange(160) == 30 + 40 * index)
        ds.preprocessed_run(bids, f"sub-01_task-a_mine-{index}", (ds.chain(index) + task + jolt).astype(np.float32))
    scan = analysed(bids, seed=SEED)
    assert "differ only in mine-" in scan.warnings
    assert scan.n_rows == 318


def test_one_person_under_two_labels(gcm, bids, out):
    for subject, random_seed in enumerate([0, 1, 0]):
        ds.preprocessed_run(bids, f"sub-{subject}_task-a", ds.chain(random_seed))
    gcm(bids, out, "participant", *ds.SEED_OPTION, "--effects-only")
    assert "sub-0, sub-2 have identical results" in gcm(bids, out, "group", "--no-report")


@pytest.mark.parametrize(("volumes", "factor"), [([0, 1], 0.01), ([70], 0), ([70, 159], np.nan), (range(70, 160), 0.5)])
def test_collapsed_volumes_equal_censored_ones(bids, volumes, factor):
    data, table = ds.chain(), ds.confound_table()
    table["framewise_displacement"][list(volumes)] = 9
    bold = ds.preprocessed_run(bids, confounds=table)
    censored = analysed(bids, seed=SEED, fd_threshold=1)
    data[..., volumes] *= factor
    ds.save_image(bold, data)
    dark = analysed(bids, seed=SEED)
    assert f"collapses in {len(volumes)} volume" in dark.warnings
    assert_allclose(dark.volume(), censored.volume(), atol=1e-5)


def ending_in_darkness():
    data = ds.chain()
    data[..., -3:] *= 0.01
    return data


def test_collapsed_volumes_are_not_spread_by_slice_timing(bids):
    ds.raw_run(bids, data=ending_in_darkness(), SliceTiming=[0, 0.02, 0.04, 0.06, 0.08, 0.1])
    scan = analysed(bids, seed=SEED)
    assert scan.n_rows == 156
    assert scan.volume()[ds.TARGET].min() > 0.2


def test_collapsed_volumes_are_found_on_surfaces(bids):
    surface_run(bids, "cifti", ending_in_darkness().reshape(-1, 160).T)
    assert "collapses in 3" in cleaned(bids).warnings


def test_the_dry_run_reads_tables_of_series(gcm, bids, out):
    table = regions()
    table.iloc[50] = 0
    for run in "12":
        series_run(bids, f"sub-01_task-a_run-{run}", table)
    series_run(bids, "sub-02_task-a", table.apply(ndimage.gaussian_filter1d, sigma=2).assign(down=np.nan))
    text = gcm(bids, out, "participant", "--dry-run")
    for said in ("collapses in 1 volume (51,", "same noise", "looks low-pass", "are left out: down"):
        assert said in text


def test_clean_series_draw_no_suspicion(rng):
    for offset in (0, 1, 3, 10, 100):
        for n_columns in (2, 50):
            data, keep = offset + autocorrelated(rng, (300, n_columns), 0.9), np.ones(300, bool)
            assert not collapsed_volumes(data, keep).any()
            assert not looks_low_passed(data, keep)


def test_faults_show_through_later_processing(rng):
    data, keep = rng.normal(1000, 5, (150, 300)), np.ones(150, bool)
    filtered, confounds = signal.filtfilt(*signal.butter(2, 0.08, fs=1), data - 1000, axis=0), rng.normal(size=(150, 8))
    assert looks_low_passed(filtered - confounds @ np.linalg.lstsq(confounds, filtered)[0], keep)
    assert looks_low_passed(filtered, np.arange(150) % 25 > 0)
    breathing = [rng.normal(size=(150, 300)) + 3 * np.sin(1.9 * np.arange(150)[:, None] + phase) for phase in (0, 1)]
    assert shared_noise(*breathing) == 0
    data[-3:] = 4
    assert np.flatnonzero(collapsed_volumes(data - data.mean(axis=0), keep)).tolist() == [147, 148, 149]


def test_low_passed_input_leads_both_reports(gcm, bids, out, monkeypatch):
    monkeypatch.setattr("gcm_bids.reports.page.page_parts", lambda records, _: [(record, []) for record in records])
    for subject in range(2):
        table = regions(subject).apply(lambda column: signal.filtfilt(*signal.butter(3, 0.1, fs=0.5), column))
        series_run(bids, f"sub-{subject}_task-a", table, RepetitionTime=2)
    for level, page in (("participant", "sub-0.html"), ("group", "group.html")):
        assert "looks low-pass" in gcm(bids, out, level)
        assert "low-pass" in (out / page).read_text().partition("<nav>")[0]


@pytest.mark.parametrize(
    ("sidecar", "is_filtered"),
    [
        ({"SoftwareFilters": {"Low-pass filter": {"cutoff (Hz)": 0.1}}}, True),
        ({"SoftwareFilters": {"Bandpass filter": {"Low cutoff (Hz)": 0.01, "High cutoff (Hz)": 0.08}}}, True),
        ({"LowPass": 0.1}, True),
        ({"BandpassFilter": [0.01, 0.1]}, True),
        ({"SoftwareFilters": {"Bandpass filter": {"High-pass cutoff (Hz)": 0.01, "Low-pass cutoff (Hz)": 0}}}, False),
        ({"SoftwareFilters": {"Bandpass filter": {"Low-pass cutoff (Hz)": 0.5}}}, False),
    ],
)
def test_a_low_pass_in_the_sidecar_of_an_image(sidecar, is_filtered):
    files = RunFiles(Path("sub-01_task-a_desc-preproc_bold.nii"), (), None, None, None, is_preprocessed=True)
    with notes.collecting() as made:
        earlier = read_postprocessing(
            files, Sidecar(files.bold, [], {"RepetitionTime": 1} | sidecar), np.zeros(9, bool)
        )
    assert (
        ("low-pass filtered at" in in_words(made, ["alert"]))
        == earlier.low_pass.startswith("low-pass 0.")
        == is_filtered
    )
