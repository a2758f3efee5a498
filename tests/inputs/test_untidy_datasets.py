"""What real datasets look like. Each case either gives the clean dataset's maps, or a clear error."""

import re
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from gcm_bids.errors import DataError, MissingError
from tests import datasets as ds
from tests.datasets import load_map, only
from tests.inputs.scans import SEED, analysed
from tests.reading import without_figures

OPTIONS = {"seed": SEED, "condition": "both=fâce+house", "fd_threshold": 1}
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


def map_in_world_order(root):
    scan = analysed(root, **OPTIONS)
    return nib.as_closest_canonical(nib.Nifti1Image(scan.volume(), scan.recording.geometry.affine)).get_fdata()


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    clean(root := tmp_path_factory.mktemp("clean"))
    return map_in_world_order(root)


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
def test_same_maps(bids, expected, case):
    clean(bids)
    SAME[case](bids)
    assert_allclose(map_in_world_order(bids), expected, atol=1e-5)


def test_spaces_and_accents_in_paths_and_a_mirrored_grid_reach_the_written_map(gcm, tmp_path, expected):
    root, out = tmp_path / "my données", tmp_path / "résultats 1"
    clean(root)
    SAME["las"](root)
    gcm(root, out, "participant", *ds.QUICK, "--condition", OPTIONS["condition"], "--fd-threshold", 1)
    written = nib.as_closest_canonical(nib.load(only(out, "*meas-dgc_stat-effect*.gz")))
    assert_allclose(written.get_fdata(), expected, atol=1e-5)


def rewrite(content):
    return lambda root: only(root, "*bold.nii").write_bytes(content(only(root, "*bold.nii").read_bytes()))


REFUSED = {
    "rows": (
        lambda root: clean(root, confounds=ds.confound_table(150)),
        r"timeseries.tsv has 150 rows, but .*bold.nii has 160",
    ),
    "censored": (
        lambda root: clean(root, confounds=ds.confound_table() | {"framewise_displacement": 2}),
        "keeps 0 of 160",
    ),
    "two TRs": (lambda root: clean(root, "sub-01_task-a_run-2", RepetitionTime=2), r"run-2.*\(2 s\)"),
    "unknown type": (
        retext(lambda text: text.replace("house", "2 car-s"), patterns=["*events.tsv"]),
        "'2 car-s', 'fâce'",
    ),
    "empty": (rewrite(lambda raw: b""), "bold.nii is empty"),
    "truncated": (rewrite(lambda raw: raw[:90_000]), "bold.nii is truncated"),
    "3D": (reimage(lambda: nib.Nifti1Image(DATA[..., 0], ds.AFFINE)), "4D series"),
    "huge": (rewrite(lambda raw: raw[:42] + np.full(3, 3000, "<i2").tobytes() + raw[48:]), "claims 3000×3000×3000×160"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_clear_errors(bids, case):
    change, message = REFUSED[case]
    clean(bids)
    change(bids)
    with pytest.raises(DataError, match=message):
        analysed(bids, **OPTIONS)


def test_an_image_that_datalad_has_not_fetched_is_explained(bids):
    path = clean(bids)
    path.unlink()
    path.symlink_to("annex/missing")
    with pytest.raises(MissingError, match="datalad get"):
        analysed(bids, **OPTIONS)


def test_runs_that_differ_are_resampled_or_skipped(bids):
    clean(bids)
    shifted = ds.AFFINE @ nib.affines.from_matvec(np.eye(3), [0.25, 0, 0])
    ds.save_image(clean(bids, "sub-01_task-a_run-2", affine=shifted), ds.chain(1), shifted, tr=1000)
    clean(bids, "sub-01_task-a_run-3", confounds=ds.confound_table() | {"framewise_displacement": 2})
    clean(bids, "sub-01_task-a_run-4", ds.chain(2))
    ds.save_table(bids / "sub-01" / "func" / "sub-01_task-a_run-4_events.tsv", {"onset": [5], "duration": [0]})
    said = analysed(bids, **OPTIONS).said
    for message in (
        "run-2.* was resampled",
        "run-3.* is skipped",
        "both is absent from .*run-4",
        "the sidecar's 1 s is used",
    ):
        assert re.search(message, said)


def test_bad_voxels_odd_seeds_and_markup(gcm, bids, out, tmp_path):
    data, roi = DATA.copy(), np.zeros((18, 16, 12, 1), np.uint8)
    data[0, 7, 0, 9], data[1, 7, 0], data[2, 7, 0], roi[8, 8, 4] = np.nan, 5, data[4, 4, 2], 1
    clean(bids, data=data)
    ds.save_table(only(bids, "*events.tsv"), ds.block_events(("=1+1", "<script>")))
    ds.save_image(tmp_path / "roi.nii", roi, ds.AFFINE @ np.diag([0.5, 0.5, 0.5, 1]))
    with without_figures():
        text = gcm(bids, out, "participant", "--seed", f"S={tmp_path}/roi.nii", "--condition", "<script>")
    assert all(
        words in text
        for words in ("Seed S: 1 voxel", "2 voxels left out for being constant", "2 voxels left out for duplicating")
    )
    assert np.isfinite(load_map(out)).all()
    assert not load_map(out)[:3, 7, 0].any()
    assert (out / "sub-01.html").read_text().count("<script>") == 1  # the viewer's own
    assert not any(line.startswith("=") for path in out.rglob("*.tsv") for line in path.read_text().splitlines())
