"""Results that outlive their inputs are named at both levels, current ones never are, and the advice works."""

import html
import json
import os
import re
import shutil

import numpy as np
import pytest

from gcm_bids.cli.main import main
from gcm_bids.inputs.runs.file_states import has_changed, state_of
from gcm_bids.settings import Settings
from gcm_bids.store.outdated import InputWatch
from gcm_bids.store.records import find_records
from tests import datasets as ds
from tests.reading import without_figures
from tests.regional import XCPD, regions, series_run

QUICK = ("--effects-only", "--pairwise-only")
CONDITIONS = ("--condition", "face", "--condition", "house", "--contrast", "face-house")
PLAIN, FACE, HOUSE = (f"network seg-A{ending}" for ending in ("", " cond-face", " cond-house"))


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    root = tmp_path_factory.mktemp("analysed")
    for subject in range(3):
        series_run(root / "bids", f"sub-{subject}_task-a", regions(subject).iloc[:, :2])
    ds.save_table(root / "bids" / "task-a_events.tsv", ds.block_events(length=30))
    words = [str(root / "bids"), str(root / "out"), "--nprocs", "1"]
    for options in (QUICK, (*QUICK, *CONDITIONS)):
        assert main([*words, "participant", *options]) == 0
    with without_figures():
        assert main([*words, "group"]) == 0
        assert main([*words, "participant", "--reports-only"]) == 0
    return root


@pytest.fixture
def func(analysed, bids):
    """The folder of sub-1 in a copy of that study, whose files have new times."""
    shutil.copytree(analysed, bids.parent, dirs_exist_ok=True, copy_function=shutil.copy)
    with without_figures():
        yield bids / "sub-1" / "func"


def outdated(bids, out):
    records = [record for folder in sorted(out.glob("sub-*/")) for record in find_records(out, folder.name)]
    found = InputWatch(Settings(bids, out)).outdated(records)
    return {(each.record.key.subject, name): each.files or "gone" for each in found for name in each.record.units}


def of_subject_1(files, names=(PLAIN, FACE, HOUSE)):
    sides = [name.replace("network", "lagchange") for name in names if name != PLAIN]
    return {("1", name): files for name in (*names, *sides)}


def page(out, name):
    return html.unescape((out / f"{name}.html").read_text())


def follow(advice, gcm_as_it_ends):
    for command in re.search(r"To renew(?: them)?: (.*)", advice)[1].split(" && "):
        assert gcm_as_it_ends(command)[0] == 0


def test_a_copy_and_edits_that_change_no_result_outdate_nothing(func, bids, out):
    ds.save_json(next(func.glob("*.json")), {"Notes": "checked", "RepetitionTime": 1})
    ds.save_table(bids / "task-a_events.tsv", ds.block_events(length=30) | {"response_time": 0.4})
    ds.save_json(bids / "task-a_timeseries.json", {"TaskName": "a"})
    series_run(bids, "sub-1_task-b")
    series_run(bids, "sub-9_task-a")
    (table := next(func.glob("*task-a*.tsv"))).unlink()
    table.symlink_to("dropped by DataLad")
    assert outdated(bids, out) == {}


def test_a_changed_new_or_missing_file_outdates_what_used_it(func, bids, out):
    sidecar, events = next(func.glob("*.json")), ds.save_table(func / "sub-1_task-a_events.tsv", ds.block_events())
    assert outdated(bids, out) == of_subject_1((events.name,), [FACE, HOUSE])
    events.unlink()
    ds.save_json(sidecar, {"RepetitionTime": 2.0})
    assert outdated(bids, out) == of_subject_1((sidecar.name,))
    ds.save_json(sidecar, {"RepetitionTime": 1.0})
    second = series_run(bids, "sub-1_task-a_run-2")
    assert second.name in outdated(bids, out)["1", PLAIN]
    shutil.rmtree(func)
    (bids / "task-a_events.tsv").unlink()
    names = [name for _, name in of_subject_1((), [FACE, HOUSE])]
    without_events = {(subject, name): ("task-a_events.tsv",) for subject in "02" for name in names}
    assert outdated(bids, out) == of_subject_1("gone") | without_events


