"""Which subjects, spaces and contrasts a command takes."""

import pytest

from gcm_bids.errors import DataError, MissingError, UsageError
from gcm_bids.group.planning import plan
from gcm_bids.model.comparison import Comparison, Contrast, Groups
from gcm_bids.model.keys import RecordKey
from gcm_bids.model.parcels import Parcels
from gcm_bids.model.results import Results
from gcm_bids.model.summaries import DIFFERENCES
from gcm_bids.store.publishing import publish
from tests import datasets as ds
from tests.datasets import TEMPLATE
from tests.planted import GRID, blobs, labels, links, of, told

FAILED = "its participant level failed or has not finished"
ON_AND_OFF = {of("trgc", condition="on"): blobs(2), of("trgc", condition="off"): blobs(1)}
ON_MINUS_OFF = Contrast("cond", "on", "off")


def test_all_subjects_of_both_folders_count_unless_some_are_chosen(study):
    study.add_some(3)
    (study.bids / "sub-04").mkdir()
    everyone, chosen = study.cohort(), study.cohort(participant_label=["03", "01"])
    assert everyone.key == RecordKey(task="a", space=TEMPLATE)
    assert (everyone.subjects, everyone.left_out) == (labels(3), {"04": "it has no results for task-a"})
    assert (chosen.subjects, chosen.left_out) == (["01", "03"], {})
    with pytest.raises(MissingError, match=r"There is no sub-05. Check --participant-label"):
        study.plan(participant_label=["01", "05"])
    with pytest.raises(DataError, match="at least 2 subjects, and only sub-02 has results"):
        study.plan(participant_label=["02"])


def test_without_finished_results_the_participant_level_is_asked_for(study):
    with pytest.raises(MissingError, match="Run the participant level"):
        study.plan()
    study.fail("01")
    with pytest.raises(MissingError, match="holds no finished fMRI results"):
        study.plan()


def test_each_task_is_planned_apart_and_one_of_a_single_subject_stops_no_other(study):
    study.add_some(2)
    study.add("02", task="b")
    assert {cohort.key.task: cohort.subjects for cohort in study.plan().cohorts} == {"a": ["01", "02"], "b": ["02"]}
    assert [cohort.key.task for cohort in study.plan(task_id=["a"]).cohorts] == ["a"]
    assert len(study.plan(n_perm=2_000_000).cohorts) == 2


def test_each_named_analysis_is_planned_apart(study):
    study.add_some(2)
    study.add_some(2, options={"analysis": "second", "order": 2})
    assert {cohort.key.analysis for cohort in study.plan().cohorts} == {"", "second"}
    assert [cohort.key.analysis for cohort in study.plan(analysis="second").cohorts] == ["second"]


def test_each_space_that_all_subjects_have_is_tested_unless_one_is_chosen(study):
    study.add_some(2, space=f"{TEMPLATE}:res-2")
    study.add_some(2, space="fsLR")
    study.add_some(2, space="T1w")
    study.add("01", space="MNI305")
    assert [cohort.key.space for cohort in study.plan().cohorts] == [TEMPLATE, "fsLR"]
    for space in (TEMPLATE, f"{TEMPLATE}:res-2"):
        assert [cohort.key.space for cohort in study.plan(space=space).cohorts] == [TEMPLATE]
    with pytest.raises(MissingError, match="no finished fMRI results"):
        study.plan(space=f"{TEMPLATE}:res-1")
    with pytest.raises(DataError, match="not in one template space: T1w for sub-01, sub-02"):
        study.plan(space="native")


def test_native_maps_are_refused(study):
    study.add_some(2, space="")
    with pytest.raises(DataError, match="task-a are not in one template space: native for sub-01, sub-02"):
        study.plan()


@pytest.mark.parametrize(("values", "geometry"), [(links(ab=1), GRID), (blobs()[:3], Parcels.of("abc"))])
def test_regions_correspond_in_native_space(study, values, geometry):
    study.add_some(2, effects={"trgc": values}, geometry=geometry, space="T1w")
    assert study.cohort().subjects == labels(2)


