"""Publishing into an output folder, with maps that hold one number each."""

import json
import os
import shutil

import nibabel as nib
import numpy as np
import pytest

from gcm_bids import notes
from gcm_bids.errors import DataError
from gcm_bids.model.grid import Grid
from gcm_bids.model.keys import CaseKey, RecordKey, ResultKey
from gcm_bids.model.results import BRAIN, Results
from gcm_bids.model.summaries import CONDITIONS, SELECTED_SEEDS, Topic
from gcm_bids.store.publishing import mark_started, publish, retire
from gcm_bids.store.records import FORMAT_VERSION, find_records, record_name, sources_of
from gcm_bids.store.transaction import complete_interrupted
from gcm_bids.store.units import describe_unit
from tests import datasets as ds

KEY = RecordKey("1", task="a")
FITS = Topic("fits")


@pytest.fixture
def add(out, tmp_path):
    """Publishes a map for each seed, with its mask, a summary and a note, and returns what was said."""
    grid = Grid.of(nib.load(ds.save_image(tmp_path / "grid.nii", np.ones((2, 1, 1), np.uint8))))

    def add(values, order=1, inputs="same", brain=(1, 1), key=KEY):
        shared, maps, units = Results(SELECTED_SEEDS), Results(FITS, method="gcm"), {}
        shared.add_map(BRAIN, "mask", np.array(brain, bool))
        with notes.collecting() as said:
            notes.warn("On all.")
            for seed, value in values.items():
                shared.add_map({"seed": seed}, "mask", np.ones(2, bool))
                shared.summaries.append({"Name": seed, "Definition": "here"})
                maps.add_statmap({"seed": seed}, "trgc", "effect", np.full(2, value), Order=order, Space="own")
                maps.summaries.append({"Entities": {"seed": seed}})
                with notes.about(f"seed-{seed}"):
                    notes.warn(f"On {seed}.")
                result = ResultKey("gcm", CaseKey(seed))
                units[result.name] = describe_unit(result, key, {"order": order}, {}) | {"Inputs": inputs}
            metadata = {"Settings": {}, "Space": "shared", "Compared": {}, "SourceDigests": {}}
            publish(out, key, "func", grid, [shared, maps], metadata, units)
        return [note.text for note in said if note.kind == "info"]

    return add


def held(folder):
    """Each seed's number, by the records; and no file is there that they do not list."""
    records = find_records(folder, "sub-1")
    listed = {folder / name for record in records for name in record.content["Owned"]}
    assert listed == set(folder.glob("sub-1/func/*"))
    return {
        result.case.seed: record.statmap(result.case.entities, "trgc", "effect")[0]
        for record in records
        for result in record.results
    }


def digests(out):
    return sources_of(find_records(out, "sub-1"))[record_name(KEY)]


def test_a_sidecar_is_named_as_its_map_without_the_whole_extension(add, out):
    add({"S": 1})
    stem = "sub-1_task-a_seed-S_meas-trgc_stat-effect_statmap"
    assert sorted(path.name for path in out.glob("sub-1/func/*trgc*")) == [f"{stem}.json", f"{stem}.nii.gz"]


def test_a_sidecar_has_its_own_keys_before_the_shared_ones_and_none_that_are_for_the_record(add, out):
    add({"S": 1}, key=RecordKey("1", "pre", "a"))
    sidecar = ds.load_json(out / "sub-1" / "ses-pre" / "func", "sub-1_ses-pre_task-a_seed-S_meas-trgc_*.json")
    assert (sidecar["Space"], sidecar["FormatVersion"], sidecar["Settings"]) == ("own", 1, {})
    assert not {"Compared", "SourceDigests"} & sidecar.keys()
    [record] = find_records(out, "sub-1")
    assert record.metadata_of({"seed": "S", "meas": "trgc", "stat": "effect"}) == {"Order": 1}
    assert record.content["FormatVersion"] == FORMAT_VERSION


