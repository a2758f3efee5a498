"""Subjects, sessions and conditions that differ in what they have."""

import numpy as np
import pytest

from gcm_bids.store.publishing import mark_started
from tests import datasets as ds
from tests.datasets import QUICK, load_json

SEEDS = ("--seed", "A=-14,-14,-6", "--seed", "B=0,0,0", "--seed", "C=14,10,10", "--seed-radius", 5)


def study(bids, n_subjects, **options):
    for number in range(n_subjects):
        ds.preprocessed_run(bids, f"sub-{number}_task-a", ds.chain(number, **options))
    labels = [f"sub-{number}" for number in range(n_subjects)]
    ds.save_table(bids / "participants.tsv", {"participant_id": labels, "dx": np.resize(["ill", "well"], n_subjects)})


def atlas(folder):
    labels = np.zeros(ds.SHAPE, np.uint8)
    labels[ds.SOURCE], labels[ds.SEED], labels[ds.TARGET] = 1, 2, 3
    return ds.save_image(folder / "atlas.nii", labels)


@pytest.mark.parametrize(("length", "is_biased"), [(24, True), (60, False)])
def test_delays_from_unlike_blocks_earn_a_warning(gcm, bids, out, length, is_biased):
    study(bids, 2, n_times=260)
    events = {"onset": [0, 62, 124, 186], "duration": [60, length] * 2, "trial_type": ["a1", "a2"] * 2}
    ds.save_table(bids / "task-a_events.tsv", events)
    conditions = ("--condition", "a1", "--condition", "a2")
    gcm(bids, out, "participant", *SEEDS, *conditions, "--method", "network", "--no-report")
    assert ("does not cancel" in gcm(bids, out, "group", "--contrast", "a1-a2", "--no-report")) == is_biased


def test_a_glm_seed_that_moves_between_sessions_earns_a_warning(gcm, bids, out):
    for session, region in (("pre", ds.SOURCE), ("post", ds.TARGET)):
        data = ds.chain()
        data[region] += 60 * np.isin((np.arange(160) - 8) % 20, range(10))
        ds.raw_run(bids, f"sub-0_ses-{session}_task-a", data, events=ds.block_events())
    assert "compares two seeds" in gcm(bids, out, "participant", "--contrast", "pre-post", "--no-report")


def test_a_mistyped_session_stops_all_and_a_missing_one_only_its_contrast(gcm, bids, out):
    for name in ("sub-0_ses-pre", "sub-1_ses-post"):
        ds.preprocessed_run(bids, f"{name}_task-a")
    gcm(bids, out, "participant", *QUICK, "--contrast", "pre-psot", expect=2)
    assert not out.exists()
    assert "lacks one side" in gcm(bids, out, "participant", *QUICK, "--contrast", "pre-post", expect=66)
    assert "It is not tested" in gcm(bids, out, "group", "--no-report")
    assert "use --group-column" in gcm(bids, out, "group", "--contrast", "pre-post", expect=66)


def test_both_levels_can_share_the_flags_of_two_groups_and_a_rare_seed_is_skipped(gcm, bids, out):
    study(bids, 4)
    flags = ("--group-column", "dx", "--contrast", "ill-well", "--no-report")
    gcm(bids, out, "participant", *ds.SEED_OPTION, *flags)
    gcm(bids, out, "participant", *ds.SEED_OPTION, "--seed", "T=4,0,0", *flags, "--participant-label", "0", "1")
    assert "Not tested: seed-T" in gcm(bids, out, "group", *flags)
    assert len(load_json(out / "group", "*illvswell_meas-dgc_stat-t_*.json")["Subjects"]) == 4


def test_a_failure_in_another_space_leaves_nobody_out(gcm, bids, out):
    study(bids, 2)
    ds.preprocessed_run(bids, "sub-0_task-a", np.ones((*ds.SHAPE, 160), np.float32), space="space-T1w")
    gcm(bids, out, "participant", *QUICK, "--space", "T1w", "--participant-label", "0", expect=65)
    gcm(bids, out, "participant", *QUICK)
    assert "left out" not in gcm(bids, out, "group", "--no-report")


def test_native_results_do_not_stand_in_for_failed_ones_in_the_template(gcm, bids, out):
    study(bids, 3)
    ds.preprocessed_run(bids, "sub-0_task-a", space="space-T1w")
    gcm(bids, out, "participant", *QUICK, "--space", "T1w", "--participant-label", "0")
    ds.preprocessed_run(bids, "sub-0_task-a", np.ones((*ds.SHAPE, 160), np.float32))
    gcm(bids, out, "participant", *QUICK, expect=65)
    assert "sub-0 is left out: its participant level failed" in gcm(bids, out, "group", "--no-report")


def test_a_failed_diffusion_analysis_does_not_break_the_report(gcm, bids, out):
    study(bids, 1)
    mark_started(out, {"sub": "0"})
    gcm(bids, out, "participant", *ds.SEED_OPTION)
    assert "Not finished:</b> Diffusion" in (out / "sub-0.html").read_text()


def test_a_network_given_one_of_its_own_regions(gcm, bids, out, tmp_path):
    study(bids, 1, n_times=400)
    network = ("--method", "network", "--order", 2, "--no-report", "--given", "B")
    gcm(bids, out, "participant", *network, "--atlas", atlas(tmp_path), "--seed", f"B={atlas(tmp_path)}:2")
    plain, given = (ds.load_table(out, f"*seg-atlas_{part}meas-dgc_stat-effect*.tsv") for part in ("", "given-B_"))
    assert list(given.columns[1:]) == ["1", "3"]
    assert plain["3"][0] > 0.2 > 0.02 > abs(given["3"][0])
    assert "fewer than two regions" in gcm(bids, out, "participant", *network, *SEEDS[:4])


def test_a_region_that_one_subject_lacks_is_named_and_one_tail_finds_its_links(gcm, bids, out, tmp_path):
    study(bids, 6)
    mask = np.ones(ds.SHAPE)
    mask[ds.TARGET] = 0
    ds.preprocessed_run(bids, "sub-0_task-a", mask=mask)
    gcm(bids, out, "participant", "--method", "network", "--atlas", atlas(tmp_path), "--no-report")
    assert "sub-0 lacks the regions 3" in gcm(bids, out, "group", "--tail", "neg")
    assert "1 link, 1 with a lag that survives time reversal" in (out / "group.html").read_text()


def test_component_links_count_each_subject_once_and_within_its_group(gcm, bids, out):
    for number, name in enumerate(["sub-0_ses-1", "sub-0_ses-2", "sub-1_ses-1"]):
        ds.preprocessed_run(bids, f"{name}_task-a", ds.chain(number))
    ds.save_table(bids / "participants.tsv", {"participant_id": ["sub-0", "sub-1"], "dx": ["ill", "well"]})
    gcm(bids, out, "participant", "--method", "ica", "--n-components", 3, "--no-report")
    gcm(bids, out, "group", "--group-column", "dx")
    sessions = [ds.load_table(out / "sub-0" / f"ses-{number}", "*links.tsv").links[0] for number in "12"]
    table = ds.load_table(out / "group", "*links.tsv")
    assert (list(table.participant_id), table.links[0]) == (["sub-0", "sub-1"], np.mean(sessions))
    assert "Well: mean significant links" in (out / "group.html").read_text()
