"""Motion, several groups, blocks, small volumes and several seeds, through the command."""

import shutil
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from gcm_bids import permutation_test
from gcm_bids.cli.main import main
from tests import datasets as ds
from tests.datasets import TARGET, load_json, load_map, load_table
from tests.oracles import ols_t

LABELS = [f"{number:02d}" for number in range(12)]
MOTION = np.array([0.1, 0.3, 0.12, 0.34, 0.08, 0.28, 0.15, 0.4, 0.11, 0.31, 0.09, 0.6])
COLUMNS = {"group": ["control", "patient"] * 6, "dose": list("abc") * 4, "site": list("xxxyyyxxyyyx")}
QUICK = ("--n-perm", 200, "--no-report")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    root = tmp_path_factory.mktemp("study")
    for number, label in enumerate(LABELS):
        confounds = ds.confound_table() | {"framewise_displacement": np.r_[np.nan, np.full(159, MOTION[number])]}
        confounds["framewise_displacement"][[50, 90]] = 2 * MOTION[number], 0
        ds.preprocessed_run(root / "bids", f"sub-{label}_task-a", ds.chain(number), confounds=confounds)
    ds.save_table(
        root / "bids" / "participants.tsv", {"participant_id": LABELS, "family": np.arange(12) // 2} | COLUMNS
    )
    options = [*ds.QUICK, "--fd-threshold", "0.7", "--nprocs", "1"]
    assert main([str(root / "bids"), str(root / "out"), "participant", *options]) == 0
    return root


@pytest.fixture(autouse=True)
def _copy_of_the_study(finished, tmp_path):
    shutil.copytree(finished, tmp_path, dirs_exist_ok=True)


def subject_maps(out, seed="S"):
    return np.array([load_map(out / f"sub-{label}", "trgc", before=f"*seed-{seed}_") for label in LABELS])


def test_motion_is_listed_limited_and_a_covariate(gcm, bids, out):
    (bids / "participants.tsv").unlink()
    text = gcm(bids, out, "group", "--max-mean-fd", 0.5, "--covariates", "mean_fd", "--n-perm", 200)
    assert "sub-11 is left out: its mean framewise displacement is over 0.5 mm" in text
    qc = load_table(out / "group", "*qc.tsv")
    assert list(qc)[:4] == ["participant_id", "mean_fd", "rows_used", "rows_censored"]
    assert_allclose(qc.mean_fd, MOTION)
    assert list(qc.rows_censored) == list(160 - qc.rows_used) == list(MOTION > 0.35)
    assert list(qc.left_out.notna()) == list(qc.deviation.isna()) == list(MOTION > 0.5)
    assert_allclose(load_table(out / "group", "*meas-trgc_subjects.tsv").mean_fd, MOTION[:11])
    assert "Motion, censoring and outliers" in (out / "group.html").read_text()
    gcm(bids, out, "group", "--test-covariate", "mean_fd", *QUICK)
    t = load_map(out / "group", "trgc", "t", "*contrast-meanfd_")
    assert_allclose(t.ravel()[:20], ols_t(subject_maps(out), MOTION), atol=1e-4)
    assert "the stillest has 0.08 mm" in gcm(bids, out, "group", "--max-mean-fd", 0.01, expect=65)


def test_a_column_of_participants_goes_before_ours(gcm, bids, out):
    ds.save_table(bids / "participants.tsv", {"participant_id": LABELS, "mean_fd": range(12)})
    gcm(bids, out, "group", "--test-covariate", "mean_fd", *QUICK)
    assert_allclose(load_map(out / "group", "trgc", "t").ravel()[:20], ols_t(subject_maps(out), range(12)), atol=1e-4)


def test_groups_that_differ_in_motion_are_warned_of(gcm, bids, out):
    text = gcm(bids, out, "group", "--group-column", "group", *QUICK)
    assert "The groups differ in head motion (patient 0.37 mm, control 0.11 mm" in text
    assert "motion" not in gcm(bids, out, "group", "--group-column", "group", "--covariates", "mean_fd", *QUICK)


def test_sessions_that_differ_in_motion_are_warned_of(gcm, tmp_path):
    for number, (session, more) in product(range(4), [("pre", 0), ("post", 0.2)]):
        confounds = ds.confound_table() | {"framewise_displacement": [0.1 + more * (1 + number / 10)] * 160}
        ds.preprocessed_run(
            tmp_path / "b", f"sub-{number}_ses-{session}_task-a", ds.chain(number + int(50 * more)), confounds=confounds
        )
    gcm(tmp_path / "b", tmp_path / "o", "participant", *ds.QUICK)
    assert "(post minus pre: +0.23 mm" in gcm(tmp_path / "b", tmp_path / "o", "group", "--contrast", "post-pre", *QUICK)


def test_a_result_that_follows_motion_and_an_outlier_are_warned_of(gcm, bids, out):
    text = gcm(bids, out, "group", *QUICK)
    assert "head motion" not in text
    assert "lie far" not in text
    for number, label in enumerate(LABELS):
        data, confounds = ds.chain(number), ds.confound_table() | {"framewise_displacement": [MOTION[number]] * 160}
        data[TARGET] += 30 * MOTION[number] * np.random.default_rng(number).standard_normal((2, 2, 2, 160))
        if label == "04":
            data[:, :, 5] += 3 * np.roll(data[4, 4, 2] - 1000, 1)
        ds.preprocessed_run(bids, f"sub-{label}_task-a", data, confounds=confounds)
    gcm(bids, out, "participant", *ds.QUICK)
    assert "The results of sub-04 lie far" in gcm(bids, out, "group", *QUICK)
    text = gcm(bids, out, "group", *QUICK, "--participant-label", *LABELS[:4], *LABELS[5:])
    assert "meas-trgc: over subjects, what is significant follows head motion (r = -0." in text


def test_three_groups_get_an_f_test(gcm, bids, out):
    for number in (2, 5, 8, 11):
        ds.preprocessed_run(
            bids, f"sub-{LABELS[number]}_task-a", ds.chain(number)[..., ::-1], confounds=ds.confound_table()
        )
    gcm(bids, out, "participant", *ds.QUICK, "--fd-threshold", 0.7)
    gcm(bids, out, "group", "--group-column", "dose", "--n-perm", 200, "--cluster-threshold", 0.001, "--tfce")
    groups = [subject_maps(out)[start::3] for start in range(3)]
    assert_allclose(load_map(out / "group", "trgc", "F"), stats.f_oneway(*groups).statistic, rtol=1e-3, atol=1e-5)
    effect, kept = (load_map(out / "group", "trgc", stat) for stat in ("effect", "thresh"))
    assert_allclose(effect, np.ptp(np.mean(groups, axis=1), axis=0), atol=1e-5)
    assert_allclose(kept, effect * (load_map(out / "group", "trgc", "pcluster") < 0.05))
    assert kept[TARGET].all()
    assert list(load_table(out / "group", "*meas-trgc_subjects.tsv").dose) == COLUMNS["dose"]
    assert "c (4), b (4), a (4)" in (out / "group.html").read_text()
    assert "no sign" in gcm(bids, out, "group", "--group-column", "dose", "--tail", "pos", expect=2)


def test_unequal_variances(gcm, bids, out):
    options = "--group-column", "group", "--unequal-variances", "--participant-label", *LABELS[1:]
    assert "their differences get no p" in gcm(bids, out, "group", *options, "--n-perm", 200)
    welch = stats.ttest_ind(subject_maps(out)[1::2], subject_maps(out)[2::2], equal_var=False)
    assert_allclose(load_map(out / "group", "trgc", "t"), welch.statistic, rtol=1e-3, atol=1e-5)
    assert_allclose(load_map(out / "group", "trgc", "pparam"), welch.pvalue, rtol=1e-3)
    assert not list(out.glob("group/*meas-inst_stat-p*"))
    assert "Add --group-column" in gcm(bids, out, "group", "--unequal-variances", expect=2)


def test_sites_and_families(gcm, bids, out):
    gcm(bids, out, "group", "--group-column", "group", "--blocks", "site", "--covariates", "site", "--n-perm", 500)
    expected = ols_t(subject_maps(out), [0, 1] * 6, np.equal(COLUMNS["site"], "x"))
    assert_allclose(load_map(out / "group", "trgc", "t").ravel()[:20], expected, atol=1e-4)
    assert load_json(out / "group", "*meas-trgc_stat-p_*.json")["Relabellings"] == 20 * 20
    assert "only within the 2 blocks of site" in (out / "group.html").read_text()
    gcm(bids, out, "group", "--blocks", "family", *QUICK)
    expected = stats.ttest_1samp(subject_maps(out).reshape(6, 2, *ds.SHAPE).mean(axis=1), 0).statistic
    assert_allclose(load_map(out / "group", "trgc", "t", "*seed-S_"), expected, rtol=1e-3, atol=1e-5)
    assert "to --covariates instead" in gcm(bids, out, "group", "--blocks", "site", *QUICK)


def test_a_small_volume(gcm, bids, out, tmp_path):
    inside = np.zeros(ds.SHAPE, bool)
    inside[6:] = True
    mask = ds.save_image(tmp_path / "front.nii.gz", inside.astype(np.uint8))
    gcm(bids, out, "group", "--mask", mask, "--n-perm", 200)
    p, expected = (
        load_map(out / "group", "trgc", "pfwe"),
        permutation_test(subject_maps(out)[:, inside], n_perm=200, random_state=0),
    )
    assert_allclose(p[inside], expected.p_fwe, rtol=1e-6)
    assert (p[~inside] == 1).all()
    assert "144 voxels within front.nii.gz" in (out / "group.html").read_text()
    gcm(bids, out, "group", "--ancova", "--group-column", "group", *QUICK)
    whole = load_map(out / "group", "trgc", "t", "*contrast*")
    gcm(bids, out, "group", "--ancova", "--group-column", "group", "--mask", mask, *QUICK)
    assert_allclose(load_map(out / "group", "trgc", "t", "*contrast*"), whole * inside, atol=1e-5)
    ds.save_image(mask, (~inside).astype(np.uint8))
    gcm(bids, out, "group", "--mask", mask, *QUICK)
    assert (load_map(out / "group", "trgc", "pfwe", "*seed-S_")[inside] == 1).all()
    assert "does not use a --mask with {subject}" in gcm(bids, out, "group", "--mask", "{subject}.nii", *QUICK)
    assert "--mask: " in gcm(bids, out, "group", "--mask", tmp_path / "gone.nii", expect=66)


def test_correction_across_the_seeds_of_several_commands(gcm, bids, out):
    assert "has no effect" in gcm(bids, out, "group", "--correct-across", "seeds", *QUICK)
    gcm(bids, out, "participant", "--seed", "T=14,10,10", "--no-report")
    gcm(bids, out, "group", "--correct-across", "seeds", "--n-perm", 200)
    both = np.hstack([subject_maps(out, seed).reshape(12, -1) for seed in "ST"])
    found = [load_map(out / "group", "trgc", "pfwe", f"*seed-{seed}_").ravel() for seed in "ST"]
    assert_allclose(np.hstack(found), permutation_test(both, n_perm=200, random_state=0).p_fwe, rtol=1e-6)
    assert "across the seeds S, T" in (out / "group.html").read_text()
    assert "Up to date" in gcm(bids, out, "group", "--correct-across", "seeds", *QUICK)
    gcm(bids, out, "participant", "--seed", "U=-14,-14,-6", "--no-report", "--participant-label", *LABELS[1:])
    gcm(bids, out, "group", "--correct-across", "seeds", *QUICK)
    alone = permutation_test(both[:, : both.shape[1] // 2], n_perm=200, random_state=0).p_fwe
    assert_allclose(load_map(out / "group", "trgc", "pfwe", "*seed-S_").ravel(), np.minimum(3 * alone, 1), rtol=1e-6)
