"""Several days' commands in one output folder."""

import html
import json
import os
import re
import shlex
import shutil

import numpy as np
import pytest

from gcm_bids.cli.main import main
from gcm_bids.store.records import find_records
from tests import datasets as ds
from tests.datasets import QUICK
from tests.reading import without_figures

TWO = ("--participant-label", "0", "1")
OTHER = ("--seed", "T=14,10,10", "--no-report")
PEOPLE = {"participant_id": [f"sub-{n}" for n in range(6)], "age": [20, 31, 25, 47, 39, 52], "iq": [9, 4, 7, 1, 8, 3]}


@pytest.fixture(scope="module")
def first_day(tmp_path_factory):
    """Six subjects, of whom five are analysed with one seed, and tested."""
    root = tmp_path_factory.mktemp("first_day")
    for number in range(6):
        ds.preprocessed_run(root / "bids", f"sub-{number}_task-a", ds.chain(number))
    ds.save_table(root / "bids" / "participants.tsv", PEOPLE)
    ds.save_table(root / "bids" / "task-a_events.tsv", ds.block_events(length=30))
    words = [str(root / "bids"), str(root / "out"), "--nprocs", "1"]
    assert main([*words, "participant", *QUICK, "--participant-label", *"01234"]) == 0
    with without_figures():
        assert main([*words, "participant", "--reports-only", "--participant-label", "0"]) == 0
        assert main([*words, "group"]) == 0
    return root


@pytest.fixture
def run(gcm, first_day, bids, out):
    """A command on a copy of that folder, after which every map that was ever finished must still be somewhere."""
    shutil.copytree(first_day, bids.parent, dirs_exist_ok=True)
    ever = set()

    def command(*words, expect=0):
        ever.update(ds.all_maps(out).items())
        with without_figures():
            text = gcm(bids, out, *words, expect=expect)
        assert ever <= {item for folder in (out, *out.glob("replaced/*")) for item in ds.all_maps(folder).items()}
        return text

    return command


def everything(out):
    ignored = (
        "gcm_bids.log",
        "settings.toml",
        "CITATION.md",
        "CITATION.bib",
        "dataset_description.json",
        ".bidsignore",
    )
    paths = (
        path
        for path in out.rglob("*")
        if path.is_file() and path.name not in ignored and not path.name.endswith(".lock")
    )
    return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in paths if ".work" not in path.parts}


def page(out, name="group"):
    return html.unescape((out / f"{name}.html").read_text())


def test_seeds_methods_and_conditions_add_up(run, out):
    before = everything(out)
    run("participant", *OTHER, "--order", 2, "--participant-label", *"0123")
    run("participant", *QUICK, "--method", "coherency", *TWO)
    run("participant", *QUICK, "--condition", "face", *TWO)
    run("participant", *QUICK, "--condition", "face", "--condition", "house", "--contrast", "face-house", *TWO)
    assert "stale" not in page(out)
    run("participant", "--reports-only", "--participant-label", "0")
    for heading in ("Granger causality. Seed S<", "Granger causality. Seed T", "Coherency. Seed S", "condition house"):
        assert heading in page(out, "sub-0")
    assert page(out, "sub-0").count(">Data</h3>") == 1
    assert "sub-4 is left out: it has no gcm seed-T" in run("group")
    for heading in ("Seed S: trgc", "Seed T: trgc", "Seed S: phase delay", "Face minus house", "it has no gcm seed-T"):
        assert heading in page(out)
    assert ds.load_json(out / "group", "*seed-T_meas-dgc_stat-t_*.json")["Subjects"] == list("0123")
    assert not (out / "replaced").exists()
    assert {path: state for path, state in before.items() if path.suffix == ".gz"}.items() <= everything(out).items()


def test_another_mask_leaves_the_earlier_results_theirs(run, out, tmp_path):
    mask = np.ones(ds.SHAPE, np.uint8)
    mask[:2] = 0
    text = run("participant", *OTHER, "--mask", ds.save_image(tmp_path / "mask.nii", mask), *TWO)
    assert "set-2" in text
    run("group", "--no-report")
    assert ds.load_map(out / "group", before="*seed-S_")[:2].all()
    assert not ds.load_map(out / "group", before="*seed-T_")[:2].any()
    assert not list(out.glob("replaced/*/sub-*"))


def test_a_failed_group_command_leaves_the_results_and_the_report(run, out):
    before = everything(out)
    run("group", "--covariates", "height", expect=65)
    assert everything(out) == before
    assert "Run the group level again" in run("participant", *QUICK, "--order", 2, "--participant-label", "1")
    assert "it is stale" in page(out)
    assert "different --order" in run("group", expect=65)
    assert "Stale:</b> gcm seed-S, whose sources have changed (sub-1)" in page(out)
    assert "Seed S: trgc" in page(out)


