import numpy as np
from numpy.testing import assert_array_equal

from gcm_bids.io.pickles import load_object, save_object


def test_arrays_come_back_aligned_and_read_only_whatever_their_layout(tmp_path, rng):
    wide = rng.normal(size=(7, 5))
    arrays = [np.ones(3, bool), wide, wide.T, np.empty((0, 4)), wide.astype(np.float32)]
    save_object(tmp_path / "file", {"text": "é", "arrays": arrays, "strided": wide[::2, ::2]})
    loaded = load_object(tmp_path / "file")
    assert loaded["text"] == "é"
    assert_array_equal(loaded["strided"], wide[::2, ::2])
    for found, array in zip(loaded["arrays"], arrays, strict=True):
        assert_array_equal(found, array, strict=True)
        assert (found.flags.writeable, found.flags.aligned, found.flags.fnc) == (False, True, array.flags.fnc)
