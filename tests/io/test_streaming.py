import numpy as np
import pytest

from gcm_bids.core.threads import limiting_threads
from gcm_bids.errors import DataError
from gcm_bids.io.nifti import stream_volumes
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
