"""Participants' tables as people keep them."""

import pytest

from gcm_bids.errors import DataError
from tests import datasets as ds
from tests.planted import blobs, labels, of, told, variables_of

IQ = [101, 95, 110, 120, 99, 104, 88, 115]


def read(study, n_subjects, sessions=("",), **options):
    return variables_of(study.settings(**options), labels(n_subjects), sessions)


def covariate(study, cells, name="x", **described):
    """Returns its values, how it was taken, and the warnings."""
    study.participants(**{name: cells})
    ds.save_json(study.bids / "participants.json", {name: described})
    variables, said = read(study, len(cells), covariates=[name]), told(read, study, len(cells), covariates=[name])
    return list(variables.nuisance[name].values()), variables.in_words(list(variables.nuisance[name]))[name], said


@pytest.mark.parametrize(
    ("cells", "values", "words"),
    [
        (["025Y", "030Y", "041Y"], [25, 30, 41], "25 to 41 years"),
        (["25 years", "30yrs", "41.5 y"], [25, 30, 41.5], "25 to 41.5 years"),
        (["006M", "018M", "002Y"], [0.5, 1.5, 2], "0.5 to 2 years"),
        (["70,5 kg", "61 kg", "80KG"], [70.5, 61, 80], "61 to 80 kg"),
    ],
)
def test_numbers_with_a_unit(study, cells, values, words):
    assert covariate(study, cells) == (values, f"numbers from {words}, from participants.tsv", [])


def test_units_that_cannot_be_converted_are_refused_and_other_endings_are_levels(study):
    with pytest.raises(DataError, match="'70 kg' in column 'x' is not a plain number"):
        covariate(study, ["70 kg", "170 cm", "80 kg"])
    assert covariate(study, ["1.75 m", "1.6m"])[1].startswith("numbers from 1.6 to 1.75 m,")
    assert covariate(study, ["6 m", "18m"], "age")[1].startswith("numbers from 6 to 18 months,")
    assert covariate(study, ["2D", "3D"])[0] == ["2D", "3D"]
    assert covariate(study, ["3T", "7T", "3T"])[1:] == ("the levels 3T (2), 7T (1), from participants.tsv", [])
    [said] = covariate(study, ["20-25", "26-30", "31-35", "36-40", "20-25"])[2]
    assert "x is taken as 4 categories, for only 5 subjects" in said


@pytest.mark.parametrize("code", [-9999, 999, -1, -99, 8888, "-999.0"])
def test_a_code_for_a_missing_value_leaves_its_subject_out(study, code):
    study.participants(iq=[code, *IQ])
    variables = read(study, 9, test_covariate="iq")
    assert variables.left_out == {"01": f"its iq is {code}, which is taken as a code for a missing value"}
    assert list(variables.tested.values.values()) == IQ


def test_such_a_number_among_its_like_is_a_value_and_a_group_may_have_it_as_its_name(study):
    assert covariate(study, [999, 850, 1200, 1010])[::2] == ([999, 850, 1200, 1010], [])
    assert covariate(study, [1, 2, 99, 2])[0] == [1, 2, 2]
    assert [covariate(study, cells)[0] for cells in ([1, -1, 1], [-1, 0, 1, 2])] == [[1, -1, 1], [-1, 0, 1, 2]]
    study.participants(arm=[1, 2, 999, 999, 1, 2])
    assert read(study, 6, group_column="arm").group_names == ["999", "2", "1"]


