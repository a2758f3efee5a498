import re
import tomllib

import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_allclose

from gcm_bids.prepare.events import Event, regressor
from tests import datasets as ds
from tests.datasets import QUICK, SEED, SOURCE, TARGET, load_json, load_map, only
from tests.oracles import autocorrelated, least_squares_granger


def seed_mask(out, name="S"):
    return nib.load(only(out, f"*seed-{name}_mask.nii.gz")).get_fdata() > 0


def task_data(events, trial_type, start=0.0):
    listed = [Event(o, events["duration"], t) for o, t in zip(events["onset"], events["trial_type"], strict=True)]
    return ds.chain(drive=6 * regressor(listed, [trial_type], start + np.arange(160.0)))


def test_outputs_have_their_names_signs_and_sidecars(gcm, bids, out):
    mask = np.ones(ds.SHAPE, bool)
    mask[8, 0] = False
    ds.preprocessed_run(bids, "sub-01_ses-x_task-a_run-1", mask=mask, confounds=ds.confound_table())
    before = {path: path.stat().st_mtime_ns for path in bids.rglob("*")}
    gcm(bids, out, "participant", *ds.SEED_OPTION)

    stem = f"sub-01_ses-x_task-a_space-{ds.TEMPLATE}_seed-S"
    for ending in ("mask", *(f"meas-{m}_stat-effect_statmap" for m in ("seed2vox", "vox2seed", "inst", "dgc"))):
        assert (out / "sub-01" / "ses-x" / "func" / f"{stem}_{ending}.nii.gz").is_file()
    for path in out.rglob("*_statmap.nii.gz"):
        image, stat = nib.load(path), re.search("stat-([a-z]+)", path.name)[1]
        assert image.get_data_dtype() == np.float32
        assert (image.get_fdata()[~mask] == (stat in "pq")).all()
        assert_allclose(image.affine, ds.AFFINE)
        assert path.with_name(path.name.replace(".nii.gz", ".json")).is_file()
    assert (load_map(out, stat="thresh")[TARGET] >= 0).all()
    assert (load_map(out, stat="q")[TARGET] < 0.05).all()
    assert (load_map(out)[SOURCE] < 0).all()
    assert (load_map(out)[TARGET] > 0).all()
    assert (load_map(out, "trgc", "q")[SOURCE] < 0.05).all()
    assert (load_map(out, "trgc")[SOURCE] < 0).all()
    assert "SeedSkewness" in load_json(out, "*meas-skew*.json")
    sidecar = load_json(out)
    assert (sidecar["RowsUsed"], sidecar["Order"], sidecar["FormatVersion"]) == (159, 1, 1)
    assert "the seed leads" in sidecar["SignConvention"]
    assert sidecar["Sources"][0].endswith("desc-preproc_bold.nii")
    assert "Roebroeck" in (out / "logs" / "CITATION.md").read_text()
    html = (out / "sub-01.html").read_text()
    assert all(words in html for words in ("follows the seed", "Stability", "data:image/png"))
    assert not re.search(r'(src|href)="(?!data:|#)', html)
    assert not (out / ".work").exists()
    assert before == {path: path.stat().st_mtime_ns for path in bids.rglob("*")}


def test_maps_equal_a_plain_pipeline_with_censoring(gcm, bids, out):
    data, confounds = ds.chain(), ds.confound_table()
    confounds["framewise_displacement"][[50, 51, 90]] = 2
    data[..., [0, 1, 2, 50, 51, 90]] += 500
    ds.preprocessed_run(bids, data=data, confounds=confounds)
    gcm(bids, out, "participant", *QUICK, "--fd-threshold", 0.5, "--dummy-scans", 3, "--order", 2)

    keep, phase = ~np.isin(np.arange(3, 160), [50, 51, 90]), np.arange(157) / 157
    cycles = [f(2 * np.pi * k * phase) for k in range(1, 5) for f in (np.sin, np.cos)]
    design = np.column_stack(
        [phase**0, phase, *cycles, *(confounds[n][3:] for n in (*ds.MOTION, "white_matter", "csf"))]
    )
    pair = np.column_stack([data[seed_mask(out)].mean(axis=0, dtype=float), data[8, 7, 5]])[3:]
    pair -= design @ np.linalg.lstsq(design[keep], pair[keep])[0]
    rows = np.array([t for t in range(2, 157) if keep[t - 2 : t + 1].all()])

    def rss(*columns):
        lags = np.column_stack([rows**0, *(pair[rows - lag, c] for lag in (1, 2) for c in columns)])
        return np.linalg.lstsq(lags, pair[rows, 1])[1][0]

    assert load_json(out)["RowsUsed"] == len(rows)
    assert load_map(out, "seed2vox")[8, 7, 5] == pytest.approx(np.log(rss(1) / rss(0, 1)), abs=1e-5)


