"""Which group results are out of date, and the command that renews them."""

import re
import shlex
import shutil

import pytest

from gcm_bids.group.page_notice import flag_group_page
from gcm_bids.group.renewal import renewing_options
from gcm_bids.group.staleness import find_stale
from gcm_bids.model.keys import RecordKey
from gcm_bids.reports.page_state import Stale
from gcm_bids.settings import Settings
from gcm_bids.store.commands import command_line
from gcm_bids.store.records import find_records
from tests.datasets import TEMPLATE
from tests.planted import blobs, links, of, told

AGES = [20, 35, 30, 50, 40]


@pytest.fixture
def tested(study):
    study.add_some(4)
    study.participants(age=AGES)
    study.run(test_covariate="age")
    return study


def reasons(study):
    return [each.reason for each in find_stale(study.records(), study.settings())]


def command(study, *words):
    return shlex.join(["gcm_bids", str(study.bids), str(study.out), "group", *words])


def test_other_results_and_other_columns_leave_a_result_current(tested):
    tested.add_some(4, effects={"trgc": links(ab=1)})
    tested.add_some(4, task="b")
    tested.participants(age=AGES, height=AGES)
    assert reasons(tested) == []


def test_a_changed_source_is_named_with_the_command(tested):
    tested.add("02", {"trgc": blobs(9)})
    [record] = tested.records()
    title, renewal = f"gcm seed-S of {record.key}", command(tested, "--test-covariate", "age")
    assert find_stale([record], tested.settings()) == [
        Stale(record.name, ("gcm seed-S",), title, "whose sources have changed (sub-02)", renewal)
    ]


def test_a_new_subject(tested):
    tested.add("05")
    assert reasons(tested) == ["which lack the newer results of sub-05"]


@pytest.mark.parametrize(
    ("ages", "reason"),
    [
        ([21, *AGES[1:]], "whose columns in the participants' tables have changed"),
        ([None, *AGES[1:]], "which would now leave out sub-01"),
    ],
)
def test_a_changed_column(tested, ages, reason):
    tested.participants(age=ages)
    assert reasons(tested) == [reason]


def test_no_command_is_given_for_what_cannot_be_made_again(tested):
    tested.participants(age=["old", *AGES[1:]])
    [stale] = find_stale(tested.records(), tested.settings())
    assert re.search("cannot be made again as things are: .*line 2: 'old' in column 'age'", stale.reason)
    assert "To renew" not in stale.in_words


def test_a_result_on_chosen_subjects_is_current_and_is_renewed_with_those(study):
    study.add_some(5)
    study.run(participant_label=["01", "02", "04"])
    study.add("06")
    assert reasons(study) == []
    study.add("02", {"trgc": blobs(9)})
    shutil.rmtree(study.out / "sub-04")
    [stale] = find_stale(study.records(), study.settings())
    assert stale.command == command(study, "--participant-label", "01", "02")


def test_the_page_of_chosen_subjects_is_not_flagged_by_another(study):
    study.add_some(3)
    study.run(participant_label=["01", "02"])
    scans = (RecordKey(subject, task="a", space=TEMPLATE) for subject in ("02", "03"))
    said = [told(flag_group_page, scan, ["gcm seed-S"], study.settings(), kind="info") for scan in scans]
    assert list(map(len, said)) == [1, 0]


def test_a_value_that_begins_with_a_hyphen_stays_a_value(study):
    assert command_line("group", {"contrast": ["-ve-+ve"]}, study.settings()) == command(study, "--contrast=-ve-+ve")


def test_without_the_input_folder_only_the_sources_are_compared(tested):
    shutil.rmtree(tested.bids)
    assert reasons(tested) == []
    shutil.rmtree(tested.out / "sub-03")
    assert reasons(tested) == ["whose sources have changed (sub-03)"]


def test_each_design_is_held_against_its_own_command(tested):
    tested.run()
    tested.participants(age=AGES[::-1])
    assert [each.command for each in find_stale(tested.records(), tested.settings())] == [
        command(tested, "--test-covariate", "age")
    ]


def test_replaced_results_are_never_called_stale(tested):
    tested.run(test_covariate="age", n_perm=10)
    folder = tested.out / "replaced" / "1"
    [replaced] = find_records(folder, "group")
    assert find_stale([replaced], Settings(tested.bids, folder)) == []


def test_the_command_spells_out_each_option_that_is_not_the_default(study):
    options = {"tail": "both", "tfce": True, "n_perm": 1, "covariates": ["a b", "c"], "contrast": ["a-b", "c-d"]}
    assert command_line("group", options, study.settings()) == command(
        study, "--tfce", "--n-perm", "1", "--covariates", "a b", "c", "--contrast", "a-b", "--contrast", "c-d"
    )


def test_a_contrast_that_was_taken_over_from_the_subjects_is_asked_for_by_name(study):
    effects = {of("trgc", condition=name): blobs(1) for name in ("on", "off")}
    study.add_some(2, effects=effects, options={"contrast": ["on-off"]})
    assert renewing_options(study.run().record, set())["contrast"] == ["cond-on-cond-off"]
    assert renewing_options(study.run(contrast=["cond-off-cond-on"]).record, set())["contrast"] == ["cond-off-cond-on"]


@pytest.mark.parametrize(
    ("scan", "changed", "is_flagged"),
    [
        ({"subject": "01"}, ["gcm seed-T", "gcm seed-S"], True),
        ({"subject": "09", "session": "2"}, ["gcm seed-S"], True),
        ({"subject": "01", "session": "3"}, ["gcm seed-S"], False),
        ({"subject": "01", "task": "b"}, ["gcm seed-S"], False),
        ({"subject": "01"}, ["gcm seed-T"], False),
        ({"subject": "01"}, [], False),
    ],
)
def test_the_groups_page_is_flagged_when_a_result_that_it_would_take_changes(study, scan, changed, is_flagged):
    study.add_some(2, session="1")
    study.run(session_label=["1", "2"])
    (page := study.out / "group.html").write_text("<h1>Group</h1>\n")
    key = RecordKey(**{"task": "a", "session": "1", "space": TEMPLATE} | scan)
    said, renewal = (
        told(flag_group_page, key, changed, study.settings(), kind="info"),
        command(study, "--session-label", "1", "2"),
    )
    assert said == [f"The group's results are stale now. Run the group level again: {renewal}"] * is_flagged
    assert (f"so it is stale. To renew it, run {renewal}" in page.read_text()) == is_flagged


def test_a_contrast_is_flagged_by_either_condition(study):
    study.add_some(2, effects={of("trgc", condition=name): blobs(1) for name in ("on", "off")})
    study.run(contrast=["on-off"])
    scan = RecordKey("01", task="a", space=TEMPLATE)
    assert len(told(flag_group_page, scan, ["gcm seed-S cond-off"], study.settings(), kind="info")) == 1
