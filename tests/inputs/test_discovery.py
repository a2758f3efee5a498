"""Which of a subject's files become the runs of a scan."""

import pytest

from tests import datasets as ds
from tests.inputs.scans import SEED, planned


def test_other_spaces_and_chunks_of_a_run_are_not_taken(bids):
    wanted = ds.preprocessed_run(bids, space="space-T1w")
    for other in ("space-run", "space-session", "chunk-2_space-T1w"):
        ds.preprocessed_run(bids, space=other)
    assert [run.files.bold for run in planned(bids, seed=SEED).runs] == [wanted]


def test_a_version_is_chosen_by_any_entity(bids, tmp_path):
    for name in "ab":
        ds.preprocessed_run(bids, space=f"space-{ds.TEMPLATE}_reg-{name}")
    assert "differ in reg-" in planned(bids, seed=SEED).warnings
    only_b = ds.save_json(tmp_path / "filter.json", {"bold": {"reg": "b"}})
    assert "reg-b" in planned(bids, seed=SEED, bids_filter_file=only_b).plan.scan.sources[0]


@pytest.mark.parametrize(
    ("name", "pattern"),
    [
        ("ds001", "*bold.nii.gz"),
        ("ds114", "*bold.nii.gz"),
        ("7t_trt", "*bold.nii.gz"),
        ("ds000001-fmriprep", "*cAsym_res-2_desc-preproc_bold.nii.gz"),
        ("synthetic", "*cAsym_desc-preproc_bold.nii"),
    ],
)
def test_dry_run_selects_the_runs_and_names_the_empty_ones(gcm, public_data, out, name, pattern):
    root = public_data / "bids-examples" / name
    subjects = [folder.name for folder in sorted(root.glob("sub-*/"))[:2]]
    images = [path for path in root.rglob(pattern) if path.name.partition("_")[0] in subjects]
    text = gcm(root, out, "participant", "--dry-run", "--participant-label", *subjects, *ds.SEED_OPTION, expect=65)
    assert f"\n{len(images)} images selected" in text
    assert all(f"{path} is {'truncated' if path.stat().st_size else 'empty'}" in text for path in images)
    assert not out.exists()
