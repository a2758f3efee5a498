"""The planted chain as CIFTI and GIFTI files."""

from pathlib import Path

import nibabel as nib
import numpy as np
from nibabel.cifti2 import BrainModelAxis, ScalarAxis, SeriesAxis

from tests import datasets as ds

LABELS = np.zeros(ds.SHAPE, np.int32)
LABELS[ds.SOURCE], LABELS[ds.SEED], LABELS[ds.TARGET] = 1, 2, 3
MODELS = (
    BrainModelAxis.from_surface(np.arange(5, 205), 300, "CortexLeft")
    + BrainModelAxis.from_surface(np.arange(200), 300, "CortexRight")
    + BrainModelAxis.from_mask(np.ones((4, 4, 2)), "ThalamusLeft", np.eye(4))
)


def save_gifti(pattern, maps):
    for hemisphere, half in zip("LR", np.split(maps, 2, axis=1), strict=True):
        nib.GiftiImage(darrays=[nib.gifti.GiftiDataArray(row) for row in half]).to_filename(
            str(pattern).format(hemi=hemisphere)
        )


def surface_run(root, kind, series, name="sub-01_task-a"):
    ds.save_json(root / "dataset_description.json", {"DatasetType": "derivative"})
    ds.save_json(root / "task-a_bold.json", {"RepetitionTime": 1, "SliceTimingCorrected": True})
    ds.save_table(root / "task-a_events.tsv", ds.block_events())
    stem = ds.func_stem(root, name)
    Path(stem).parent.mkdir(parents=True, exist_ok=True)
    if kind == "cifti":
        nib.Cifti2Image(series, (SeriesAxis(0, 1, len(series)), MODELS)).to_filename(
            f"{stem}_space-fsLR_den-91k_bold.dtseries.nii"
        )
    else:
        save_gifti(f"{stem}_hemi-{{hemi}}_space-fsaverage5_bold.func.gii", series)


def load(out, kind, ending):
    if kind == "cifti":
        image = nib.load(ds.only(out, f"*{ending}.dscalar.nii"))
        assert image.header.get_axis(1) == MODELS
        return image.get_fdata()[0]
    return np.concatenate([nib.load(ds.only(out, f"*hemi-{side}_*{ending}.func.gii")).agg_data() for side in "LR"])


def save_atlas(folder, kind):
    if kind == "gifti":
        save_gifti(path := folder / "hemi-{hemi}_atlas-parts_dseg.label.gii", LABELS.reshape(1, -1))
        return path
    nib.Cifti2Image(LABELS.reshape(1, -1), (ScalarAxis(["parts"]), MODELS)).to_filename(folder / "parts.dscalar.nii")
    return (folder / "parts.dscalar.nii").rename(folder / "parts.dlabel.nii")