def test_one_seed_in_disarray_does_not_stop_another(run, out):
    run("participant", *OTHER, *TWO)
    run("participant", *QUICK, "--order", 2, "--participant-label", "1")
    assert "gcm seed-S: The maps were made with different --order" in run("group", expect=65)
    assert "Seed T: trgc" in page(out)


def test_a_mistyped_atlas_label_changes_nothing(run, out, tmp_path):
    before, atlas = everything(out), ds.save_image(tmp_path / "atlas.nii", np.ones(ds.SHAPE, np.uint8))
    for name in "SV":
        run("participant", "--seed", f"{name}={atlas}:17", "--participant-label", "0", expect=65)
        assert everything(out) == before
    assert [record.is_finished for record in find_records(out, "sub-0")] == [True]


def test_a_second_design_moves_the_first_aside_or_stands_beside_it(run, gcm, bids, out):
    plain = ds.all_maps(out / "group")
    text = run("group", "--covariates", "age", "--no-report")
    assert text.index("made with other --covariates. They move to replaced/") < text.index("Moved")
    assert ds.all_maps(out / "replaced" / "1" / "group") == plain
    with without_figures():
        gcm(bids, out / "replaced" / "1", "group", "--reports-only")
    run("group", "--covariates", "iq", "--design", "iq")
    assert len(list(out.glob("group/*design-iq*trgc_stat-t_*.gz"))) == 1
    assert re.search(r"Unnamed</td><td>--covariates age</td>.*\n.*Design iq</td><td>--covariates iq", page(out))
    assert not (out / "replaced" / "2").exists()


def test_named_analyses_stand_side_by_side(run, out):
    run("participant", *QUICK, "--order", 2, "--analysis", "two", "--participant-label", *"01234")
    assert "analysis-two" in run("group", "--analysis", "two", "--dry-run")
    run("group")
    assert ds.load_json(out / "sub-0", "*analysis-two_seed-S_meas-dgc_stat-effect*.json")["Order"] == 2
    t = [ds.load_map(out / "group", "trgc", "t", before).ravel() for before in ("*Asym_seed-S_", "*two_seed-S_")]
    assert re.search(f"Analysis two</td><td>--order 2</td><td>5</td>.*<td>{np.corrcoef(t)[0, 1]:.2f}</td>", page(out))
    assert not (out / "replaced").exists()


def test_a_new_subject_or_covariate_makes_results_stale_until_their_command_is_run(run, gcm, bids, out):
    run("group", "--test-covariate", "age", "--tail", "pos", "--tfce", "--no-report")
    run("participant", *QUICK, "--participant-label", "5")
    run("group")
    assert page(out).count("Stale:") == 1
    assert "lack the newer results of sub-5" in page(out)
    gcm(*shlex.split(re.search("<code>gcm_bids (.*?)</code>", page(out))[1]))
    assert "stale" not in page(out).lower()
    assert len(ds.load_json(out / "group", "*contrast-age_meas-dgc_stat-ptfce*.json")["Subjects"]) == 6
    ds.save_table(bids / "participants.tsv", PEOPLE | {"age": PEOPLE["iq"]})
    assert "columns in the participants' tables have changed" in run("group", "--no-report")
    ds.save_table(bids / "participants.tsv", {"participant_id": PEOPLE["participant_id"]})
    assert "cannot be made again as things are" in run("group", "--no-report")


def test_an_identical_rerun_computes_nothing_and_touched_inputs_move_nothing(run, bids, out, monkeypatch):
    before, maps = everything(out), ds.all_maps(out)
    with monkeypatch.context() as patch:
        for name in ("steps.reading.read_bold", "group.stats.space.add_common_mask", "reports.page.write_report"):
            patch.setattr(f"gcm_bids.{name}", None)
        assert "Up to date" in run("participant", *ds.SEED_OPTION, "--participant-label", "0")
        assert "Up to date" in run("group")
    assert everything(out) == before
    os.utime(ds.only(bids / "sub-0", "*bold.nii"))
    ds.only(out / "sub-1", "*trgc_stat-p_*.gz").unlink()
    assert "Where the values differ" in run("participant", *QUICK, "--participant-label", "0", "1")
    assert "Up to date" in run("group")
    assert (ds.all_maps(out), (out / "replaced").exists()) == (maps, False)
    ds.preprocessed_run(bids, "sub-0_task-a", ds.chain(9))
    run("participant", *QUICK, "--participant-label", "0")
    [record] = out.glob("replaced/1/sub-0/log/*analysis.json")
    assert "inputs that have changed" in json.loads(record.read_text())["Replaced"]["Because"]["gcm seed-S"]


