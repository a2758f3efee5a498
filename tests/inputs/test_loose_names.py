"""Whose run a loose table is."""

import pytest

from gcm_bids.errors import GcmError
from gcm_bids.inputs.bids.loose_names import entities_from_names
from gcm_bids.io.names import file_stem


@pytest.mark.parametrize(
    ("names", "pattern", "expected"),
    [
        ("sub001.cent.txt sub017.cent.txt", None, "sub-001 sub-017"),
        ("sub-a/ts.tsv sub-b/subcortex/ts.tsv", None, "sub-a sub-b"),
        ("sub-1/ses-x/task-go_run-2.csv Subject_2_run1.csv", None, "sub-1_ses-x_task-go_run-2 sub-2_run-1"),
        ("100307/out/ts.txt 100408/out/ts.txt", None, "sub-100307 sub-100408"),
        ("Caltech_0051_rois.1D NYU_b_0052_rois.1D NYU_0053_rois.1D", None, "sub-0051 sub-0052 sub-0053"),
        ("ann_run-1.npy ann_run-2.npy bob_run-1.npy", None, "sub-ann_run-1 sub-ann_run-2 sub-bob_run-1"),
        ("7_REST1.txt 7_REST2.txt 8_REST1.txt", r"(?P<sub>\d+)_REST(?P<run>\d)", "sub-7_run-1 sub-7_run-2 sub-8_run-1"),
        ("7_REST1.txt 7_REST2.txt 8_REST1.txt", None, "No single word"),
        ("subject_data/A01_run-1.txt subject_data/B02_run-2.txt", None, "sub-A01_run-1 sub-B02_run-2"),
        ("100307_REST1_LR.txt 100307_REST1_RL.txt", None, "No single word"),
        ("sub-1.txt sub-1_run-2.txt", None, "has no run number"),
        ("a/sub-1.tsv b/sub-1.csv", None, "would both be sub-1"),
        ("sub-A.tsv sub-a.tsv", None, "would both be"),
        ("sub-1.tsv notes.tsv", None, "names no subject"),
        ("a.tsv", "(?P<who>.)", "needs a group"),
    ],
)
def test_subjects_come_from_the_names(tmp_path, names, pattern, expected):
    paths = [tmp_path / name for name in names.split()]
    if expected.startswith("sub-"):
        assert list(map(file_stem, entities_from_names(paths, pattern))) == expected.split()
    else:
        with pytest.raises(GcmError, match=expected):
            entities_from_names(paths, pattern)
