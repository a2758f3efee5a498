"""The group level through the command. tests/group has its parts, on planted results."""

import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from gcm_bids.reports.page import render
from gcm_bids.reports.page_state import page_state
from tests import datasets as ds
from tests.datasets import SOURCE, TARGET, load_map
from tests.oracles import ols_t
from tests.planted import LEFT, Study, blobs, labels, of

CHEAP = (*ds.SEED_OPTION, "--effects-only")


@pytest.fixture
def study(tmp_path, rng):
    """Eight planted subjects, with an effect on the left."""
    return Study(tmp_path).add_all({"trgc": rng.standard_normal((8, 72)) + blobs(9)})


def test_from_the_runs_to_the_chain_and_the_subjects_motion(gcm, bids, out):
    motion = np.array([0.1, 0.3, 0.12, 0.34, 0.08, 0.28, 0.15, 0.4, 0.6])
    for number, (label, mm) in enumerate(zip(labels(9), motion, strict=True)):
        confounds = ds.confound_table() | {"framewise_displacement": np.r_[np.nan, np.full(159, mm)]}
        confounds["framewise_displacement"][[50, 90]] = 2 * mm, 0
        ds.preprocessed_run(bids, f"sub-{label}_task-a", ds.chain(number), confounds=confounds)
    ds.preprocessed_run(bids, "sub-10_task-a", np.ones((*ds.SHAPE, 160), np.float32), confounds=ds.confound_table())
    gcm(bids, out, "participant", *CHEAP, "--fd-threshold", 0.7, expect=65)
    text, group = gcm(bids, out, "group", "--max-mean-fd", 0.5, "--no-report"), out / "group"
    assert "sub-09 is left out: its mean framewise displacement is over 0.5 mm" in text
    assert "sub-10 is left out: its participant level failed" in text
    assert "head motion" not in text
    assert "lie far" not in text

    def subject_maps(measure="dgc"):
        return np.array([load_map(out / f"sub-{label}", measure) for label in labels(8)])

    assert (group / f"task-a_space-{ds.TEMPLATE}_seed-S_meas-dgc_stat-pfwe_statmap.nii.gz").is_file()
    assert_allclose(load_map(group, stat="t"), stats.ttest_1samp(subject_maps(), 0).statistic, rtol=1e-4, atol=1e-5)
    signed = np.sign(load_map(group, stat="t")) * (load_map(group, stat="pfwe") < 0.05)
    assert (signed[SOURCE] == -1).all()
    assert (signed[TARGET] == 1).all()
    for measure in ("dgc", "inst", "skew"):
        assert_allclose(load_map(group, measure), subject_maps(measure).mean(axis=0), atol=1e-6)
    clusters = ds.load_table(group, "*meas-dgc_clusters.tsv")
    peaks = np.round(nib.affines.apply_affine(np.linalg.inv(ds.AFFINE), clusters[["x", "y", "z"]])).astype(int)
    assert_allclose(clusters.effect, load_map(group)[tuple(peaks.T)], rtol=1e-5)
    qc = ds.load_table(group, "*qc.tsv")[:9]
    assert_allclose(qc.mean_fd, motion)
    assert list(qc.rows_censored) == list(160 - qc.rows_used) == list(motion > 0.35)
    assert list(qc.left_out.notna()) == list(qc.deviation.isna()) == list(motion > 0.5)


@pytest.mark.parametrize(("key", "first", "second"), [("task", "b", "a"), ("ses", "post", "pre")])
def test_paired_contrasts(gcm, bids, out, key, first, second):
    for number, label in ((0, first), (0, second), (1, first), (1, second), (2, first)):
        name = f"sub-{number}_task-{label}" if key == "task" else f"sub-{number}_ses-{label}_task-a"
        ds.preprocessed_run(bids, name, ds.chain(number) if label == first else ds.chain(10 + number)[..., ::-1])
    assert "sub-2: --contrast" in gcm(bids, out, "participant", *CHEAP, "--contrast", f"{first}-{second}", expect=66)
    sides = np.array([[load_map(out / f"sub-{n}", before=f"*{key}-{s}_*") for n in "01"] for s in (first, second)])
    assert_allclose(load_map(out / "sub-0", before="*contrast*"), sides[0, 0] - sides[1, 0], atol=1e-6)
    assert "sub-2 is left out" in gcm(bids, out, "group", "--no-report")
    effect = load_map(out / "group", before=f"*contrast-{first}vs{second}_")
    assert_allclose(effect, np.mean(sides[0] - sides[1], axis=0), atol=1e-6)
    assert effect[TARGET].min() > 0.3

    gcm(bids, out, "participant", *CHEAP, "--order", 2, "--participant-label", 0)
    left = {path.name.split("meas-")[1].split("_")[0] for path in out.glob("sub-0/**/*contrast*meas-*")}
    assert left == {"lagchange"}  # which has no order