def test_runs_are_scaled_and_pooled_without_joining_their_ends(gcm, bids, out):
    runs = [ds.chain(1), 50 * ds.chain(2, 100)]
    for number, data in enumerate(runs, start=1):
        ds.raw_run(bids, f"sub-01_task-a_run-{number}", data)
    gcm(bids, out, "participant", *QUICK, "--highpass-cycles", 0)
    pairs = []
    for data in runs:
        pair, time = (
            np.column_stack([data[seed_mask(out)].mean(axis=0, dtype=float), data[0, 0, 0]]),
            np.arange(data.shape[3]),
        )
        pair -= np.vander(time, 2) @ np.polyfit(time, pair, 1)
        pairs.append(pair / pair.std(axis=0))
    expected = least_squares_granger(*np.vstack(pairs).T, segments=[slice(0, 160), slice(160, 260)])
    assert_allclose([load_map(out, name)[0, 0, 0] for name in ("seed2vox", "vox2seed", "inst")], expected, atol=1e-5)


def test_every_kind_of_seed(gcm, bids, out, tmp_path):
    events = ds.block_events()
    ds.raw_run(bids, data=task_data(events, "face"), events=events)
    atlas = np.zeros(ds.SHAPE, np.int16)
    atlas[SOURCE], atlas[TARGET] = 3, 17
    ds.save_image(tmp_path / "atlas.nii.gz", atlas)
    ds.save_image(tmp_path / "sub-01_roi.nii.gz", (atlas == 3).astype(np.uint8))
    seeds = {
        "ball": "0,0,0",
        "label": f"{tmp_path}/atlas.nii.gz:17",
        "roi": f"{tmp_path}/sub-{{subject}}_roi.nii.gz",
        "t": "glm:face - house",
        "F": "glm:face; house",
        "limited": "glm:face - house",
    }
    options = [word for name, spec in seeds.items() for word in ("--seed", f"{name}={spec}")]
    text = gcm(
        bids,
        out,
        "participant",
        *options,
        "--seed-within",
        f"limited={tmp_path}/atlas.nii.gz:3",
        "--glm-fwhm",
        0,
        "--no-report",
    )
    assert seed_mask(out, "ball").sum() == 19
    assert (seed_mask(out, "label") == (atlas == 17)).all()
    assert (seed_mask(out, "roi") == (atlas == 3)).all()
    for name in ("t", "F"):
        assert 4 <= seed_mask(out, name)[SEED].sum() == seed_mask(out, name).sum()
    assert seed_mask(out, "limited")[SOURCE].sum() == seed_mask(out, "limited").sum() == 1
    assert "may be noise" in text
    assert load_map(out, "glm", "z", "*seed-t_")[SEED].min() > 4


def test_default_seeds(gcm, bids, out, tmp_path):
    events = ds.block_events()
    ds.raw_run(bids, data=task_data(events, "face"), events=events)
    gcm(bids, out, "participant", "--no-report")
    assert seed_mask(out, "peak")[SEED].any()

    ds.raw_run(bids, "sub-01_task-rest")
    assert "--seed PCC=0,-52,26" in gcm(bids, out, "participant", "--task-id", "rest", expect=2)

    affine = nib.affines.from_matvec(4 * np.eye(3), [-16, -68, 18])
    ds.preprocessed_run(tmp_path / "prep", "sub-01_task-rest", affine=affine)
    gcm(tmp_path / "prep", out, "participant", "--no-report")
    assert seed_mask(out, "PCC")[4, 4, 2]


