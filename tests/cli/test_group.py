import shutil

import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from gcm_bids.cli.main import main
from tests import datasets as ds
from tests.datasets import QUICK, SOURCE, TARGET, load_json, load_map

LABELS = [f"{number:02d}" for number in range(1, 11)]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    root = tmp_path_factory.mktemp("study")
    for number, label in enumerate(LABELS):
        ds.preprocessed_run(root / "bids", f"sub-{label}_task-a", ds.chain(number))
    assert main([str(root / "bids"), str(root / "out"), "participant", *QUICK, "--nprocs", "1"]) == 0
    return root


@pytest.fixture(autouse=True)
def _copy_of_the_study(finished, tmp_path):
    shutil.copytree(finished, tmp_path, dirs_exist_ok=True)


def subject_maps(out, measure="dgc"):
    return np.array([load_map(out / f"sub-{label}", measure) for label in LABELS])


def test_the_one_sample_test_finds_the_chain(gcm, bids, out):
    gcm(bids, out, "group")
    group = out / "group"
    assert (group / f"task-a_space-{ds.TEMPLATE}_seed-S_meas-dgc_stat-pfwe_statmap.nii.gz").is_file()
    assert_allclose(load_map(group), subject_maps(out).mean(axis=0), atol=1e-6)
    assert_allclose(load_map(group, stat="t"), stats.ttest_1samp(subject_maps(out), 0).statistic, rtol=1e-4, atol=1e-5)
    assert_allclose(
        load_map(group, stat="q").ravel(), stats.false_discovery_control(load_map(group, stat="p").ravel()), rtol=1e-5
    )
    signed = np.sign(load_map(group, stat="t")) * (load_map(group, stat="pfwe") < 0.05)
    assert (signed[SOURCE] == -1).all()
    assert (signed[TARGET] == 1).all()
    assert not list(group.glob("*meas-inst*"))
    assert "leads the seed" in (out / "group.html").read_text()


def test_tail_permutations_and_subjects_can_be_chosen(gcm, bids, out):
    gcm(bids, out, "group", "--no-report", "--tail", "neg", "--n-perm", 100, "--participant-label", *LABELS[:8])
    assert load_json(out / "group")["Subjects"] == LABELS[:8]
    p = load_map(out / "group", stat="p")
    assert_allclose([p[SOURCE].max(), p[TARGET].min()], [0.01, 1])


def test_too_few_subjects_get_the_smallest_possible_p(gcm, bids, out):
    assert "smallest possible p is 0.125" in gcm(bids, out, "group", "--no-report", "--participant-label", *LABELS[:4])
    assert "at least 2 subjects" in gcm(bids, out, "group", "--participant-label", "01", expect=65)


def test_nothing_to_test(gcm, bids, tmp_path):
    assert "Run the participant level" in gcm(bids, tmp_path / "empty", "group", expect=66)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([*QUICK, "--order", 2], "different --order: 1 for sub-01"),
        (["--seed", "S=4,0,0", "--no-report"], "define the seed S differently"),
    ],
)
def test_different_settings_are_refused(gcm, bids, out, options, message):
    gcm(bids, out, "participant", "--participant-label", "03", *options)
    text = gcm(bids, out, "group", expect=65)
    assert message in text
    assert "for sub-03" in text


def test_different_grids_are_refused(gcm, bids, out):
    ds.preprocessed_run(bids, "sub-03_task-a", affine=nib.affines.from_matvec(4 * np.eye(3), [-15, -16, -8]))
    gcm(bids, out, "participant", "--participant-label", "03", *QUICK)
    assert "from (-15, -16, -8) for sub-03" in gcm(bids, out, "group", expect=65)


def test_native_space_is_refused(gcm, tmp_path):
    for label in LABELS[:2]:
        ds.raw_run(tmp_path / "raw", f"sub-{label}_task-a")
    gcm(tmp_path / "raw", tmp_path / "native", "participant", *QUICK)
    assert "native for sub-01, sub-02" in gcm(tmp_path / "raw", tmp_path / "native", "group", expect=65)


def test_glm_seeds_in_different_places_earn_a_warning(gcm, tmp_path):
    events = ds.block_events(["go"])
    response = np.isin(np.arange(160) % 20, range(9, 19))
    for number, place in enumerate([SOURCE, SOURCE, TARGET]):
        data = ds.chain(number)
        data[place] += 80 * response
        ds.preprocessed_run(tmp_path / "task", f"sub-{number}_task-a", data)
    ds.save_table(tmp_path / "task" / "task-a_events.tsv", events)
    gcm(tmp_path / "task", tmp_path / "peaks", "participant", "--no-report")
    assert "not one region: those of sub-2 (" in gcm(tmp_path / "task", tmp_path / "peaks", "group")