def test_a_failed_subject_is_left_out_and_native_results_do_not_stand_in(study):
    study.add_some(2)
    study.fail("03")
    study.fail("04")
    study.add("04", space="T1w")
    for cohort in (study.cohort(), study.cohort(space=TEMPLATE)):
        assert (cohort.subjects, cohort.left_out) == (labels(2), {"03": FAILED, "04": FAILED})
    with pytest.raises(MissingError, match=r"No subject in .* is left to test"):
        study.plan(participant_label=["04"])


def test_a_failure_in_another_space_or_session_leaves_nobody_out(study):
    study.add_some(2, session="1")
    study.fail("01", session="1", space="T1w")
    study.fail("02", session="2")
    assert study.cohort().left_out == {}
    assert told(study.plan) == [
        f"sub-02_ses-2_task-a_space-{TEMPLATE} failed or has not finished, so only that subject's other results count."
    ]


def test_motion_is_limited_in_each_task_and_a_task_without_it_fails_alone(study):
    for subject, motion in zip(labels(3), (0.1, 0.6, 0.2), strict=True):
        study.add(subject, motion=motion)
    study.add_some(2, task="b")
    planned = study.plan(max_mean_fd=0.5)
    [cohort], [(key, error)] = planned.cohorts, planned.failures
    assert cohort.subjects == ["01", "03"]
    assert cohort.left_out == {"02": "its mean framewise displacement is over 0.5 mm"}
    assert key == RecordKey(task="b")
    assert "No subject has a mean_fd" in str(error)
    with pytest.raises(DataError, match=r"the stillest has 0.1 mm"):
        study.plan(max_mean_fd=0.01)


def test_a_design_by_groups_and_conditions_names_both_and_counts_only_those_who_have_results(study):
    study.add_some(4, effects=ON_AND_OFF)
    study.add("05", {of("trgc", condition="on"): blobs(1)}, task="b")
    study.participants(dx=["ill", "well", "ill", "well", "ill"])
    options = {"group_column": "dx", "contrast": ["ill-well", "on-off"], "design": "x"}
    plain, _, crossed = study.plan(**options).cohorts
    assert plain.key == RecordKey(task="a", space=TEMPLATE, contrast="illvswell", design="x")
    assert crossed.key == RecordKey(task="a", space=TEMPLATE, contrast="onvsoff", by="illvswell", design="x")
    assert crossed.comparison == Comparison(ON_MINUS_OFF, Groups("dx", {"ill": ("01", "03"), "well": ("02", "04")}))
    assert crossed.left_out == {"05": "it has no results for on minus off"}


@pytest.mark.parametrize(("entity", "argument", "task"), [("task", "task", "yvsx"), ("ses", "session", "a")])
def test_a_contrast_of_tasks_or_sessions_joins_its_two_sides_and_no_third(study, entity, argument, task):
    for side in "xyz":
        study.add_some(2, **{argument: side})
    study.add("03", **{argument: "x"})
    cohorts = [cohort for cohort in study.plan(contrast=["y-x", f"{entity}-y-{entity}-x"]).cohorts if cohort.contrast]
    assert [(cohort.contrast, cohort.key.task) for cohort in cohorts] == [(Contrast(entity, "y", "x"), task)]
    assert (len(cohorts[0].sources), cohorts[0].left_out) == (4, {"03": "it has no results for y minus x"})


def test_a_contrast_that_any_subject_was_given_is_tested_unless_another_is_asked_for(study):
    study.add("01", ON_AND_OFF)
    study.add("02", ON_AND_OFF, options={"contrast": ["on-off", "cond-on-cond-off"]})
    assert [cohort.contrast for cohort in study.plan().cohorts] == [None, ON_MINUS_OFF]
    assert study.cohort().subjects == labels(2)
    assert [each.contrast for each in study.plan(contrast=["off-on"]).cohorts] == [None, Contrast("cond", "off", "on")]


