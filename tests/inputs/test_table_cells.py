"""Labels in several spellings, columns that are absent in effect, and cells that are not needed."""

import re
import unicodedata

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gcm_bids.group.planning.participants import read_variables
from gcm_bids.settings import Settings
from tests import datasets as ds
from tests.datasets import QUICK
from tests.regional import matrix, regions, series_run

DRY = "participant", "--dry-run"
COMPOSED = "Précunéus"
DECOMPOSED = unicodedata.normalize("NFD", COMPOSED)


def variables(bids, out, columns, **options):
    ds.save_table(bids / "participants.tsv", {"participant_id": ["sub-a", "SUB-B", "c", "sub-d", "sub-e"]} | columns)
    return read_variables(Settings(bids_dir=bids, out_dir=out, **options), list("abcd"))


def test_groups_in_several_spellings(bids, out, caplog):
    found = variables(
        bids,
        out,
        {"Group": [COMPOSED, DECOMPOSED, "no\u00a0Pain", "No pain", "?"]},
        group_column="group",
        contrast=["précunéus-nopain"],
    )
    assert found.tested[1] == {"a": 1, "b": 1, "c": 0, "d": 0}
    assert "several spellings" in caplog.text


def test_only_the_analysed_rows_are_parsed(bids, out, caplog):
    columns = {"age": [50, "89+", 70, "old", "?"], "arm": [*"xyxzz"], "site": [*"ppqq", 3]}
    found = variables(bids, out, columns, group_column="arm", contrast=["x-y"], covariates=["age", "site"])
    assert found.nuisance == {"age": {"a": 50, "b": 89, "c": 70}, "site": {"a": "p", "b": "p", "c": "q"}}
    assert "sub-b is 89+" in caplog.text
    with pytest.raises(ValueError, match="line 5: 'old' in column 'age'"):
        variables(bids, out, columns, test_covariate="age")


def test_trial_types_in_several_spellings(gcm, tmp_path):
    for folder, names in (
        ("tidy", [("a b", COMPOSED)] * 2),
        ("mixed", [("a b", COMPOSED, "A B", COMPOSED), ("A  b", DECOMPOSED)]),
    ):
        for run, own in enumerate(names):
            ds.raw_run(tmp_path / folder, f"sub-01_task-a_run-{run}", ds.chain(run), events=ds.block_events(own))
        options = "--seed", "G=glm:a b - précunéus", "--condition", "c=a b", "--no-report"
        text = gcm(tmp_path / folder, tmp_path / f"{folder}-out", "participant", *options)
        assert ("several spellings" in text) == (folder == "mixed")
    for measure, stat in (("glm", "z"), ("dgc", "effect")):
        assert_allclose(
            *(ds.load_map(tmp_path / f"{folder}-out", measure, stat) for folder in ("tidy", "mixed")), atol=1e-5
        )


def test_regions_in_several_spellings_and_the_levels_in_the_report(gcm, bids, out):
    for subject in range(4):
        for run in range(2):
            name = [COMPOSED, DECOMPOSED, COMPOSED.upper()][(subject + run) % 3]
            series_run(bids, f"sub-{subject}_task-a_run-{run}", regions(2 * subject + run).rename(columns={"up": name}))
    ds.save_table(bids / "participants.tsv", {"participant_id": range(4), "site": ["Rome", "rome", "Oslo", "Rome"]})
    text = gcm(bids, out, "participant", "--seed", f"S=region:{DECOMPOSED}", "--no-report")
    assert "are left out" not in text + gcm(bids, out, "group", "--covariates", "site")
    assert matrix(out / "group", before="*seg-A_").loc[COMPOSED, "mid"] > 0.3
    assert ds.load_table(out / "group", "*meas-dgc_stat-effect_statmap.tsv").value.abs().max() > 0.3
    assert "<td>Levels of site</td><td>Oslo (1), Rome (3)</td>" in (out / "group.html").read_text()


@pytest.mark.parametrize(
    ("wanted", "removed", "said"),
    [
        ((), [*ds.MOTION, "white_matter"], "Warning: .*only n/a in csf"),
        (("rot_x", "cs*"), ["rot_x"], "Warning: .*only n/a in csf"),
        (("rot_x", "trnas_*"), ["rot_x"], "Warning: .*'trnas_.' matches no column"),
        (("rot_x", "non_steady_state*"), ["rot_x"], "^sub-01 .*matches no column"),
    ],
)
def test_confounds_that_are_absent_in_effect(gcm, bids, out, wanted, removed, said):
    ds.preprocessed_run(bids, confounds=ds.confound_table() | {"csf": np.nan})
    text = gcm(bids, out, "participant", *QUICK, *(("--confounds", *wanted) if wanted else ()))
    assert re.search(said, text, re.MULTILINE)
    assert ds.load_json(out, "*analysis.json")["Summaries"]["runs"][0]["Confounds"] == removed
    assert "has only n/a in csf" in gcm(bids, out, *DRY, *QUICK, "--confounds", "csf", expect=65)


def test_an_empty_displacement_is_computed_from_the_motion(gcm, bids, out):
    table = ds.confound_table() | {"framewise_displacement": np.nan}
    table["trans_x"][80:] += 9
    ds.preprocessed_run(bids, confounds=table)
    gcm(bids, out, "participant", *QUICK, "--fd-threshold", 8)
    assert ds.load_json(out)["RowsUsed"] == 157


def test_cells_of_dropped_volumes_and_late_events_are_not_parsed(gcm, bids, out):
    table = ds.confound_table()
    table["csf"] = ["n/a", "#DIV/0!", *table["csf"][2:]]
    ds.preprocessed_run(bids, confounds=table)
    ds.save_table(bids / "task-a_events.tsv", {"onset": [10, 80, 170], "duration": [40, 40, "aborted"]})
    gcm(bids, out, "participant", *QUICK, "--dummy-scans", 2, "--condition", "event")
    assert ds.load_json(out)["RowsUsed"] == 78
    assert "line 3" in gcm(bids, out, *DRY, *QUICK, "--dummy-scans", 1, expect=65)
