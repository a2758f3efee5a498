"""What real datasets look like. Each case either gives the clean dataset's maps, or a clear error."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from gcm_bids.cli.main import main
from tests import datasets as ds
from tests.datasets import QUICK, load_json, load_map, only

OPTIONS = (*QUICK, "--condition", "both=fâce+house", "--fd-threshold", 1, "--nprocs", 1)
CAMEL = dict(
    zip(
        [*ds.MOTION, "white_matter", "csf", "framewise_displacement"],
        ["X", "Y", "Z", "RotX", "RotY", "RotZ", "WhiteMatter", "CSF", "FramewiseDisplacement"],
        strict=True,
    )
)
DATA = np.round(ds.chain() * 8) / 8


def clean(root, name="sub-01_task-a_run-1", data=DATA, late=0, **options):
    events = ds.block_events(("fâce", "house"))
    ds.save_table(root / "sub-01" / "func" / "sub-01_task-a_events.tsv", events | {"onset": events["onset"] + late})
    return ds.preprocessed_run(root, name, data, **{"confounds": ds.confound_table()} | options)


def in_world_order(out):
    return nib.as_closest_canonical(nib.load(only(out, "*meas-dgc_stat-effect*.gz"))).get_fdata()


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    root = tmp_path_factory.mktemp("clean")
    clean(root / "in")
    assert main([str(word) for word in (root / "in", root / "out", "participant", *OPTIONS)]) == 0
    return in_world_order(root / "out")


def retext(change=lambda text: text, encoding="utf-8", patterns=("*.tsv", "*.json")):
    def apply(root):
        for path in (path for pattern in patterns for path in root.rglob(pattern)):
            path.write_bytes(change(path.read_text(encoding="utf-8")).encode(encoding))

    return apply


def reimage(make, extension=".nii"):
    def apply(root):
        path = only(root, "*preproc_bold.nii")
        path.unlink()
        make().to_filename(path.with_suffix(extension))

    return apply


def old_confounds(root):
    path = only(root, "*timeseries.tsv")
    ds.save_table(
        Path(str(path).replace("timeseries", "regressors")), pd.read_csv(path, sep="\t").rename(columns=CAMEL)
    )
    path.unlink()


def inherited(root):
    only(root, "*bold.json").rename(root / "task-a_bold.json")
    only(root, "*events.tsv").rename(root / "task-a_events.tsv")


def scaled():
    image = nib.Nifti1Image(((DATA - 1000) * 8).astype(np.int16), ds.AFFINE)
    image.header.set_slope_inter(0.125, 1000)
    return image


def neighbours(root):
    for name in (f"part-phase_space-{ds.TEMPLATE}_desc-preproc_bold.nii", "sbref.nii.gz", "physio.tsv.gz"):
        (root / "sub-01" / "func" / f"sub-01_task-a_run-1_{name}").touch()
    for space in ("space-T1w", "space-MNIPediatricAsym_cohort-2_res-1", f"echo-2_space-{ds.TEMPLATE}"):
        clean(root, data=ds.chain(5), space=space)


def unsteady(root):
    table = {name: np.r_[0, 0, np.nan_to_num(values)] for name, values in ds.confound_table().items()}
    flags = {f"non_steady_state_outlier0{k}": np.eye(162, dtype=int)[k] for k in (0, 1)}
    clean(root, data=np.concatenate([9 * DATA[..., :2], DATA], axis=3), late=2, confounds=table | flags)


SAME = {
    "old confounds": old_confounds,
    "inherited": inherited,
    "other files, spaces and echoes": neighbours,
    "start time": lambda root: clean(root, late=0.5, StartTime=0.5),
    "non-steady state": unsteady,
    "already corrected": lambda root: clean(root, SliceTiming=[0, 0.5, 0.1, 0.6, 0.2, 0.7]),
    "byte-order mark": retext(encoding="utf-8-sig"),
    "utf-16": retext(encoding="utf-16"),
    "latin-1": retext(encoding="latin-1"),
    "crlf and blank lines": retext(lambda text: "\n" + text.replace("\n", "\r\n\r\n")),
    "commas": retext(lambda text: text.replace("\t", ","), patterns=["*.tsv"]),
    "semicolons": retext(lambda text: text.replace("\t", ";").replace(".", ","), patterns=["*.tsv"]),
    "headers in words": retext(lambda text: text.replace("trial_type", "Trial Type").replace("trans_x", "Trans X")),
    "late event": retext(lambda text: text + "900\tn/a\thouse\n", patterns=["*events.tsv"]),
    "gzip, scaled int16": reimage(scaled, ".nii.gz"),
    "nifti-2": reimage(lambda: nib.Nifti2Image(DATA, ds.AFFINE)),
    "las": reimage(lambda: nib.Nifti1Image(DATA, ds.AFFINE).as_reoriented([[0, -1], [1, 1], [2, 1]])),
}


@pytest.mark.parametrize("case", SAME)
def test_same_maps(gcm, tmp_path, expected, case):
    root = tmp_path / "my données"
    clean(root)
    SAME[case](root)
    gcm(root, tmp_path / "résultats 1", "participant", *OPTIONS)
    assert_allclose(in_world_order(tmp_path / "résultats 1"), expected, atol=1e-5)


def rewrite(content):
    return lambda root: only(root, "*bold.nii").write_bytes(content(only(root, "*bold.nii").read_bytes()))


def dangling(root):
    path = only(root, "*bold.nii")
    path.unlink()
    path.symlink_to("annex/missing")


REFUSED = {
    "gap": (
        lambda root: clean(root, confounds=ds.confound_table() | {"csf": np.r_[1, np.nan, np.ones(158)]}),
        65,
        "line 3: the column 'csf' has a gap",
    ),
    "rows": (
        lambda root: clean(root, confounds=ds.confound_table(150)),
        65,
        r"timeseries.tsv has 150 rows, but .*bold.nii has 160",
    ),
    "censored": (
        lambda root: clean(root, confounds=ds.confound_table() | {"framewise_displacement": 2}),
        65,
        "keeps 0 of 160",
    ),
    "two TRs": (lambda root: clean(root, "sub-01_task-a_run-2", RepetitionTime=2), 65, r"run-2.*\(2 s\)"),
    "milliseconds": (lambda root: clean(root, RepetitionTime=2000), 65, "did you mean 2"),
    "sparse": (lambda root: clean(root, VolumeTiming=[0, 3]), 65, "sparse sampling"),
    "unknown type": (
        retext(lambda text: text.replace("house", "2 car-s"), patterns=["*events.tsv"]),
        65,
        "'2 car-s', 'fâce'",
    ),
    "empty": (rewrite(lambda raw: b""), 65, "bold.nii is empty"),
    "truncated": (rewrite(lambda raw: raw[:90_000]), 65, "bold.nii is truncated"),
    "3D": (reimage(lambda: nib.Nifti1Image(DATA[..., 0], ds.AFFINE)), 65, "4D series"),
    "link": (dangling, 66, "datalad get"),
    "huge": (
        rewrite(lambda raw: raw[:42] + np.full(3, 3000, "<i2").tobytes() + raw[48:]),
        65,
        "claims 3000×3000×3000×160",
    ),
}


@pytest.mark.parametrize("case", REFUSED)
def test_clear_errors(gcm, bids, out, case):
    change, status, message = REFUSED[case]
    clean(bids)
    change(bids)
    assert re.search(message, gcm(bids, out, "participant", *OPTIONS, expect=status))


@pytest.mark.parametrize(
    ("times", "message"), [([0, 0.5], "has 2 values"), ([0, 100, 200, 300, 400, 500], "not milliseconds")]
)
def test_wrong_slice_timing(gcm, bids, out, times, message):
    ds.raw_run(bids, SliceTiming=times)
    assert message in gcm(bids, out, "participant", *QUICK, expect=65)


def test_runs_that_differ_are_resampled_or_skipped(gcm, bids, out):
    clean(bids)
    shifted = ds.AFFINE @ nib.affines.from_matvec(np.eye(3), [0.25, 0, 0])
    ds.save_image(clean(bids, "sub-01_task-a_run-2", affine=shifted), ds.chain(1), shifted, tr=1000)
    clean(bids, "sub-01_task-a_run-3", confounds=ds.confound_table() | {"framewise_displacement": 2})
    clean(bids, "sub-01_task-a_run-4", ds.chain(2))
    ds.save_table(bids / "sub-01" / "func" / "sub-01_task-a_run-4_events.tsv", {"onset": [5], "duration": [0]})
    text = gcm(bids, out, "participant", *OPTIONS)
    for message in (
        "run-2.* was resampled",
        "run-3.* is skipped",
        "both is absent from .*run-4",
        "the sidecar's 1 s is used",
    ):
        assert re.search(message, text)


def test_bad_voxels_odd_seeds_and_markup(gcm, bids, out, tmp_path):
    data, roi = DATA.copy(), np.zeros((18, 16, 12, 1), np.uint8)
    data[0, 7, 0, 9], data[1, 7, 0], data[2, 7, 0], roi[8, 8, 4] = np.nan, 5, data[4, 4, 2], 1
    clean(bids, data=data)
    ds.save_table(only(bids, "*events.tsv"), ds.block_events(("=1+1", "<script>")))
    ds.save_image(tmp_path / "roi.nii", roi, ds.AFFINE @ np.diag([0.5, 0.5, 0.5, 1]))
    text = gcm(bids, out, "participant", "--seed", f"S={tmp_path}/roi.nii", "--condition", "<script>")
    assert all(
        words in text
        for words in ("Seed S: 1 voxel", "2 voxels left out for being constant", "2 voxels left out for duplicating")
    )
    assert np.isfinite(load_map(out)).all()
    assert not load_map(out)[:3, 7, 0].any()
    assert (out / "sub-01.html").read_text().count("<script>") == 1  # the viewer's own
    assert not any(line.startswith("=") for path in out.rglob("*.tsv") for line in path.read_text().splitlines())


def test_the_input_folder_is_never_the_output(gcm, bids):
    clean(bids)
    for folder in (bids, bids / "sub-01"):
        assert "never written to" in gcm(bids, folder, "participant", expect=2)


@pytest.mark.parametrize(
    "name", ["test-v21_desc-confounds_timeseries", "sub-01_ses-01_task-nback_run-01_desc-confounds_regressors"]
)
def test_real_confound_tables(gcm, bids, out, public_data, name):
    path = public_data / "fmriprep-confounds" / f"{name}.tsv"
    clean(bids, data=DATA[..., : len(pd.read_csv(path, sep="\t"))])
    shutil.copyfile(path, only(bids, "*timeseries.tsv"))
    gcm(bids, out, "participant", *QUICK)
    [run] = load_json(out, "*analysis.json")["Summaries"]["runs"]
    assert (len(run["Confounds"]), run["DummyVolumes"]) == (8, 3 if "v21" in name else 0)


@pytest.mark.parametrize(
    ("name", "pattern"),
    [
        ("ds001", "*bold.nii.gz"),
        ("ds114", "*bold.nii.gz"),
        ("7t_trt", "*bold.nii.gz"),
        ("ds000001-fmriprep", "*cAsym_res-2_desc-preproc_bold.nii.gz"),
        ("synthetic", "*cAsym_desc-preproc_bold.nii"),
    ],
)
def test_dry_run_selects_the_runs_and_names_the_empty_ones(gcm, public_data, out, name, pattern):
    root = public_data / "bids-examples" / name
    text, images = gcm(root, out, "participant", "--dry-run", *ds.SEED_OPTION, expect=65), list(root.rglob(pattern))
    assert f"\n{len(images)} images selected" in text
    assert all(f"{path} is {'truncated' if path.stat().st_size else 'empty'}" in text for path in images)
    assert not out.exists()


def test_the_official_validator_accepts_the_simulation_and_the_outputs(gcm, gcm_tools, bids, out):
    gcm_tools("simulate", bids, "--n-subjects", 2, "--voxel-size", 12, "--n-volumes", 100)
    assert "0 analyses would fail" in gcm(bids, out, "participant", "--dry-run")
    gcm(bids, out, "participant", "--no-report", "--method", "gcm", "ica")
    assert "the mean of 01, 02" in gcm(bids, out, "group", "--dry-run")
    gcm(bids, out, "group", "--no-report")
    for folder in (bids, out):
        done = subprocess.run(
            [Path(sys.executable).with_name("bids-validator-deno"), "--json", folder], capture_output=True, timeout=60
        )
        assert [issue for issue in json.loads(done.stdout)["issues"]["issues"] if issue["severity"] == "error"] == []