def test_a_contrast_that_was_added_to_finished_results_is_tested_too(study):
    study.add_some(2, effects=ON_AND_OFF)
    key, difference = RecordKey("01", task="a", space=TEMPLATE, contrast="onvsoff"), Results(DIFFERENCES)
    difference.add_statmap({"seed": "S"}, "trgc", "effect", blobs(1))
    publish(study.out, key, "func", GRID, [difference], {"Settings": {"contrast": ["on-off"]}})
    assert [(cohort.contrast, len(cohort.sources)) for cohort in study.plan().cohorts] == [(None, 2), (ON_MINUS_OFF, 2)]


def test_a_contrast_of_the_participant_level_that_names_the_groups_is_not_missed(study):
    study.add_some(4, options={"contrast": ["ill-well"]})
    study.participants(dx=["ill", "well"] * 2)
    assert told(study.plan) == [
        "The participant level's --contrast ill-well is not tested: these results lack one of its sides."
    ]
    assert told(study.plan, group_column="dx", contrast=["ill-well"]) == []
    with pytest.raises(UsageError, match="tasks: a; sessions: none; groups: ill, well"):
        study.plan(group_column="dx", contrast=["ill-well", "a-b"])


def test_a_contrast_that_nobody_has_both_sides_of_stops_the_command_only_if_asked_for(study):
    study.add("01", session="pre", options={"contrast": ["pre-post"]})
    study.add("02", session="post")
    assert told(study.plan) == ["No subject has finished results for both sides of pre minus post. It is not tested."]
    with pytest.raises(MissingError, match="use --group-column"):
        study.plan(contrast=["pre-post"])


def test_sides_that_were_made_differently_fail_only_if_their_contrast_is_asked_for(study):
    study.add_some(2, options={"contrast": ["a-b"]})
    study.add_some(2, task="b", options={"order": 2})
    assert study.plan().failures == []
    assert told(study.plan)[0].startswith("Not tested: a minus b, for gcm seed-S: The maps were made with different")
    asked = study.plan(contrast=["a-b"])
    assert (len(asked.cohorts), [key.contrast for key, _ in asked.failures]) == (2, ["avsb"])


def test_a_missing_mask_is_refused_only_where_there_are_maps(study, tmp_path):
    study.add_some(2)
    study.add_some(2, task="b", effects={"trgc": links(ab=1)})
    with pytest.raises(MissingError, match="--mask: "):
        study.plan(mask=tmp_path / "gone.nii")
    assert told(study.plan, mask=tmp_path / "gone.nii", task_id=["b"]) == [
        "These results hold no images, so --mask has no effect."
    ]


def test_relabellings_that_would_not_fit_in_memory_are_refused(study):
    study.add_some(21, effects={"trgc": links(ab=1)})
    with pytest.raises(UsageError, match="2,000,000 relabellings of 21 subjects would need over 71 MB"):
        study.plan(n_perm=2_000_000, mem_mb=70)
    with pytest.raises(UsageError, match="1,048,576 relabellings of 20 subjects would need over 36 MB"):
        study.plan(n_perm=2_000_000, mem_mb=35, participant_label=labels(20))
    assert study.plan(n_perm=2_000_000, mem_mb=71).cohorts
    assert study.plan(n_perm=1_000_000, mem_mb=1).cohorts


def test_interrupted_writes_are_completed_first_but_not_by_a_dry_run(study, monkeypatch):
    study.add_some(2)
    completed = []
    monkeypatch.setattr(plan, "complete_interrupted", lambda _, folders: completed.extend(folders))
    study.plan(dry_run=True)
    study.plan()
    assert completed == ["group", "sub-01", "sub-02"]


def test_a_failed_session_in_another_space_costs_no_subject_who_has_finished_there(study):
    study.add_some(3, session="1")
    study.add("01", session="1", space="MNI152NLin6Asym")
    study.fail("01", "2", "MNI152NLin6Asym")
    assert study.cohort(space=ds.TEMPLATE).subjects == ["01", "02", "03"]
