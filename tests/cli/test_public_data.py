import re

import numpy as np

from tests.datasets import load_json, load_map
from tests.known_answers import FFA, NEW_WARNINGS, seed_centre


def test_studyforrest_seed_lies_in_the_fusiform_face_area(gcm, public_data, out):
    gcm(public_data / "studyforrest", out, "participant", "--space", "native", *FFA, "--seed-within", "FFA=40,-35,-18")
    assert np.linalg.norm(seed_centre(out) - [42, -33, -20]) < 6
    assert 45_000 < np.count_nonzero(load_map(out)) < 52_000
    assert "The TR is long" in (out / "sub-02.html").read_text()
    assert not re.findall(NEW_WARNINGS, (out / "sub-02" / "log" / "gcm_bids.log").read_text())


def test_haxby_runs_are_pooled_with_no_options(gcm, public_data, out):
    gcm(public_data / "haxby-slice", out, "participant")
    assert load_json(out)["RowsUsed"] == 12 * 120
    assert np.count_nonzero(load_map(out)) == 530


def test_haxby_house_peak(gcm, public_data, out):
    gcm(
        public_data / "haxby-slice",
        out,
        "participant",
        "--seed",
        "PPA=glm:house - face",
        "--no-report",
    )
    assert np.linalg.norm(seed_centre(out) - [17, 21, 0]) < 6


def test_a_sphere_between_coarse_voxels_is_explained(gcm, public_data, out):
    text = gcm(public_data / "haxby-25mm", out, "participant", "--seed", "A=0,0,0", expect=65)
    assert "nearest brain coordinate" in text
    assert "--seed-radius" in text