def test_fmriprep_is_found_and_takes_events_from_the_raw_data(gcm, bids, out):
    events = ds.block_events()
    ds.raw_run(bids, "sub-01_task-a_run-01", events=events)
    derivative = bids / "derivatives" / "fmriprep"
    ds.preprocessed_run(derivative, "sub-01_task-a_run-1", task_data(events, "face"))
    assert "Using fMRIPrep's output" in gcm(bids, out / "a", "participant", "--no-report")
    gcm(derivative, out / "b", "participant", "--no-report")
    assert ds.all_maps(out / "a") == ds.all_maps(out / "b")
    assert seed_mask(out / "a", "peak")[SEED].any()
    gcm(bids, out / "c", "participant", *QUICK, "--derivatives", "none")
    assert load_json(out / "c")["Sources"][0] == "bids:raw:sub-01/func/sub-01_task-a_run-01_bold.nii"


@pytest.mark.parametrize("direction", ["k", "k-", "i", "j"])
def test_interleaved_slices_fake_direction_unless_corrected(gcm, bids, out, rng, direction):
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
        gcm(bids, out / setting, "participant", *QUICK, "--seed-radius", 1, "--slice-timing", setting)
        return np.array([load_map(out / setting)[acquired == offset].mean() for offset in np.sort(offsets)])

    uncorrected, corrected = by_slice("off"), by_slice("auto")
    print(f"range over slices: off {np.ptp(uncorrected):.3f}, on {np.ptp(corrected):.3f}")
    # A slice that is acquired later shows the same signal sooner, so it seems to lead.
    assert uncorrected[0] - uncorrected[-1] > 0.5
    assert np.ptp(corrected) < 0.02


def test_order_selection_finds_a_longer_lag(gcm, bids, out, rng):
    data, signal = rng.normal(100, 0.5, (*ds.SHAPE, 400)), rng.standard_normal(400)
    data[SEED] += signal
    data[:2] += signal + np.roll(signal, 3)
    ds.raw_run(bids, data=data)
    assert "BIC selects order 3" in gcm(bids, out, "participant", *QUICK, "--order", "bic")
    assert load_json(out)["Order"] == 3


def test_the_high_pass_filter_does_not_fool_the_model_checks(gcm, bids, out, rng):
    for run in range(12):
        data = autocorrelated(rng, (120, 9, 8, 3), 0.4) + autocorrelated(rng, (120, 1, 1, 1), 0.4)
        ds.raw_run(bids, f"sub-01_task-a_run-{run}", 100 + np.moveaxis(data, 0, -1))
    gcm(bids, out, "participant", *QUICK, "--order", "bic")
    [summary] = load_json(out, "*analysis.json")["Summaries"]["gcm"]
    assert summary["Order"] == 1
    assert summary["Checks"]["WhiteShare"] > 0.6


@pytest.mark.parametrize(
    ("option", "value", "stat"),
    [
        ("--null", "half-swap", "p"), ("--null", "phase", "p"), ("--null", "ar", "p"), ("--n-surrogates", 21, "p"),
        ("--random-seed", 1, "p"), ("--fdr", 0.9, "thresh"), ("--inst-threshold", 0, "thresh"),
        ("--smoothing-fwhm", 6, "effect"), ("--highpass-cycles", 2, "effect"), ("--seed-radius", 4, "effect"),
        ("--confounds", "none", "effect"), ("--confounds", "global_*", "effect"),
    ],
)  # fmt: skip
def test_each_option_changes_its_map(gcm, bids, out, option, value, stat):
    ds.preprocessed_run(bids, confounds=ds.confound_table())
    gcm(bids, out, "participant", *QUICK)
    before = {name: load_map(out, stat=name) for name in ("effect", stat)}
    gcm(bids, out, "participant", *QUICK, option, value)
    assert not np.array_equal(load_map(out, stat=stat), before[stat])
    assert np.allclose(load_map(out), before["effect"], atol=1e-6) == (stat != "effect")


def test_selection_options(gcm, bids, out, tmp_path):
    for name in (
        "01_ses-1_task-a_run-1",
        "01_ses-1_task-a_run-2",
        "01_ses-2_task-a",
        "01_ses-1_task-b",
        "02_ses-1_task-a",
    ):
        ds.raw_run(bids, f"sub-{name}")
    mask = np.zeros(ds.SHAPE, np.uint8)
    mask[2:] = 1
    gcm(
        bids, out, "participant", *QUICK, "--participant_label", "sub-01", "--session-label", 1, "--task_id=a",
        "--bids-filter-file", ds.save_json(tmp_path / "filter.json", {"bold": {"run": 2}}),
        "--mask", ds.save_image(tmp_path / "mask.nii", mask),
    )  # fmt: skip
    assert load_json(out)["Sources"] == ["bids:raw:sub-01/ses-1/func/sub-01_ses-1_task-a_run-2_bold.nii"]
    assert ((load_map(out) != 0) == mask).all()


