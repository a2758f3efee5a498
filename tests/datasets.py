"""Tiny BIDS datasets with a planted chain, and readers for the outputs."""

import json
import os
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd

from tests.oracles import autocorrelated

PUBLIC_DATA = Path(os.environ.get("GCM_BIDS_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
SHAPE = (9, 8, 6)
AFFINE = np.array([[4.0, 0, 0, -16], [0, 4, 0, -16], [0, 0, 4, -8], [0, 0, 0, 1]])
SOURCE, SEED, TARGET = np.s_[0:2, 0:2, 0:2], np.s_[3:6, 3:6, 1:4], np.s_[7:9, 6:8, 4:6]
SEED_OPTION = ("--seed", "S=0,0,0")
QUICK = (*SEED_OPTION, "--no-report")
TEMPLATE = "MNI152NLin2009cAsym"
MOTION = ["trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z"]


def chain(random_seed=0, n_times=160, drive=0.0, shape=SHAPE):
    """Noise, in which SOURCE leads SEED, and SEED leads TARGET, by one volume. `drive` is added to SEED."""
    rng = np.random.default_rng(random_seed)
    source = autocorrelated(rng, (n_times,), 0.3)
    seed = 0.8 * np.roll(source, 1) + 0.7 * rng.standard_normal(n_times)
    target = 0.8 * np.roll(seed, 1) + 0.7 * rng.standard_normal(n_times)
    data = 0.5 * rng.standard_normal((*shape, n_times))
    for region, series in ((SOURCE, source), (SEED, seed + drive), (TARGET, target)):
        data[region] += series
    return (1000 + 10 * data).astype(np.float32)


def save_image(path, data, affine=AFFINE, tr=1.0, kind=nib.Nifti1Image):
    image = kind(data, affine)
    image.header["pixdim"][4] = tr
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    image.to_filename(path)
    return path


def save_json(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(content))
    return path


def save_table(path, columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    pd.DataFrame(columns).to_csv(path, sep="\t", index=False, na_rep="n/a")
    return path


def func_stem(root, name):
    folders = [part for part in name.split("_") if part.startswith(("sub-", "ses-"))]
    return f"{root.joinpath(*folders)}/func/{name}"


def raw_run(root, name="sub-01_task-a", data=None, *, affine=AFFINE, events=None, extension=".nii", **sidecar):
    save_json(root / "dataset_description.json", {"Name": "test", "BIDSVersion": "1.9.0", "DatasetType": "raw"})
    stem, sidecar = func_stem(root, name), {"RepetitionTime": 1.0} | sidecar
    save_json(Path(f"{stem}_bold.json"), sidecar)
    if events is not None:
        save_table(Path(f"{stem}_events.tsv"), events)
    return save_image(
        Path(f"{stem}_bold{extension}"), chain() if data is None else data, affine, sidecar["RepetitionTime"]
    )


def preprocessed_run(
    root,
    name="sub-01_task-a",
    data=None,
    *,
    space=f"space-{TEMPLATE}",
    affine=AFFINE,
    confounds=None,
    mask=None,
    **sidecar,
):
    description = {"Name": "test", "DatasetType": "derivative", "GeneratedBy": [{"Name": "fMRIPrep"}]}
    save_json(root / "dataset_description.json", description)
    stem, data = func_stem(root, name), chain() if data is None else data
    sidecar = {"RepetitionTime": 1.0, "SliceTimingCorrected": True} | sidecar
    save_json(Path(f"{stem}_{space}_desc-preproc_bold.json"), sidecar)
    mask = np.ones(data.shape[:3]) if mask is None else mask
    save_image(Path(f"{stem}_{space}_desc-brain_mask.nii.gz"), mask.astype(np.uint8), affine)
    if confounds is not None:
        save_table(Path(f"{stem}_desc-confounds_timeseries.tsv"), confounds)
    return save_image(Path(f"{stem}_{space}_desc-preproc_bold.nii"), data, affine, sidecar["RepetitionTime"])


def confound_table(n_times=160, random_seed=1):
    rng = np.random.default_rng(random_seed)
    table = {name: rng.normal(0, 0.01, n_times).round(6) for name in (*MOTION, "white_matter", "csf", "global_signal")}
    return table | {"framewise_displacement": np.r_[np.nan, np.full(n_times - 1, 0.1)]}


def block_events(names=("face", "house"), n_times=160, length=10.0):
    onsets = np.arange(4, n_times - length, 2 * length)
    return {"onset": onsets, "duration": length, "trial_type": np.resize(names, len(onsets))}


def only(folder, pattern):
    [path] = (path for path in folder.rglob(pattern) if "replaced" not in path.relative_to(folder).parts)
    return path


def load_map(folder, measure="dgc", stat="effect", before="*"):
    return nib.load(only(folder, f"{before}meas-{measure}_stat-{stat}_statmap.nii.gz")).get_fdata()


def load_json(folder, pattern="*meas-dgc_stat-effect_statmap.json"):
    return json.loads(only(folder, pattern).read_text())


def load_table(folder, pattern, **options):
    return pd.read_csv(only(folder, pattern), sep="\t", **options)


def all_maps(folder):
    return {
        path.relative_to(folder): path.read_bytes()
        for path in sorted(folder.rglob("*.nii.gz"))
        if not {".work", "replaced"} & set(path.relative_to(folder).parts)
    }
