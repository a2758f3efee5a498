"""A folder of 0.2.0 is reported, and added to."""

import pytest

from gcm_bids.group.staleness import find_stale
from gcm_bids.model.keys import CaseKey
from gcm_bids.reports.findings.group import group_findings
from gcm_bids.reports.text.findings import paragraph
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
        ("patientvscontrol", "trgc from r2 to r3 was higher in patient than in control (trgc: t(7)"),
        ("score", "trgc from r2 to r3 rose with score"),
        ("stageGroups", "differed between young, old and ill (trgc: F(2, 7)"),
        ("onvsoff", "trgc from r0 to r10 was higher in on than in off"),
    ],
)
def test_its_comparisons_are_told_as_they_were_planted(study, contrast, words):
    """They have no table of the sides, so they name no leader."""
    [record] = (each for each in find_records(study / "out", "group") if each.key.contrast == contrast)
    assert words in paragraph(group_findings(record, CaseKey(atlas="A")))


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