@pytest.mark.parametrize(
    ("cells", "name", "described", "who"),
    [
        ([*IQ, 1010], "iq", {}, "sub-09 (1010)"),
        ([0.5, 0.5, *(iq / 4 + 100 for iq in IQ)], "x", {}, "sub-01 (0.5), sub-02 (0.5)"),
        ([-1, 20, 70], "age", {}, "sub-01 (-1)"),
        ([*IQ, 130], "iq", {"Maximum": 125}, "sub-09 (130)"),
        ([*IQ, 160], "iq", {}, None),
        ([0, 0, 0, 0, 0, 1, 2, 3, 5, 9, 14, 40], "symptoms", {}, None),
        ([0.3, 0.5, 0.6, 0.9, 1.1, 1.4, 2, 9.5], "crp", {}, None),
        ([0, 0, 0, 0, 0, 0, 0, 1], "smokes", {}, None),
    ],
)
def test_implausible_values_are_questioned_and_skewed_ones_are_not(study, cells, name, described, who):
    values, _, said = covariate(study, cells, name, **described)
    assert values == cells
    assert [text.partition(" is implausible")[0] for text in said] == [f"The {name} of {who}"] * bool(who)


def test_the_sidecar_makes_codes_levels_and_names_the_missing_one(study):
    levels = {"1": "Oslo", "2": {"Description": "Rome"}, "3": "Lima", "0": "Unknown"}
    values, words, said = covariate(study, [1, 2, 3, 0, 1, 2, 3], Levels=levels)
    assert (values, said) == (list("123123"), [])
    assert words == "the levels 1 = Oslo (2), 2 = Rome (2), 3 = Lima (2), from participants.tsv"
    assert read(study, 3, test_covariate="x").tested.values == {"01": 1, "02": 2, "03": 3}
    assert covariate(study, [*IQ, -1], Levels={"-1": "missing"}, Units="points")[:2] == (
        IQ,
        "numbers from 88 to 120 points, from participants.tsv",
    )


def test_a_broken_sidecar_is_passed_over_with_a_warning(study):
    study.participants(iq=IQ)
    (study.bids / "participants.json").write_text("{'iq': 1}")
    [said] = told(read, study, 8, covariates=["iq"])
    assert "participants.json is not valid JSON" in said


@pytest.mark.parametrize(
    ("cells", "described", "words"),
    [
        (["M", "F", "male", "female", "M", "F"], {}, "F (3), M (3)"),
        (["right", "R", "l", "right", "Left", "l"], {}, "l (3), right (3)"),
        (["P", "patient", "P", "C"], {"Levels": {"P": "Patient", "C": "control"}}, "C = control (1), P = Patient (3)"),
    ],
)
def test_a_level_and_its_short_form_are_one(study, cells, described, words):
    _, taken_as, [said] = covariate(study, cells, **described)
    assert taken_as == f"the levels {words}, from participants.tsv"
    assert "several spellings of a level" in said


def test_a_level_that_may_mean_missing_is_questioned(study):
    assert covariate(study, ["a", "b", "Unknown"])[2] == [
        "'Unknown' is taken as a level of x. For a missing value, write n/a."
    ]


def test_ids_that_have_lost_or_gained_zeros_are_matched_unless_that_is_ambiguous(study):
    study.participants(participant_id=["1", "sub-002", "3.0", "sub-4", "sub-04"], age=[21, 22, 23, 24, 25])
    assert read(study, 4, test_covariate="age").tested.values == {"01": 21, "02": 22, "03": 23, "04": 25}
    [said] = told(read, study, 4, test_covariate="age")
    assert "1 as sub-01, 002 as sub-02, 3.0 as sub-03." in said
    assert variables_of(study.settings(test_covariate="age"), ["01", "001", "04"]).tested.values == {"04": 25}


def sessions_in_each_folder(study, rows):
    for subject in labels(3):
        own = {name: cells[2 * int(subject) - 2 :][:2] for name, cells in rows.items() if name != "participant_id"}
        ds.save_table(study.bids / f"sub-{subject}" / f"sub-{subject}_sessions.tsv", own)


