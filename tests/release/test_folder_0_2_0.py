"""A folder of 0.2.0 is reported, and added to."""

import pytest

from gcm_bids.group.staleness import find_stale
from gcm_bids.model.keys import CaseKey
from gcm_bids.model.summaries import GROUP_TESTS
from gcm_bids.reports.reading.links import JudgedLinks
from gcm_bids.reports.text.link_sentences import link_sentences
from gcm_bids.settings import Settings
from gcm_bids.store.records import find_records
from tests.reading import without_figures
from tests.release import pinning


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    root = tmp_path_factory.mktemp("study")
    pinning.STUDIES["0.2.0"].write_study(root)
    pinning.unpack("0.2.0", root / "out")
    return root


@pytest.mark.parametrize(
    ("contrast", "words"),
    [
        ("patientvscontrol", "the lead of r2 over r3 was greater in patient than in control (trgc: t(7)"),
        ("score", "the lead of r2 over r3 rose with score"),
        ("stageGroups", "differed between ill, old and young (trgc: F(2, 7)"),
        ("onvsoff", "the lead of r0 over r10 was greater in on than in off"),
    ],
)
def test_its_comparisons_are_told_as_they_were_planted(study, contrast, words):
    [record] = (each for each in find_records(study / "out", "group") if each.key.contrast == contrast)
    tests = {test["Measure"]: test for test in record.summaries(GROUP_TESTS) if test["Entities"] == {"seg": "A"}}
    assert words in link_sentences(JudgedLinks.read(record, CaseKey(atlas="A"), "pfwe", 0.05), tests)[0]


def test_its_results_are_current_and_a_new_design_joins_them(gcm, study):
    regions, out = study / "regions", study / "out"
    whole = "group", "--task-id", "a", "--analysis", "whole", "--n-perm", 500, "--no-report"
    assert find_stale(find_records(out, "group"), Settings(regions, out)) == []
    assert "Done" in gcm(regions, out, *whole, "--test-covariate", "age")
    assert not (out / "replaced").exists()


def test_its_maps_are_reported_at_both_levels(gcm, study, out):
    pinning.unpack("0.2.0", out, only=("group", "sub-00"))
    for record in out.glob("*/log/*task-a*"):
        record.unlink()
    with without_figures():
        gcm(study / "bids", out, "participant", "--reports-only")
        gcm(study / "bids", out, "group", "--reports-only")
    assert "Modulation. Seed S, modulator on" in (out / "sub-00.html").read_text()
    for words in ("1 cluster beyond latency", "times as variable", "This is the mean over subjects"):
        assert words in (out / "group.html").read_text()
