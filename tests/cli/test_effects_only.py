"""--effects-only leaves out a subject's tests, and changes nothing at the group level."""

import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_allclose

from gcm_bids.io.matrices import read_matrix
from gcm_bids.settings.options import settings_with
from tests import datasets as ds
from tests.regional import matrix, regions, series_run

TESTS = ("*stat-p_*", "*stat-q_*", "*stat-thresh_*", "*_clusters.tsv", "*_links.tsv")
TASK = ("--condition", "face", "--condition", "house", "--contrast", "face-house", "--condition-delay", 0)


def subject_tests(folder):
    return [path for pattern in TESTS for path in (folder / "func").glob(pattern)]


def test_maps_equal_those_of_a_full_run_at_both_levels(gcm, bids, tmp_path):
    for subject in range(2):
        ds.preprocessed_run(bids, f"sub-{subject}_task-a", ds.chain(subject, 400)[:6, :6, :4])
    ds.save_table(bids / "task-a_events.tsv", ds.block_events(n_times=400, length=45.0))
    methods = "--method", "gcm", "coherency", "spectral"
    full, cheap = tmp_path / "full", tmp_path / "cheap"
    gcm(bids, full, "participant", *ds.QUICK, *methods, *TASK, "--n-surrogates", 20)
    gcm(bids, cheap, "participant", *ds.SEED_OPTION, *methods, *TASK, "--effects-only")
    assert subject_tests(full / "sub-0")
    assert not subject_tests(cheap / "sub-0")
    assert not list(cheap.glob("*.html"))
    effects = [{k: v for k, v in ds.all_maps(out).items() if "stat-effect" in k.name} for out in (full, cheap)]
    assert effects[0].keys() == effects[1].keys()
    for name in (name for name in effects[0] if effects[0][name] != effects[1][name]):
        assert_allclose(*(nib.load(out / name).get_fdata() for out in (full, cheap)), atol=1e-6)
    for out in (full, cheap):
        gcm(bids, out, "group", "--no-report", "--contrast", "face-house")
    tested = [ds.all_maps(out / "group") for out in (full, cheap)]
    assert tested[0].keys() == tested[1].keys()
    for name in (name for name in tested[0] if tested[0][name] != tested[1][name]):
        assert_allclose(*(nib.load(out / "group" / name).get_fdata() for out in (full, cheap)), atol=1e-4)


def test_the_searchlight_is_still_corrected_for_its_bias(gcm, bids, tmp_path):
    ds.preprocessed_run(bids, data=ds.chain(n_times=200))
    for out, options in (("full", ["--no-report"]), ("cheap", ["--effects-only"])):
        gcm(bids, tmp_path / out, "participant", *ds.SEED_OPTION, "--method", "pattern", *options)
    assert not subject_tests(tmp_path / "cheap" / "sub-01")
    assert ds.all_maps(tmp_path / "cheap").items() < ds.all_maps(tmp_path / "full").items()


@pytest.fixture
def tables(bids):
    for subject in range(6):
        series_run(bids, f"sub-{subject}_task-a", regions(subject))
    return bids


def test_a_network_may_mix_subjects_with_and_without_tests(gcm, tables, tmp_path):
    full, mixed = tmp_path / "full", tmp_path / "mixed"
    gcm(tables, full, "participant", "--no-report")
    gcm(tables, mixed, "participant", "--no-report", "--participant-label", 0)
    gcm(tables, mixed, "participant", "--effects-only")
    assert subject_tests(mixed / "sub-0")  # what is there already is kept
    assert not subject_tests(mixed / "sub-1")
    gcm(tables, full, "group", "--no-report")
    assert "missing" not in gcm(tables, mixed, "group", "--no-report")
    assert settings_with(effects_only=True).wants_report("group")
    names = [sorted(path.name for path in (out / "group").glob("*.tsv")) for out in (full, mixed)]
    assert names[0] == names[1]
    for name in (name for name in names[0] if name.endswith("relmat.tsv")):
        assert_allclose(*(read_matrix(out / "group" / name)[1] for out in (full, mixed)), rtol=1e-4, atol=1e-6)
    assert np.nanmin(matrix(mixed / "group", "trgc", "pfwe")) < 0.05


def test_the_tests_and_the_report_can_be_added_later(gcm, tables, out):
    first = tables, out, "participant", "--participant-label", 0
    assert "--n-surrogates" in gcm(*first, "--effects-only", "--n-surrogates", 50)
    gcm(*first, "--reports-only")
    assert (out / "sub-0.html").is_file()
    gcm(*first, "--no-report")
    assert matrix(out / "sub-0", "trgc", "q").loc["up", "mid"] < 0.05


def test_one_table(gcm_tools, bids, out):
    gcm_tools("series", series_run(bids), out, "--tr", 1, "--effects-only")
    assert matrix(out, before="*seg-table_").loc["up", "mid"] > 0
    assert not [path for pattern in (*TESTS, "*.html") for path in out.rglob(pattern)]


def test_tractography_needs_the_clusters_that_it_leaves_out(gcm, bids, out):
    ds.raw_run(bids)
    assert "--effects-only" in gcm(bids, out, "participant", "--method", "gcm", "dti", "--effects-only", expect=2)