@pytest.mark.parametrize("name", ["sessions.tsv", "participants.tsv", None])
def test_a_column_by_session_is_taken_for_the_sessions_that_are_tested(study, name):
    rows = {"participant_id": [f"sub-0{n}" for n in (1, 1, 2, 2, 3, 3)], "session_id": ["ses-01", "ses-2"] * 3}
    rows |= {"age": [20, 22, 30, 34, 40, None], "scanner": list("aabbab")}
    ds.save_table(study.bids / name, rows) if name else sessions_in_each_folder(study, rows)
    assert read(study, 3, ["1"], test_covariate="age").tested.values == {"01": 20, "02": 30, "03": 40}
    both = read(study, 4, ["1", "2"], test_covariate="age")
    assert both.tested.values == {"01": 21, "02": 32}
    assert both.left_out == {"03": "its age is n/a", "04": f"it is not in {name or 'sessions.tsv'}"}
    assert read(study, 3, ["2"], blocks="scanner").blocks[1] == {"01": "a", "02": "b", "03": "b"}
    with pytest.raises(DataError, match=r"scanner of sub-03 differs between the sessions .*--session-label"):
        read(study, 3, ["1", "2"], covariates=["scanner"])
    with pytest.raises(DataError, match="sub-01 is left out since its session is not in"):
        read(study, 3, ["3"], covariates=["age"])


def test_each_task_and_contrast_takes_its_own_sessions_and_says_how(study):
    for session, task in (("1", "a"), ("2", "a"), ("2", "b")):
        study.add_some(3, session=session, task=task)
    sessions_in_each_folder(study, {"session_id": ["ses-1", "ses-2"] * 3, "age": [20, 22, 30, 34, 40, 41]})
    ds.save_json(study.bids / "sessions.json", {"age": {"Units": "years"}})
    assert told(study.plan, test_covariate="age", kind="info") == [
        f"age is taken as numbers from {ages} years, from sessions.tsv." for ages in ("21 to 40.5", "22 to 41")
    ]


def test_a_task_whose_session_lacks_the_groups_stops_no_other(study):
    study.add_some(3, session="1")
    study.add_some(2, session="2", task="b")
    study.add("04", session="2", task="b")
    sessions_in_each_folder(
        study, {"session_id": ["ses-1", "ses-2"] * 3, "arm": ["none", "x", "none", "y", "none", "z"]}
    )
    ds.save_table(study.bids / "sub-04" / "sub-04_sessions.tsv", {"session_id": ["ses-2"], "arm": ["x"]})
    plan = study.plan(group_column="arm")
    assert ([key.task for key, _ in plan.failures], plan.cohorts[0].key.contrast) == (["a"], "yvsx")


@pytest.mark.parametrize(
    ("names", "contrast", "label"),
    [
        (["A+", "A-"], [], "AnegvsApos"),
        (["A+", "A-"], ["A+-A-"], "AposvsAneg"),
        (["A+", "A-", "B"], ["A--B"], "AnegvsB"),
        (["<65", ">65"], [">65-<65"], "over65vsunder65"),
        (["1.5", "15"], [], "15No2vs15No1"),
        (["A+", "B-"], ["A-B"], "AvsB"),
    ],
)
def test_groups_whose_names_differ_only_in_their_signs(study, names, contrast, label):
    study.participants(arm=names * 2)
    assert read(study, 2 * len(names), group_column="arm", contrast=contrast).tested.label == label


def test_a_contrast_that_fits_both_groups_and_conditions_says_which_it_is(study):
    study.add_some(4, effects={of("trgc", condition=name): blobs(1) for name in ("low", "high")})
    study.participants(dose=["low", "high"] * 2)
    [said] = told(study.plan, group_column="dose", contrast=["high-low"])
    advised = [word.rstrip(".") for word in said.split() if word.startswith(("cond-", "dose-"))][1:]
    assert advised == ["cond-high-cond-low", "dose-high-dose-low"]
    keys = [study.cohort(group_column="dose", contrast=[text]).key for text in advised]
    assert [(key.contrast, key.by) for key in keys] == [("highvslow", "lowvshigh"), ("highvslow", "")]
    assert [told(study.plan, group_column="dose", contrast=[text]) for text in advised] == [[], []]
