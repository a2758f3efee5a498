"""Where each kind of seed lands."""

import nibabel as nib
import numpy as np
import pytest

from tests import datasets as ds
from tests.datasets import SEED, SOURCE, TARGET
from tests.in_memory import Analysis
from tests.tasks import task_data


@pytest.fixture(autouse=True)
def _task(bids):
    events = ds.block_events()
    ds.raw_run(bids, data=task_data(events), events=events)


def test_every_kind_of_seed(bids, tmp_path):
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
    specs, within = [f"{name}={spec}" for name, spec in seeds.items()], f"limited={tmp_path}/atlas.nii.gz:3"
    scan = Analysis(bids, seed=specs, seed_within=within, glm_fwhm=0, effects_only=True)
    assert scan.mask("ball").sum() == 19
    assert (scan.mask("label") == (atlas == 17)).all()
    assert (scan.mask("roi") == (atlas == 3)).all()
    for name in ("t", "F"):
        assert 4 <= scan.mask(name)[SEED].sum() == scan.mask(name).sum()
    assert scan.mask("limited")[SOURCE].sum() == scan.mask("limited").sum() == 1
    assert "may be noise" in scan.said
    assert scan.map("glm", "z", seed="t")[SEED].min() > 4


def test_the_default_seed_of_a_task_is_its_peak(bids):
    assert Analysis(bids, effects_only=True).mask("peak")[SEED].any()


def test_the_default_seed_at_rest_is_the_posterior_cingulate_and_needs_mni_space(gcm, bids, out, tmp_path):
    ds.raw_run(bids, "sub-01_task-rest")
    assert "--seed PCC=0,-52,26" in gcm(bids, out, "participant", "--task-id", "rest", expect=2)
    affine = nib.affines.from_matvec(4 * np.eye(3), [-16, -68, 18])
    ds.preprocessed_run(tmp_path / "prep", "sub-01_task-rest", affine=affine)
    assert Analysis(tmp_path / "prep", effects_only=True).mask("PCC")[4, 4, 2]