def test_results_add_up_and_one_that_is_up_to_date_is_not_touched(add, out):
    add({"S": 1})
    assert add({"S": 9, "T": 2}) == []
    assert held(out) == {"S": 1, "T": 2}
    assert [list(record.units) for record in find_records(out, "sub-1")] == [["gcm seed-S"], ["gcm seed-T"]]
    assert len(list(out.rglob("*desc-brain_mask.nii.gz"))) == 1
    assert not (out / "replaced").exists()


def test_a_replaced_result_takes_its_summaries_notes_and_page_along(add, out):
    add({"S": 1, "T": 2})
    (out / "sub-1.html").write_text("the page")
    assert add({"S": 3}, order=2) == [f"Moved 6 earlier files to {out / 'replaced' / '1'}."]
    assert (held(out), held(out / "replaced" / "1")) == ({"S": 3, "T": 2}, {"S": 1})
    [staying, _], [moved] = find_records(out, "sub-1"), find_records(out / "replaced" / "1", "sub-1")
    for record, seed in ((staying, "T"), (moved, "S")):
        assert [note.text for note in record.notes] == ["On all.", f"On {seed}."]
        assert (list(record.seeds), record.summaries(FITS)) == ([seed], [{"Entities": {"seed": seed}}])
    assert moved.content["Replaced"]["Because"] == {"gcm seed-S": "were made with other --order"}
    assert (out / "replaced" / "1" / "sub-1.html").read_text() == "the page"
    add({"T": 4}, order=2)
    assert (held(out / "replaced" / "1"), held(out / "replaced" / "2")) == ({"S": 1}, {"T": 2})


def test_a_result_that_comes_out_the_same_keeps_its_digest_and_moves_nothing(add, out):
    add({"S": 1, "T": 2})
    record = json.loads((path := out / record_name(KEY)).read_text())
    record["Units"]["gcm seed-S"]["Digest"] = "of an earlier release"
    path.write_text(json.dumps(record))
    before = digests(out)
    add({"S": 1, "T": 5}, inputs="touched")
    assert [digests(out)[name] == before[name] for name in before] == [True, False]
    assert (held(out), held(out / "replaced" / "1")) == ({"S": 1, "T": 5}, {"T": 2})


def test_the_digest_follows_the_options_where_the_values_stay(add, out):
    add({"S": 1})
    before = digests(out)
    add({"S": 1}, order=2)
    assert digests(out) != before


@pytest.mark.parametrize("lost", ["*trgc*.gz", "*trgc*.json", "*brain_mask.nii.gz"])
def test_a_lost_file_is_written_again(add, out, lost):
    add({"S": 1, "T": 2})
    next(out.glob(f"sub-1/func/{lost}")).unlink()
    assert any(record.damaged_units() for record in find_records(out, "sub-1"))
    add({"S": 1, "T": 2})
    assert held(out) == {"S": 1, "T": 2}
    assert not (out / "replaced").exists()


def test_a_shared_file_with_other_content_gets_a_set(add, out):
    add({"S": 1})
    assert "so the new one has set-2 in its name" in add({"T": 2}, brain=(1, 0))[0]
    assert add({"U": 3}, brain=(1, 0)) == []
    masks = [record.paths("mask", BRAIN)[0].name for record in find_records(out, "sub-1")]
    assert masks == [f"sub-1_task-a_{part}desc-brain_mask.nii.gz" for part in ("", "set-2_", "set-2_")]
    assert [record.geometry.n_columns for record in find_records(out, "sub-1")] == [2, 1, 1]


def test_names_that_differ_only_in_case_do_not_share_a_file(add, out):
    add({"S": 1})
    add({"s": 2})
    names = [path.name.lower() for path in out.glob("sub-1/func/*")]
    assert (len(names), held(out)) == (len(set(names)), {"S": 1, "s": 2})


def test_a_file_that_no_record_lists_is_set_aside_and_not_overwritten(add, out):
    stray = "sub-1/func/sub-1_task-a_seed-S_meas-trgc_stat-effect_statmap.nii.gz"
    (out / stray).parent.mkdir(parents=True)
    (out / stray).write_text("someone's")
    add({"S": 1})
    assert (held(out), (out / "replaced" / "1" / stray).read_text()) == ({"S": 1}, "someone's")