def test_nothing_is_known_without_the_input_folder_or_of_another_dataset(func, bids, out, gcm, tmp_path):
    other = tmp_path / "other"
    series_run(other, "sub-7_task-a", regions(7).iloc[:, :2])
    gcm(other, out, "participant", *QUICK)
    assert outdated(bids, out) == outdated(other, out) == {}
    for path in bids.rglob("*timeseries.tsv"):
        path.unlink()
    assert outdated(bids, out) == outdated(tmp_path / "absent", out) == {}
    assert "Stale" not in gcm(tmp_path / "absent", out, "group", "--no-report")
    assert ds.load_json(out / "group", "task-a_space-fsLR_seg-A_meas-dgc_stat-t_*.json")["Subjects"] == list("0127")


def test_another_dataset_at_the_same_path_does_not_withdraw_the_first(func, bids, out, gcm):
    shutil.rmtree(bids)
    series_run(bids, "sub-7_task-a", regions(7).iloc[:, :2])
    assert "Stale" not in gcm(bids, out, "participant", *QUICK)


def test_events_that_the_participant_level_could_not_see_or_read_are_no_news(gcm, tmp_path, out):
    alone, raw = tmp_path / "fmriprep", tmp_path / "raw"
    ds.preprocessed_run(alone, data=ds.chain(0, 60))
    gcm(alone, out, "participant", *ds.SEED_OPTION, "--effects-only")
    ds.raw_run(raw, data=ds.chain(0, 60), events=ds.block_events(n_times=60))
    shutil.copytree(alone, raw / "derivatives" / "fmriprep")
    assert outdated(raw, out) == {}
    (alone / "task-a_events.tsv").symlink_to("not fetched")
    gcm(alone, out, "participant", *ds.SEED_OPTION, "--effects-only")
    assert outdated(alone, out) == {}


def test_the_advice_renews_only_what_is_stale(gcm, gcm_as_it_ends, bids, out, tmp_path):
    mask = np.zeros(ds.SHAPE, np.uint8)
    mask[ds.TARGET] = 1
    ds.preprocessed_run(bids, data=ds.chain(0, 60))
    words = bids, out, "participant", *ds.SEED_OPTION, "--effects-only"
    gcm(*words, "--seed", f"V={ds.save_image(tmp_path / 'v.nii', mask)}", "--seed-radius", 4)
    ds.save_image(tmp_path / "v.nii", mask[::-1])
    said = gcm(*words)
    assert "Stale: gcm seed-V of sub-01 in task-a," in said
    follow(said, gcm_as_it_ends)
    assert re.fullmatch(r"(.*(Up to date|--effects-only).*\n)*", gcm(*words))


def test_corrected_events_are_named_everywhere_until_the_advice_is_followed(func, bids, out, gcm, gcm_as_it_ends):
    ds.save_table(bids / "task-a_events.tsv", ds.block_events(("house", "face"), length=30))
    assert "network seg-A cond-house of sub-0, sub-1, sub-2" in gcm(
        bids, out, "participant", *QUICK, *CONDITIONS[:2], "--dry-run"
    )
    said = gcm(bids, out, "participant", *QUICK, *CONDITIONS[:2])
    assert said.count("Stale") == 1
    assert "inputs have changed or gone" in page(out, "group")
    said = gcm(bids, out, "group")
    [renewal] = (line for line in said.splitlines() if re.search("Stale: network seg-A, .* of task-a", line))
    assert "Out of date" in page(out, "group")
    gcm(bids, out, "participant", "--reports-only", "--participant-label", 1)
    assert f"Stale:</b> {HOUSE}" in page(out, "sub-1")
    follow(re.search("Stale: .*cond-house of sub-0.*", said)[0], gcm_as_it_ends)
    follow(renewal, gcm_as_it_ends)
    assert outdated(bids, out) == {}
    assert "stale" not in (gcm(bids, out, "group") + page(out, "group")).lower()