def test_a_name_never_stands_for_two_seeds(run, out):
    text = run("participant", "--seed", "S=4,0,0", "--method", "coherency", "--no-report", "--participant-label", "0")
    assert "made with another seed-S" in text
    assert not list(out.glob("sub-0/**/*dgc*"))
    assert not list(out.rglob("*set-2*"))


def test_a_dry_run_lists_what_then_happens(run, out):
    def listed(*words):
        before, text = everything(out), run(*words, "--dry-run")
        assert everything(out) == before
        run(*words, "--no-report")
        return sorted(
            re.findall(r"^  (add|keep|replace) +\S+?(?:_(contrast)\S+)?: (.*?)(?: \(.*)?$", text, re.MULTILINE)
        )

    both = "--condition", "face", "--condition", "house", "--contrast", "face-house"
    assert listed("participant", *QUICK, *both, "--participant-label", "0") == [
        ("add", "", "gcm seed-S cond-face"),
        ("add", "", "gcm seed-S cond-house"),
        ("add", "", "lagchange seed-S cond-face"),
        ("add", "", "lagchange seed-S cond-house"),
        ("add", "contrast", "gcm seed-S"),
        ("add", "contrast", "lagchange seed-S"),
        ("keep", "", "gcm seed-S"),
    ]
    assert listed("participant", *QUICK, *both[:2], "--condition-delay", 3, "--participant-label", "0") == [
        ("keep", "", "gcm seed-S"),
        ("keep", "", "gcm seed-S cond-house"),
        ("keep", "", "lagchange seed-S cond-house"),
        ("replace", "", "gcm seed-S cond-face"),
        ("replace", "", "lagchange seed-S cond-face"),
        ("replace", "contrast", "gcm seed-S"),
        ("replace", "contrast", "lagchange seed-S"),
    ]
    assert not list(out.glob("sub-0/**/*contrast*"))
    run("participant", *OTHER, *TWO)
    assert listed("group") == [("add", "", "gcm seed-T"), ("keep", "", "gcm seed-S")]
    assert listed("group", "--tail", "neg") == [("replace", "", "gcm seed-S"), ("replace", "", "gcm seed-T")]


def test_any_command_completes_what_a_killed_one_had_begun_to_publish(run, bids, out):
    old = ds.all_maps(out / "sub-0")
    if not (child := os.fork()):
        rename = os.replace
        os.replace = lambda source, target: os._exit(9) if source.name == "20" else rename(source, target)
        os._exit(main([str(bids), str(out), "participant", *QUICK, "--order", "2", "--nprocs", "1"]))
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 9
    run("group", "--participant-label", "0", "--no-report", expect=65)
    assert ds.all_maps(out / "replaced" / "1" / "sub-0") == old
    assert ds.load_json(out / "sub-0")["Order"] == 2


def test_a_failure_in_a_new_session_costs_the_group_nobody(run, bids, out, tmp_path):
    ds.preprocessed_run(bids, "sub-0_ses-b_task-a", np.ones((*ds.SHAPE, 160), np.float32))
    run("participant", *QUICK, "--participant-label", "0", expect=65)
    text = run("group")
    assert "sub-0_ses-b_task-a" in text
    assert "sub-0_ses-b_task-a" in page(out)
    assert ds.load_json(out / "group")["Subjects"] == list("01234")
    assert not (out / "replaced").exists()


def test_a_seeds_file_may_move_but_not_change_under_its_name(run, out, tmp_path):
    mask = np.zeros(ds.SHAPE, np.uint8)
    mask[ds.TARGET] = 1
    for name, expected in (("a.nii", "Done"), ("b.nii", "Up to date")):
        seed = "--seed", f"V={ds.save_image(tmp_path / name, mask)}", "--participant-label", "0", "--no-report"
        assert expected in run("participant", *seed)
    ds.save_image(tmp_path / "b.nii", mask[::-1])
    assert "another seed-V" in run("participant", *seed, "--method", "coherency")
    assert not list(out.glob("sub-0/func/*seed-V*dgc*"))


def test_components_that_were_chosen_together_go_together(run, out):
    ica = "--method", "ica", "--n-components", 3, "--participant-label", "0", "--no-report", "--condition", "face"
    run("participant", *ica, "--condition", "house")
    run("participant", *ica)
    assert not [*out.glob("sub-0/func/*cond-house*"), *out.glob("sub-0/func/*set-2*")]
