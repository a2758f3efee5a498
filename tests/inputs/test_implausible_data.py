"""Runs that count twice, and data or times that cannot be what they claim."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage, signal

from gcm_bids.prepare.plausibility import collapsed_volumes, looks_low_passed, shared_noise
from tests import datasets as ds
from tests.datasets import QUICK
from tests.known_answers import NEW_WARNINGS
from tests.oracles import autocorrelated
from tests.regional import regions, series_run
from tests.surfaces import surface_run

DRY = "participant", "--dry-run"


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
def test_one_acquisition_counts_once(gcm, bids, out, name, change):
    ds.preprocessed_run(bids, "sub-01_task-a_acq-a" if "acq" in name else "sub-01_task-a")
    ds.preprocessed_run(bids, f"sub-01_task-a_{name}", change(ds.chain()).astype(np.float32))
    assert "same noise" in gcm(bids, out, "participant", *QUICK)
    assert ds.load_json(out)["RowsUsed"] == 159


def test_runs_with_one_strong_task_and_a_jolt_are_pooled(gcm, bids, out):
    task = 20 * (np.arange(160) // 10 % 2)
    for index in range(2):
        jolt = 300 * (np.arange(160) == 30 + 40 * index)
        ds.preprocessed_run(bids, f"sub-01_task-a_mine-{index}", (ds.chain(index) + task + jolt).astype(np.float32))
    assert "differ only in mine-" in gcm(bids, out, "participant", *QUICK)
    assert ds.load_json(out)["RowsUsed"] == 318


def test_a_version_is_chosen_by_any_entity(gcm, bids, out, tmp_path):
    for name in "ab":
        ds.preprocessed_run(bids, space=f"space-{ds.TEMPLATE}_reg-{name}")
    assert "differ in reg-" in gcm(bids, out, *DRY, *QUICK)
    gcm(
        bids,
        out,
        "participant",
        *QUICK,
        "--bids-filter-file",
        ds.save_json(tmp_path / "f.json", {"bold": {"reg": "b"}}),
    )
    assert "reg-b" in ds.load_json(out)["Sources"][0]


def test_one_person_under_two_labels(gcm, bids, out):
    for subject, random_seed in enumerate([0, 1, 0]):
        ds.preprocessed_run(bids, f"sub-{subject}_task-a", ds.chain(random_seed))
    gcm(bids, out, "participant", *QUICK)
    assert "sub-0, sub-2 have identical results" in gcm(bids, out, "group", "--no-report")


@pytest.mark.parametrize(("volumes", "factor"), [([0, 1], 0.01), ([70], 0), ([70, 159], np.nan), (range(70, 160), 0.5)])
def test_collapsed_volumes_equal_censored_ones(gcm, tmp_path, volumes, factor):
    data, table = ds.chain(), ds.confound_table()
    table["framewise_displacement"][list(volumes)] = 9
    ds.preprocessed_run(tmp_path / "clean", confounds=table)
    gcm(tmp_path / "clean", tmp_path / "censored", "participant", *QUICK, "--fd-threshold", 1)
    data[..., volumes] *= factor
    ds.preprocessed_run(tmp_path / "dark", data=data, confounds=table)
    assert f"collapses in {len(volumes)} volume" in gcm(tmp_path / "dark", tmp_path / "cut", "participant", *QUICK)
    assert_allclose(ds.load_map(tmp_path / "cut"), ds.load_map(tmp_path / "censored"), atol=1e-5)


def test_collapsed_volumes_before_slice_timing_and_on_surfaces(gcm, bids, out, tmp_path):
    data = ds.chain()
    data[..., -3:] *= 0.01
    ds.raw_run(bids, data=data, SliceTiming=[0, 0.02, 0.04, 0.06, 0.08, 0.1])
    gcm(bids, out, "participant", *QUICK)
    assert ds.load_json(out)["RowsUsed"] == 156
    assert ds.load_map(out)[ds.TARGET].min() > 0.2
    surface_run(tmp_path / "mesh", "cifti", data.reshape(-1, 160).T)
    assert "collapses in 3" in gcm(tmp_path / "mesh", tmp_path / "o", "participant", "--no-report")


def test_the_dry_run_reads_tables_of_series(gcm, bids, out):
    table = regions()
    table.iloc[50] = 0
    for run in "12":
        series_run(bids, f"sub-01_task-a_run-{run}", table)
    series_run(bids, "sub-02_task-a", table.apply(ndimage.gaussian_filter1d, sigma=2).assign(down=np.nan))
    text = gcm(bids, out, *DRY)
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


def test_low_passed_input_leads_both_reports(gcm, bids, out):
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
def test_a_low_pass_in_the_sidecar_of_an_image(gcm, bids, out, sidecar, is_filtered):
    ds.preprocessed_run(bids, **sidecar)
    assert ("low-pass filtered at" in gcm(bids, out, *DRY, *QUICK)) == is_filtered


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"RepetitionTime": 0.002}, "did you mean 2?"),
        ({"SliceTimingCorrected": True, "StartTime": 490}, "did you mean 0.49?"),
        ({"SliceTiming": [0.0001 * index for index in range(6)]}, "that fast"),
        ({"events": {"onset": [0, 30_000, 60_000], "duration": 10}}, "go up to 60000"),
        ({"events": {"onset": [0, 1, 2, 30, 31], "duration": [2000, 0, 0, 2000, 0]}}, "durations in seconds"),
        ({"events": {"onset": [0, 30, 60], "duration": 500}}, "durations in seconds"),
    ],
)
def test_impossible_times_are_refused(gcm, bids, out, given, said):
    ds.raw_run(bids, **given)
    assert said in gcm(bids, out, *DRY, expect=65)


def test_the_advice_for_old_fmriprep_keeps_the_event_clock(gcm, bids, out):
    ds.preprocessed_run(bids, SliceTimingCorrected=None)
    assert '"SliceTimingCorrected": true and "StartTime": 0.5' in gcm(bids, out, *DRY, *QUICK)


@pytest.mark.parametrize("name", ["haxby-slice", "haxby-25mm", "hcp-parcels"])
def test_public_data_draw_none_of_these_warnings(gcm, public_data, out, name):
    options = ("--dry-run", "--participant-label", "01", "02") if name == "hcp-parcels" else ("--no-report",)
    assert not re.findall(NEW_WARNINGS, gcm(public_data / name, out, "participant", *options))
