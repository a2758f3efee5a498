"""Subjects, sessions and conditions that differ in what they have."""

import numpy as np

from gcm_bids.effects.terms import effect_terms
from gcm_bids.group.checks import check_comparison
from gcm_bids.group.planning.variables import SubjectVariables
from gcm_bids.inference.design import Design
from gcm_bids.model.comparison import Comparison, Contrast
from gcm_bids.model.keys import RecordKey
from gcm_bids.reports.page import write_report
from gcm_bids.reports.sections.cohort import cohort_section
from gcm_bids.store.publishing import mark_started
from gcm_bids.store.records import find_records
from tests import datasets as ds
from tests.datasets import QUICK
from tests.planted import Study, links, of, told
from tests.reading import text_of

SEEDS = ("--seed", "A=-14,-14,-6", "--seed", "B=0,0,0", "--seed", "C=14,10,10", "--seed-radius", 5)


def doubts(out, contrast, key):
    """The warnings on a group in which everyone has the results of sub-01."""
    terms, design = effect_terms(find_records(out, "sub-01"), contrast)[key], Design.build(2, None, {})
    arguments = key, {"a": terms, "b": terms}, np.eye(2), SubjectVariables(), Comparison(contrast), design
    return " ".join(text for kind in ("warning", "doubt") for text in told(check_comparison, *arguments, kind=kind))


def atlas(folder):
    labels = np.zeros(ds.SHAPE, np.uint8)
    labels[ds.SOURCE], labels[ds.SEED], labels[ds.TARGET] = 1, 2, 3
    return ds.save_image(folder / "atlas.nii", labels)


def test_delays_from_unlike_blocks_earn_a_warning(gcm, bids, out):
    ds.preprocessed_run(bids, data=ds.chain(0, 390))
    events = {"onset": range(0, 372, 62), "duration": [60, 24, 60] * 2, "trial_type": ["a", "short", "b"] * 2}
    ds.save_table(bids / "task-a_events.tsv", events)
    conditions = "--condition", "a", "--condition", "short", "--condition", "b"
    gcm(bids, out, "participant", *SEEDS, *conditions, "--method", "network", "--pairwise-only", "--effects-only")
    assert "does not cancel" in doubts(out, Contrast("cond", "a", "short"), of("delay", atlas="seeds"))
    assert doubts(out, Contrast("cond", "a", "b"), of("delay", atlas="seeds")) == ""


def test_a_difference_between_fits_of_two_orders_earns_a_warning(gcm, bids, out, rng):
    for task, lag in (("b", 1), ("c", 3)):
        data, signal = rng.normal(100, 0.5, (*ds.SHAPE, 400)), rng.standard_normal(400)
        data[ds.SEED] += signal
        data[:2] += signal + np.roll(signal, lag)
        ds.preprocessed_run(bids, f"sub-01_task-{task}", data)
    gcm(bids, out, "participant", *ds.SEED_OPTION, "--order", "bic", "--effects-only")
    assert "the two sides differ in model order" in doubts(out, Contrast("task", "b", "c"), of("dgc"))


def test_a_glm_seed_that_moves_between_sessions_earns_a_warning(gcm, bids, out):
    for session, region in (("pre", ds.SOURCE), ("post", ds.TARGET)):
        data = ds.chain()
        data[region] += 60 * np.isin((np.arange(160) - 8) % 20, range(10))
        ds.raw_run(bids, f"sub-0_ses-{session}_task-a", data, events=ds.block_events())
    assert "compares two seeds" in gcm(bids, out, "participant", "--contrast", "pre-post", "--effects-only")


def test_a_mistyped_session_stops_all_and_a_missing_one_only_its_contrast(gcm, bids, out):
    for name in ("sub-0_ses-pre", "sub-1_ses-post"):
        ds.preprocessed_run(bids, f"{name}_task-a")
    gcm(bids, out, "participant", *QUICK, "--contrast", "pre-psot", expect=2)
    assert not out.exists()
    assert "lacks one side" in gcm(bids, out, "participant", *QUICK, "--contrast", "pre-post", expect=66)
    assert "It is not tested" in gcm(bids, out, "group", "--no-report")


def test_the_participant_level_accepts_the_flags_of_two_groups(gcm, bids, out):
    ds.preprocessed_run(bids)
    ds.save_table(bids / "participants.tsv", {"participant_id": ["sub-01", "sub-02"], "dx": ["ill", "well"]})
    gcm(bids, out, "participant", *QUICK, "--group-column", "dx", "--contrast", "ill-well")
    assert [record.is_finished for record in find_records(out, "sub-01")] == [True]


def test_a_failure_is_marked_in_its_own_space(gcm, bids, out):
    ds.preprocessed_run(bids, data=np.ones((*ds.SHAPE, 160), np.float32), space="space-T1w")
    gcm(bids, out, "participant", *QUICK, "--space", "T1w", expect=65)
    assert [(record.key.space, record.is_finished) for record in find_records(out, "sub-01")] == [("T1w", False)]


def test_a_failed_diffusion_analysis_does_not_break_the_report(tmp_path):
    Study(tmp_path).add("01", {"trgc": links(ab=1)}, runs=[])
    mark_started(out := tmp_path / "out", RecordKey("01"))
    write_report(out, "sub-01", find_records(out, "sub-01"), [])
    assert "Not finished:</b> Diffusion" in (out / "sub-01.html").read_text()


def test_a_network_given_one_of_its_own_regions(gcm, bids, out, tmp_path):
    ds.preprocessed_run(bids, data=ds.chain(0, 400))
    network = ("--method", "network", "--order", 2, "--no-report", "--given", "B")
    gcm(bids, out, "participant", *network, "--atlas", atlas(tmp_path), "--seed", f"B={atlas(tmp_path)}:2")
    plain, given = (ds.load_table(out, f"*seg-atlas_{part}meas-dgc_stat-effect*.tsv") for part in ("", "given-B_"))
    assert list(given.columns[1:]) == ["1", "3"]
    assert plain["3"][0] > 0.2 > 0.02 > abs(given["3"][0])
    assert "fewer than two regions" in gcm(bids, out, "participant", *network, *SEEDS[:4])


def test_a_region_outside_the_mask_is_left_out_of_the_subjects_matrix(gcm, bids, out, tmp_path):
    mask = np.ones(ds.SHAPE)
    mask[ds.TARGET] = 0
    ds.preprocessed_run(bids, mask=mask)
    gcm(bids, out, "participant", "--method", "network", "--atlas", atlas(tmp_path), "--effects-only")
    assert list(ds.load_table(out, "*seg-atlas_meas-dgc_stat-effect*.tsv"))[1:] == ["1", "2"]


def test_component_links_count_each_subject_once_and_within_its_group(gcm, bids, out):
    for number, name in enumerate(["sub-0_ses-1", "sub-0_ses-2", "sub-1_ses-1"]):
        ds.preprocessed_run(bids, f"{name}_task-a", ds.chain(number))
    ds.save_table(bids / "participants.tsv", {"participant_id": ["sub-0", "sub-1"], "dx": ["ill", "well"]})
    gcm(bids, out, "participant", "--method", "ica", "--n-components", 3, "--no-report")
    gcm(bids, out, "group", "--group-column", "dx", "--no-report")
    sessions = [ds.load_table(out / "sub-0" / f"ses-{number}", "*links.tsv").links[0] for number in "12"]
    table = ds.load_table(out / "group", "*links.tsv")
    assert (list(table.participant_id), table.links[0]) == (["sub-0", "sub-1"], np.mean(sessions))
    assert "Well: mean significant links" in text_of(cohort_section(*find_records(out, "group")))
