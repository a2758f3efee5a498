import shutil

import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from gcm_bids.cli.main import main
from tests import datasets as ds
from tests.datasets import QUICK, SOURCE, TARGET, load_json, load_map
from tests.oracles import ols_t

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
    for untested in ("inst", "skew"):
        assert [path.name.split("_")[-2] for path in group.glob(f"*meas-{untested}*.gz")] == ["stat-effect"]
        assert_allclose(load_map(group, untested), subject_maps(out, untested).mean(axis=0), atol=1e-6)
    clusters = ds.load_table(group, "*meas-dgc_clusters.tsv")
    peaks = np.round(nib.affines.apply_affine(np.linalg.inv(ds.AFFINE), clusters[["x", "y", "z"]])).astype(int)
    assert_allclose(clusters.effect, load_map(group)[tuple(peaks.T)], rtol=1e-5)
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


AGES = [31, 24, 45, 29, 52, 38, 27, 41, 36, 22]


def participants(bids, **columns):
    """In another order than the folders, and with a subject who has no data."""
    table = {
        "participant_id": [f"sub-{label}" for label in LABELS],
        "age": AGES,
        "group": ["patient", "control"] * 5,
    } | columns
    ds.save_table(
        bids / "participants.tsv",
        {name: ["sub-99" if name == "participant_id" else values[0], *values[::-1]] for name, values in table.items()},
    )


def test_two_groups_with_nuisance_variables(gcm, bids, out):
    sites = list("xxyyzzxyzx")
    participants(bids, site=sites)
    gcm(bids, out, "group", "--group-column", "group", "--covariates", "age", "site", "--ancova", "--n-perm", 200)
    maps = subject_maps(out, "inst")
    expected = ols_t(maps, [1, 0] * 5, AGES, np.equal(sites, "y"), np.equal(sites, "z"), maps.mean(axis=(1, 2, 3)))
    assert_allclose(
        load_map(out / "group", "inst", "t", "*contrast-patientvscontrol_").ravel()[:20], expected, atol=1e-4
    )
    assert "patient (5), control (5)" in (out / "group.html").read_text()

    gcm(bids, out, "group", "--group-column", "site", "--contrast", "x-z", "--no-report")
    expected = stats.ttest_ind(maps[np.equal(sites, "x")], maps[np.equal(sites, "z")])
    assert_allclose(load_map(out / "group", "inst", "pparam", "*contrast-xvsz_"), expected.pvalue, atol=1e-5)
    assert list((out / "group").glob("*patientvscontrol*"))


def test_a_covariate_with_a_gap(gcm, bids, out):
    participants(bids, age=[np.nan, *AGES[1:]])
    assert "sub-01 is left out: its age is n/a" in gcm(bids, out, "group", "--test-covariate", "age", "--n-perm", 100)
    assert_allclose(load_map(out / "group", stat="t").ravel()[:20], ols_t(subject_maps(out)[1:], AGES[1:]), atol=1e-4)
    assert "its age is n/a" in (out / "group.html").read_text()


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        (["--covariates", "age", "months"], 65, "columns age, months determine each other"),
        (["--covariates", "weight"], 65, "no column 'weight'"),
        (["--covariates", "typed"], 65, "'31 years' in column 'typed'"),
        (["--test-covariate", "group"], 65, "not a plain number"),
        (["--group-column", "age"], 65, "Choose two"),
        (["--group-column", "group", "--test-covariate", "age"], 2, "either"),
        (["--contrast", "a-b"], 2, "tasks: a"),
    ],
)
def test_design_mistakes(gcm, bids, out, options, status, message):
    participants(bids, months=[12 * age for age in AGES], typed=["31 years", *AGES[1:]])
    assert message in gcm(bids, out, "group", *options, expect=status)


def test_clusters_tfce_and_pseudo_t_do_not_depend_on_the_cpus(gcm, bids, out):
    options = ["--cluster-threshold", 0.001, "--tfce", "--variance-smoothing", 6, "--n-perm", 300, "--random-seed", 4]
    gcm(bids, out, "group", *options, "--no-report")
    serial = ds.all_maps(out / "group")
    gcm(bids, out, "group", *options, "--nprocs", 2)
    assert ds.all_maps(out / "group") == serial
    for stat in ("pcluster", "pextent", "ptfce"):
        assert load_map(out / "group", stat=stat)[TARGET].max() < 0.05
    assert not np.allclose(
        load_map(out / "group", stat="t"), stats.ttest_1samp(subject_maps(out), 0).statistic, rtol=0.05
    )
    clusters, values = (ds.load_table(out / "group", f"*meas-dgc_{suffix}.tsv") for suffix in ("clusters", "subjects"))
    [number] = clusters.cluster[(clusters.x > 10) & (clusters["size"] == 8)]
    assert_allclose(values[f"cluster_{number}"], subject_maps(out)[:, *TARGET].mean(axis=(1, 2, 3)), rtol=1e-5)


