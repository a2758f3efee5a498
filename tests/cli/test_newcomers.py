"""The slips of a first day."""

import re

import pytest

from tests import datasets as ds
from tests.datasets import QUICK

CONDITIONS = ("--condition", "face", "--condition", "house")


@pytest.fixture(autouse=True)
def _study(bids):
    for number in range(2):
        ds.raw_run(bids, f"sub-{number}_task-a", events=ds.block_events(length=20.0))


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ((*QUICK, *CONDITIONS, "--contrast", "face-hous"), 2, "conditions: face, house"),
        ((*QUICK, "--contrast", "face-house"), 2, "give each as a --condition"),
        ((*QUICK, "--condition", "face", "house"), 2, "repeat --condition"),
        (("--seed", "S=0", "-52", "24"), 2, "coordinates need commas"),
        (("--seed", "S=glm:fase - house"), 65, "does not begin with a trial type"),
        (("--seed", "S=glm:face - hose"), 65, "has 'hose' where"),
        (("--seed", "S=0,52,24"), 65, "not in MNI space: .*nearest brain coordinate is"),
        (("--seed", "S=glm:face", "--seed-within", "S=0,52,24"), 65, "nearest brain coordinate is"),
    ],
)
def test_a_slip_shows_in_a_dry_run_and_costs_no_earlier_result(gcm, bids, out, options, status, message):
    gcm(bids, out, "participant", *QUICK, "--participant-label", "0")
    before = ds.all_maps(out), ds.load_json(out, "*analysis.json")
    for more in (["--dry-run"], []):
        assert re.search(message, gcm(bids, out, "participant", *options, *more, expect=status))
    assert (ds.all_maps(out), ds.load_json(out, "*analysis.json")) == before


@pytest.mark.parametrize(
    "options",
    [
        ("--condition-delay", 3),
        ("--glm-fwhm", 8),
        ("--n-surrogates", 40, "--null", "half-swap"),
        ("--seed", "T=4,0,0", "--method", "ica"),
    ],
)
def test_an_idle_option_is_named(gcm, bids, out, options):
    assert f"{options[0]} has no effect" in gcm(bids, out, "participant", *QUICK, *options, "--dry-run")


def test_coordinates_in_a_space_that_was_not_asked_for_earn_a_warning(gcm, bids, out):
    assert "not in MNI space" in gcm(bids, out, "participant", *QUICK, "--dry-run")
    assert "not in MNI space" not in gcm(bids, out, "participant", *QUICK, "--dry-run", "--space", "native")


def test_a_shared_warning_is_shown_once_counted_and_in_every_log(gcm, bids, out):
    text = gcm(bids, out, "participant", *QUICK)
    assert text.count("Add SliceTiming") == 1
    assert "2 analyses had this: Slice timing is unknown" in text
    assert text.count("Seed S: ") == 2
    assert (out / "sub-1" / "log" / "gcm_bids.log").read_text().count("Add SliceTiming") == 1