def test_the_files_of_a_killed_job_are_set_aside_but_none_outside_the_folder(add, out, tmp_path):
    outside, left = ds.save_json(tmp_path / "mine.json", 1), ds.save_json(out / "sub-1" / "func" / "left.json", 2)
    owned = ["sub-1/func/left.json", "../mine.json", str(outside)]
    ds.save_json(out / record_name(KEY), {"FormatVersion": 1, "Finished": False, "Entities": {}, "Owned": owned})
    add({"S": 1})
    assert (outside.exists(), left.exists()) == (True, False)
    assert [path.name for path in (out / "replaced").rglob("*.json")] == ["left.json"]


def test_a_start_is_marked_only_where_nothing_is_finished(add, out):
    mark_started(out, KEY)
    assert [(record.key, record.is_finished) for record in find_records(out, "sub-1")] == [(KEY, False)]
    add({"S": 1})
    mark_started(out, KEY)
    assert [record.is_finished for record in find_records(out, "sub-1")] == [True]


def test_retiring_the_last_result_removes_its_record(add, out):
    add({"S": 1})
    retire(out, KEY, {"gcm seed-S": "are outdated"})
    assert (find_records(out, "sub-1"), held(out), held(out / "replaced" / "1")) == ([], {}, {"S": 1})


def test_what_serves_one_condition_or_method_goes_with_it(out):
    conditions, results = Results(CONDITIONS), Results(FITS, method="network")
    conditions.summaries += [{"Name": name, "Definition": name} for name in "xy"]
    results.add_table({"seg": "A", "cond": "x"}, "links", ["source"], [])
    for name in "xy":
        results.add_relmat({"seg": "A", "cond": name}, "dgc", "effect", ["a", "b"], np.eye(2))
    results.add_relmat({"seg": "A", "cond": "x"}, "specdgc", "effect", ["a", "b"], np.eye(2))
    with notes.collecting(), notes.about("spectral"):
        notes.warn("On the band.")
        publish(out, KEY, "func", None, [conditions, results], {"Settings": {}})
    [record] = find_records(out, "sub-1")
    left = {name: record.only([name]) for name in record.units}
    assert {name: (len(own.listed("links")), len(own.notes), list(own.definitions)) for name, own in left.items()} == {
        "network seg-A cond-x": (1, 0, [("cond", "x")]),
        "network seg-A cond-y": (0, 0, [("cond", "y")]),
        "spectral seg-A cond-x": (0, 1, [("cond", "x")]),
    }


@pytest.mark.parametrize("version", [0, FORMAT_VERSION + 1, None])
def test_an_unknown_format_is_refused(out, version):
    ds.save_json(out / record_name(KEY), {"FormatVersion": version})
    with pytest.raises(DataError, match="which this release cannot read"):
        find_records(out, "sub-1")


def test_a_kill_at_any_rename_leaves_one_whole_set(add, out, tmp_path):
    add({"S": 1})
    start, outcomes = shutil.copytree(out, tmp_path / "start"), []
    for n_renames in range(100):
        shutil.rmtree(out)
        shutil.copytree(start, out)
        if not (child := os.fork()):
            rename, left = os.replace, iter(range(n_renames))
            os.replace = lambda *paths: os._exit(9) if next(left, None) is None else rename(*paths)  # noqa: B023
            add({"S": 2}, order=2)
            os._exit(0)
        was_killed = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 9
        assert any(ds.all_maps(start).items() <= ds.all_maps(each).items() for each in (out, out / "replaced" / "1"))
        complete_interrupted(out, ["sub-1"])
        outcomes.append((held(out), held(out / "replaced" / "1")))
        assert not list(out.glob("sub-1/log/.staged"))
        if not was_killed:
            break
    assert outcomes == [({"S": 1}, {})] + [({"S": 2}, {"S": 1})] * (len(outcomes) - 1)
    assert 8 < len(outcomes) < 100