@pytest.mark.parametrize(("key", "first", "second"), [("task", "b", "a"), ("ses", "post", "pre")])
def test_paired_contrasts(gcm, tmp_path, key, first, second):
    bids, out = tmp_path / "paired", tmp_path / "paired_out"
    for number in range(7):
        for label, step in ((first, 1), (second, -1))[: 1 + (number < 6)]:
            name = f"sub-{number}_task-{label}" if key == "task" else f"sub-{number}_ses-{label}_task-a"
            ds.preprocessed_run(bids, name, ds.chain(number + 10 * (step > 0))[..., ::step])
    text = gcm(bids, out, "participant", *QUICK, "--contrast", f"{first}-{second}", expect=66)
    assert "sub-6: --contrast" in text
    sides = np.array(
        [[load_map(out / f"sub-{n}", before=f"*{key}-{label}_*") for n in range(6)] for label in (first, second)]
    )
    assert_allclose(load_map(out / "sub-0", before="*contrast*"), sides[0, 0] - sides[1, 0], atol=1e-6)

    assert "sub-6 is left out" in gcm(bids, out, "group")
    t = load_map(out / "group", stat="t", before=f"*contrast-{first}vs{second}_")
    assert_allclose(t, stats.ttest_rel(*sides).statistic, rtol=1e-3, atol=1e-4)
    assert t[TARGET].min() > 4
    if key == "ses":
        expected = (sides.mean(axis=0).sum(axis=0) + load_map(out / "sub-6")) / 7
        assert_allclose(load_map(out / "group", before="*seed-S_"), expected, atol=1e-6)

    gcm(bids, out, "participant", *QUICK, "--order", 2)
    assert not list(out.glob("sub-*/**/*contrast*"))
    assert "whose sources have changed" in gcm(bids, out, "group", "--no-report")
    assert list(out.glob("group/*contrast*.gz"))


def test_coverage_and_failed_subjects(gcm, bids, out):
    mask = np.ones(ds.SHAPE, bool)
    mask[8, 0] = False
    ds.preprocessed_run(bids, "sub-02_task-a", mask=mask)
    shutil.rmtree(out / "sub-03")
    ds.preprocessed_run(bids, "sub-03_task-a", np.ones((*ds.SHAPE, 160), np.float32))
    gcm(bids, out, "participant", *QUICK, "--participant-label", "02", "03", expect=65)
    assert "sub-03 is left out: its participant level failed" in gcm(bids, out, "group", "--no-report")
    assert_allclose(nib.load(ds.only(out / "group", "*coverage*.gz")).get_fdata(), np.where(mask, 1, 8 / 9))
    assert ((load_map(out / "group") != 0) == mask).all()


def test_one_subjects_other_seed_does_not_stop_the_rest(gcm, bids, out):
    gcm(bids, out, "participant", "--participant-label", "01", "--seed", "R=0,0,0", "--no-report")
    assert "seed-R are there for sub-01, but not for sub-02" in gcm(bids, out, "group")
    assert load_json(out / "group")["Subjects"] == LABELS


def test_a_contrast_that_some_subjects_were_given_is_tested(gcm, bids, out):
    ds.save_table(bids / "task-a_events.tsv", ds.block_events(length=20.0))
    options = (*QUICK, "--condition", "face", "--condition", "house", "--participant-label")
    gcm(bids, out, "participant", *options, "01")
    gcm(bids, out, "participant", *options, "02", "--contrast", "face-house")
    gcm(bids, out, "group", "--participant-label", "01", "02", "--no-report")
    assert load_json(out / "group", "*facevshouse_meas-dgc_stat-t_*.json")["Subjects"] == ["01", "02"]


def test_a_difference_between_fits_of_two_orders_earns_a_warning(gcm, bids, out, rng):
    for number, (task, lag) in enumerate([("b", 1), ("c", 3)] * 2):
        data, signal = rng.normal(100, 0.5, (*ds.SHAPE, 400)), rng.standard_normal(400)
        data[ds.SEED] += signal
        data[:2] += signal + np.roll(signal, lag)
        ds.preprocessed_run(bids, f"sub-0{number // 2 + 1}_task-{task}", data)
    gcm(bids, out, "participant", *QUICK, "--task-id", "b", "c", "--order", "bic")
    assert "different orders" in gcm(bids, out, "group", "--task-id", "b", "c", "--contrast", "b-c", "--no-report")


def test_a_rerun_says_what_it_replaces_and_a_coded_site_is_questioned(gcm, bids, out):
    ds.save_table(bids / "participants.tsv", {"participant_id": LABELS, "site": np.resize([1, 2, 3], 10)})
    assert "fitted as a slope" in gcm(bids, out, "group", "--covariates", "site")
    text = gcm(bids, out, "group", "--no-report")
    assert "made with other --covariates." in text
    assert "Removed the earlier report" in text
    assert "replaces" not in gcm(bids, out, "group", "--no-report")