def test_a_withdrawn_subject_is_named_left_out_and_not_deleted(func, bids, out, gcm):
    shutil.rmtree(func.parent)
    before = sorted((out / "sub-1").rglob("*.tsv"))
    assert "of sub-1 in task-a, whose runs are no longer in the input folder" in gcm(bids, out, "participant", *QUICK)
    assert "no longer in the input folder" in page(out, "sub-1")
    assert "it is stale" in page(out, "group")
    assert gcm(bids, out, "group").count("sub-1") == 1
    assert "Left out: its runs are no longer in the input folder</td><td>sub-1" in page(out, "group")
    assert ds.load_table(out, "*seg-A_qc.tsv").left_out[1] == "its runs are no longer in the input folder"
    assert "group level again" not in gcm(bids, out, "participant", *QUICK)
    assert sorted((out / "sub-1").rglob("*.tsv")) == before


def test_a_rerun_that_fails_leaves_no_result_looking_current(func, bids, out, gcm, gcm_as_it_ends):
    series_run(bids, "sub-1_task-a", regions().iloc[:5, :2])
    assert "Stale" in gcm(bids, out, "participant", *QUICK, expect=65)
    assert f"Stale: {PLAIN} of sub-1" in page(out, "sub-1")
    gcm(bids, out, "group", "--reports-only")
    assert "which rest on results of sub-1, whose inputs have changed" in page(out, "group")
    series_run(bids, "sub-1_task-a", regions(9).iloc[:, :2])
    for command in re.findall("<code>(.*?)</code>", page(out, "group")):
        follow(f"To renew: {command}", gcm_as_it_ends)
    assert "stale" not in page(out, "group").lower()
    assert ds.load_json(out / "group", "task-a_space-fsLR_seg-A_meas-dgc_stat-t_*.json")["Subjects"] == list("012")


def test_with_every_result_outdated_the_group_level_says_so(func, bids, out, gcm):
    ds.save_json(bids / "task-a_timeseries.json", {"SliceTimingCorrected": True})
    said = gcm(bids, out, "group", "--no-report", expect=65)
    assert "Too few subjects have results that are up to date" in said
    assert "whose inputs have changed (task-a_timeseries.json)" in page(out, "group")


def test_records_of_format_2_show_only_what_is_gone(func, bids, out):
    for path in out.glob("sub-*/log/*a_space-fsLR_seg-A_analysis.json"):
        latest = json.loads(path.read_text())
        for batch in (latest, *latest["Earlier"]):
            del batch["InputFiles"], batch["InputFolder"]
        ds.save_json(path, latest)
    series_run(bids, "sub-0_task-a", regions(9))
    (func / f"sub-1_task-a_{XCPD}_timeseries.tsv").unlink()
    assert outdated(bids, out) == of_subject_1("gone")


def test_seeds_are_compared_by_content_and_not_by_path(gcm, bids, out, tmp_path):
    mask = np.zeros(ds.SHAPE, np.uint8)
    mask[ds.SEED] = 1
    for subject in range(3):
        ds.preprocessed_run(bids, f"sub-{subject}_task-a", ds.chain(subject, 60))
        path = ds.save_image(tmp_path / f"{min(subject, 1)}.nii", mask if subject < 2 else mask[:, ::-1])
        gcm(bids, out, "participant", "--seed", f"V={path}", "--effects-only", "--participant-label", subject)
    assert outdated(bids, out) == {("1", "gcm seed-V"): ("1.nii",)}
    path.unlink()
    assert "the mean of 0, 1" in gcm(bids, out, "group", "--dry-run", "--participant-label", 0, 1)
    assert "different contents of the seed V's file" in gcm(bids, out, "group", "--dry-run", expect=65)


@pytest.mark.parametrize("size", [100, 2**22, 2**23 + 1])
def test_a_change_at_either_end_of_a_file_is_seen_and_a_new_time_is_none(tmp_path, size):
    (path := tmp_path / "bold.nii").write_bytes(bytes(size))
    then = state_of(path)
    for time, content in enumerate([bytes(size), b"1" + bytes(size - 1), bytes(size - 1) + b"1", b""]):
        path.write_bytes(content)
        os.utime(path, (time, time))
        assert has_changed(path, then) == bool(time)
