import gzip

import nibabel as nib
import numpy as np
import pytest

from gcm_bids.core.threads import limiting_threads
from gcm_bids.errors import DataError
from gcm_bids.io.nifti import encode_nifti, stream_volumes
from tests import datasets as ds


@pytest.mark.parametrize("n_threads", [1, 2])
def test_large_volumes_arrive_whole_and_in_order_or_with_an_error(tmp_path, rng, n_threads):
    data = rng.integers(9, size=(90, 90, 70, 5)).astype(np.float32)
    path = ds.save_image(tmp_path / "run.nii.gz", data)
    with limiting_threads(n_threads):
        assert np.array_equal([volume.copy() for volume in stream_volumes(path)], data.reshape(-1, 5, order="F").T)
        path.write_bytes(path.read_bytes()[:-200_000])
        with pytest.raises(DataError, match=r"run\.nii\.gz is truncated"):
            list(stream_volumes(path))


@pytest.mark.parametrize("dtype", ["f4", "u1", ">f4"])
def test_a_written_image_has_the_bytes_that_nibabel_would_give_it(rng, dtype):
    volume, affine = rng.uniform(0, 99, (5, 4, 3, 2)).astype(dtype), np.diag([-2.0, 3, 4, 1])
    image = nib.Nifti1Image(volume, affine)
    image.set_sform(affine, 4)
    image.set_qform(affine, 4)
    image.header.set_xyzt_units("mm", "sec")
    assert gzip.decompress(encode_nifti(volume, affine, 4)) == image.to_bytes()
