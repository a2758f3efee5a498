"""Labels in several spellings, and cells that are not needed."""

import unicodedata

import pytest
from numpy.testing import assert_allclose

from gcm_bids.errors import DataError
from gcm_bids.reports.blocks import Listing
from gcm_bids.reports.sections.cohort import cohort_section
from gcm_bids.settings import Settings
from gcm_bids.store.records import find_records
from tests import datasets as ds
from tests.inputs.scans import SEED, analysed, planned
from tests.planted import variables_of
from tests.regional import matrix, regions, series_run

COMPOSED = "Précunéus"
DECOMPOSED = unicodedata.normalize("NFD", COMPOSED)


def variables(bids, out, columns, **options):
    ds.save_table(bids / "participants.tsv", {"participant_id": ["sub-a", "SUB-B", "c", "sub-d", "sub-e"]} | columns)
    return variables_of(Settings(bids, out, **options), "abcd")


def test_groups_in_several_spellings(bids, out, caplog):
    found = variables(
        bids,
        out,
        {"Group": [COMPOSED, DECOMPOSED, "no\u00a0Pain", "No pain", "?"]},
        group_column="group",
        contrast=["précunéus-nopain"],
    )
    assert found.tested.values == {"a": 1, "b": 1, "c": 0, "d": 0}
    assert "several spellings" in caplog.text


def test_only_the_analysed_rows_are_parsed(bids, out, caplog):
    columns = {"age": [50, "89+", 70, "old", "?"], "arm": [*"xyxzz"], "site": [*"ppqq", 3]}
    found = variables(bids, out, columns, group_column="arm", contrast=["x-y"], covariates=["age", "site"])
    assert found.nuisance == {"age": {"a": 50, "b": 89, "c": 70}, "site": {"a": "p", "b": "p", "c": "q"}}
    assert "sub-b is 89+" in caplog.text
    with pytest.raises(ValueError, match="line 5: 'old' in column 'age'"):
        variables(bids, out, columns, test_covariate="age")


def test_trial_types_in_several_spellings(tmp_path):
    scans = []
    for folder, names in (
        ("tidy", [("a b", COMPOSED)] * 2),
        ("mixed", [("a b", COMPOSED, "A B", COMPOSED), ("A  b", DECOMPOSED)]),
    ):
        for run, own in enumerate(names):
            ds.raw_run(tmp_path / folder, f"sub-01_task-a_run-{run}", ds.chain(run), events=ds.block_events(own))
        scans.append(analysed(tmp_path / folder, seed="G=glm:a b - précunéus", condition="c=a b"))
    assert ["several spellings" in scan.said for scan in scans] == [False, True]
    for measure, stat in (("glm", "z"), ("dgc", "effect")):
        assert_allclose(*(scan.volume(measure, stat) for scan in scans), atol=1e-5)


def test_regions_in_several_spellings_and_the_levels_in_the_report(gcm, bids, out):
    for subject in range(4):
        for run in range(2):
            name = [COMPOSED, DECOMPOSED, COMPOSED.upper()][(subject + run) % 3]
            series_run(bids, f"sub-{subject}_task-a_run-{run}", regions(2 * subject + run).rename(columns={"up": name}))
    ds.save_table(bids / "participants.tsv", {"participant_id": range(4), "site": ["Rome", "rome", "Oslo", "Rome"]})
    text = gcm(bids, out, "participant", "--seed", f"S=region:{DECOMPOSED}", "--effects-only")
    assert "are left out" not in text + gcm(bids, out, "group", "--covariates", "site", "--no-report")
    assert matrix(out / "group", before="*seg-A_").loc[COMPOSED, "mid"] > 0.3
    assert ds.load_table(out / "group", "*meas-dgc_stat-effect_statmap.tsv").value.abs().max() > 0.3
    [record] = find_records(out, "group")
    rows = [tuple(row) for block in cohort_section(record) if isinstance(block, Listing) for row in block.rows]
    assert ("Column site", "taken as the levels Oslo (1), Rome (3), from participants.tsv") in rows


def test_cells_of_dropped_volumes_and_late_events_are_not_parsed(bids):
    table = ds.confound_table()
    table["csf"] = ["n/a", "#DIV/0!", *table["csf"][2:]]
    ds.preprocessed_run(bids, confounds=table)
    ds.save_table(bids / "task-a_events.tsv", {"onset": [10, 80, 170], "duration": [40, 40, "aborted"]})
    assert analysed(bids, seed=SEED, dummy_scans=2, condition="event").n_rows == 78
    with pytest.raises(DataError, match="line 3"):
        planned(bids, seed=SEED, dummy_scans=1)
