"""The slips of a first day."""

import re
import shutil

import pytest

from gcm_bids.settings import Settings
from gcm_bids.workflows import run_participant
from tests import datasets as ds
from tests.datasets import QUICK
from tests.in_memory import SEED_S

CONDITIONS = ("--condition", "face", "--condition", "house")


@pytest.fixture(scope="module")
def bids(tmp_path_factory):
    root = tmp_path_factory.mktemp("newcomers") / "bids"
    for number in range(2):
        ds.raw_run(root, f"sub-{number}_task-a", events=ds.block_events(length=20.0))
    return root


@pytest.fixture(scope="module")
def finished(bids):
    run_participant(Settings(bids, bids.parent / "out", seed=SEED_S, participant_label="0", no_report=True, nprocs=1))
    return bids.parent / "out"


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
def test_a_slip_shows_in_a_dry_run_and_costs_no_earlier_result(gcm, bids, finished, out, options, status, message):
    shutil.copytree(finished, out)
    before = ds.all_maps(out), ds.load_json(out, "*analysis.json")
    for more in (["--dry-run"], []):
        assert re.search(message, gcm(bids, out, "participant", *options, *more, expect=status))
    assert (ds.all_maps(out), ds.load_json(out, "*analysis.json")) == before


def test_coordinates_in_a_space_that_was_not_asked_for_earn_a_warning(gcm, bids, out):
    assert "not in MNI space" in gcm(bids, out, "participant", *QUICK, "--dry-run")
    assert "not in MNI space" not in gcm(bids, out, "participant", *QUICK, "--dry-run", "--space", "native")


def test_a_shared_warning_is_shown_once_counted_and_in_every_log(gcm, bids, out):
    text = gcm(bids, out, "participant", *QUICK)
    assert text.count("Add SliceTiming") == 1
    assert "2 analyses had this: Slice timing is unknown" in text
    assert text.count("Seed S: ") == 2
    assert (out / "sub-1" / "log" / "gcm_bids.log").read_text().count("Add SliceTiming") == 1
