import nibabel as nib
import numpy as np
import pandas as pd
import pytest

from gcm_bids import map_image
from tests import datasets as ds
from tests.oracles import autocorrelated


def assert_as_the_command(maps, out):
    assert set(maps) == {path.name.split("meas-")[1].split("_")[0] for path in out.rglob("*stat-effect_statmap.nii.gz")}
    for measure, image in maps.items():
        np.testing.assert_allclose(image.get_fdata(), ds.load_map(out, measure), atol=1e-5)
        assert np.array_equal(image.affine, ds.AFFINE)


def test_paths_and_images_give_the_commands_maps(gcm, bids, out, rng):
    networks = rng.normal(0, 6, (*ds.SHAPE, 3)) @ autocorrelated(rng, (300, 3), 0.8).T
    data = ds.chain(0, 300) + (networks + 10 * autocorrelated(rng, (300,), 0.8)).astype(np.float32)
    confounds, inside = ds.confound_table(300), np.ones(ds.SHAPE, np.uint8)
    inside[0, 7] = 0
    path = ds.preprocessed_run(bids, data=data, confounds=confounds, mask=inside)
    gcm(bids, out, "participant", *ds.QUICK, "--order", 2)
    files = {"mask": ds.only(bids, "*mask.nii.gz"), "confounds": ds.only(bids, "*timeseries.tsv")}
    assert_as_the_command(maps := map_image(str(path), (0, 0, 0), order=2, **files), out)
    assert "reslag" in maps
    table = pd.DataFrame(confounds).drop(columns=["global_signal", "framewise_displacement"])
    images = [nib.Nifti1Image(each, ds.AFFINE) for each in (data, inside)]
    seed = nib.load(ds.only(out, "*seed-S_mask.nii.gz"))
    for given in (table, table.to_numpy()):
        assert_as_the_command(map_image(images[0], seed, mask=images[1], tr=1, confounds=given, order=2), out)


def test_a_raw_run_is_slice_timed_as_by_the_command(gcm, bids, out):
    path = ds.raw_run(bids, SliceTiming=[0, 0.5, 0.1, 0.6, 0.2, 0.7])
    gcm(bids, out, "participant", *ds.QUICK)
    assert_as_the_command(map_image(nib.load(path), np.zeros(3)), out)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"image": np.zeros((2, 2, 2, 50))}, "nibabel image or a path"),
        ({"seed": (0, 0)}, "three coordinates"),
        ({"seed": (90, 0, 0)}, "nearest brain coordinate"),
        ({"confounds": np.zeros((10, 2))}, "10 rows"),
        ({"tr": -1}, "RepetitionTime"),
        ({"order": 0}, "order"),
    ],
)
def test_mistakes(arguments, message):
    with pytest.raises(ValueError, match=message):
        map_image(**{"image": nib.Nifti1Image(ds.chain(), ds.AFFINE), "seed": (0, 0, 0), "tr": 1} | arguments)