def test_saved_settings_repeat_the_run_and_flags_override_them(gcm, bids, out):
    ds.raw_run(bids)
    gcm(bids, out / "a", "participant", *QUICK, "--order", 2, "--null", "phase")
    saved = out / "a" / "sub-01" / "log" / "settings.toml"
    assert tomllib.loads(saved.read_text())["format_version"] == 1
    gcm(bids, out / "b", "participant", "--config-file", saved, "--no-report")
    assert ds.all_maps(out / "a") == ds.all_maps(out / "b")
    gcm(bids, out / "c", "participant", "--config-file", saved, "--no-report", "--order", 3)
    assert (load_json(out / "c")["Order"], load_json(out / "c")["Settings"]["null"]) == (3, "phase")


def test_reports_only_needs_nothing_but_the_outputs(gcm, bids, out):
    image = ds.raw_run(bids)
    gcm(bids, out, "participant", "--reports-only", expect=66)
    gcm(bids, out, "participant", *QUICK)
    assert not (out / "sub-01.html").exists()
    image.unlink()
    gcm(bids, out, "participant", "--reports-only")
    assert "Slice timing is unknown" in (out / "sub-01.html").read_text()


@pytest.mark.parametrize("nprocs", [1, 2])
def test_one_failure_does_not_stop_the_others(gcm, bids, out, nprocs):
    ds.raw_run(bids, "sub-01_task-a", affine=nib.affines.from_matvec(4 * np.eye(3), [100, 0, 0]))
    ds.raw_run(bids, "sub-01_task-b")
    ds.raw_run(bids, "sub-02_task-a")
    roi = np.zeros(ds.SHAPE, np.uint8)
    roi[4, 4, 2] = 1
    seed = f"S={ds.save_image(bids.parent / 'roi.nii', roi)}"
    text = gcm(bids, out, "participant", "--seed", seed, "--nprocs", nprocs, expect=65)
    assert re.search(r"sub-01 task-a: Seed S: .* nearest brain coordinate is \(100.0, 0.0, 0.0\)", text)
    assert "Traceback" in (out / "sub-01" / "log" / "gcm_bids.log").read_text()
    assert len(list(out.glob("sub-*/func/*dgc_stat-effect*.gz"))) == 2
    assert "Not finished" in (out / "sub-01.html").read_text()
    assert "Traceback" in gcm(bids, out, "participant", *QUICK, "-v", expect=65)


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        (["--seed", "0,0,0"], 2, "NAME=SPEC"),
        (["--seed", "left_V1=0,0,0"], 2, "leftV1"),
        (["--seed", "A=0,0"], 2, "three coordinates"),
        (["--seed", "A=0,0,0", "--seed", "A=1,1,1"], 2, "used twice"),
        (["--seed", "A=0,0,0", "--seed-within", "A=0,0,0"], 2, "no GLM seed"),
        (["--order", "0"], 2, "--order: expected"),
        (["--fdr", "5"], 2, "between 0 and 1"),
        (["--smoothing", "6"], 2, "--smoothing-fwhm"),
        (["--participant-label", "07"], 66, "can be: 01"),
        (["--task-id", "b"], 66, "task-a"),
        (["--seed", "A=nowhere.nii"], 66, "nowhere.nii"),
        (["--seed", "A=glm:face"], 66, "needs events"),
        (["--config-file", "nowhere.toml"], 66, "nowhere.toml"),
        ([*QUICK, "--confounds", "csf"], 65, "no confound 'csf'"),
    ],
)
def test_mistakes_get_a_status_and_a_remedy(gcm, bids, out, options, status, message):
    ds.raw_run(bids)
    assert message in gcm(bids, out, "participant", *options, expect=status)


def test_an_unwritable_output_folder(gcm, bids, out):
    ds.raw_run(bids)
    out.write_text("a file")
    assert "Cannot write" in gcm(bids, out / "below", "participant", *QUICK, expect=73)