def test_the_options_of_the_design_reach_the_tests(gcm, study, bids, out):
    ages, maps = [31, 24, 45, 29, 52, 38, 27, 41], [load_map(out / f"sub-{label}", "trgc") for label in labels(8)]
    study.participants(dx=["ill", "well"] * 4, age=ages)
    design = "--group-column", "dx", "--contrast", "ill-well", "--covariates", "age", "--ancova"
    gcm(bids, out, "group", *design, "--n-perm", 50, "--tail", "neg", "--participant-label", *labels(7), "--no-report")
    expected = ols_t(np.array(maps[:7]), np.arange(7) % 2 == 0, ages[:7], np.mean(maps[:7], axis=(1, 2, 3)))
    t, p = (load_map(out / "group", "trgc", stat, "*contrast-illvswell_").ravel()[:20] for stat in ("t", "pparam"))
    assert_allclose([t, p], [expected, stats.t.cdf(expected, 3)], atol=1e-4)
    sidecar = ds.load_json(out / "group", "*stat-t_*.json")
    assert (sidecar["Subjects"], sidecar["Relabellings"]) == (labels(7), 50)


def test_clusters_tfce_and_pseudo_t_do_not_depend_on_the_cpus(gcm, study, bids, out):
    options = "--cluster-threshold", 0.001, "--tfce", "--variance-smoothing", 6, "--n-perm", 200, "--random-seed", 4
    gcm(bids, out, "group", *options, "--no-report")
    serial = ds.all_maps(out / "group")
    (out / "group").rename(out.with_name("serial"))
    gcm(bids, out, "group", *options, "--no-report", "--nprocs", 2)
    assert ds.all_maps(out / "group") == serial
    for stat in ("pcluster", "pextent", "ptfce"):
        assert load_map(out / "group", "trgc", stat).ravel()[LEFT].max() < 0.05


def test_a_rerun_says_what_it_replaces_and_what_is_up_to_date(gcm, study, bids, out):
    study.add_some(8, effects={of("trgc", seed="T"): blobs(1)})
    study.participants(age=[31, 24, 45, 29, 52, 38, 27, 41])
    words = bids, out, "group", "--correct-across", "seeds", "--no-report"
    gcm(*words, "--covariates", "age")
    assert ds.load_json(out / "group", "*seed-T_*stat-t_*.json")["CorrectedAcross"] == ["S", "T"]
    (out / "group.html").write_text(render("group", [], state=page_state(study.records(), [])))
    text = gcm(*words)
    assert "made with other --covariates." in text
    assert "Removed the earlier report" in text
    text = gcm(*words)
    assert "Up to date" in text
    assert "replaces" not in text


def test_a_result_that_the_command_does_not_renew_is_kept_and_called_stale(gcm, study, bids, out):
    study.add_some(2, task="b")
    study.run(contrast=["a-b"])
    study.add("01", {"trgc": blobs(9)}, task="b")
    assert "whose sources have changed (sub-01)" in gcm(bids, out, "group", "--no-report")
    assert list(out.glob("group/*contrast*.gz"))


def test_mistakes_have_their_exit_status(gcm, study, bids, out, tmp_path):
    assert "Run the participant level" in gcm(bids, tmp_path / "empty", "group", expect=66)
    assert "at least 2 subjects" in gcm(bids, out, "group", "--participant-label", "01", expect=65)
    assert "tasks: a" in gcm(bids, out, "group", "--contrast", "a-b", expect=2)
    study.participants(age=range(8), months=range(0, 96, 12))
    assert "determine each other" in gcm(bids, out, "group", "--covariates", "age", "months", expect=65)
    assert "does not use a --mask with {subject}" in gcm(bids, out, "group", "--mask", "{subject}.nii", "--dry-run")
