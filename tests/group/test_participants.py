"""Reading the design's columns from participants.tsv."""

import numpy as np
import pytest

from gcm_bids.errors import DataError, MissingError, UsageError
from gcm_bids.group.planning.variables import SubjectVariables
from gcm_bids.model.comparison import Groups, Slope
from tests import datasets as ds
from tests.planted import labels, told, variables_of


def read(study, n_subjects=4, **options):
    return variables_of(study.settings(**options), labels(n_subjects))


def test_the_table_is_needed_only_for_columns_that_are_not_measured(study):
    assert read(study) == SubjectVariables()
    assert read(study, covariates=["mean_fd"]) == SubjectVariables(nuisance={"mean_fd": {}}, measured=("mean_fd",))
    assert read(study, test_covariate="max_fd") == SubjectVariables(Slope("max_fd", {}), measured=("max_fd",))
    for options in ({"covariates": ["mean_fd", "age"]}, {"group_column": "mean_fd"}, {"blocks": "site"}):
        with pytest.raises(MissingError, match=r"The design needs .*bids/participants\.tsv"):
            read(study, **options)


def test_a_column_of_the_table_goes_before_a_measured_one(study):
    study.participants(mean_fd=[1, 2, 3, 4], age=[20, 30, 40, 50])
    variables = read(study, test_covariate="mean_fd", covariates=["max_fd", "age"])
    assert variables.tested == Slope("mean_fd", {"01": 1, "02": 2, "03": 3, "04": 4})
    assert (variables.measured, list(variables.nuisance)) == (("max_fd",), ["max_fd", "age"])
    assert read(study, test_covariate="max_fd", covariates=["age"]).tested == Slope("max_fd", {})
    assert read(study, covariates=["max_fd"]) == SubjectVariables(nuisance={"max_fd": {}}, measured=("max_fd",))


def test_rows_are_matched_by_label_in_any_order_and_spelling(study):
    study.participants(participant_id=["sub-99", "Sub -ab", "02", "sub-01"], age=[9, 30, 20, 10], site=list("wxyx"))
    variables = variables_of(study.settings(covariates=["age", "site"], blocks="site"), ["01", "02", "AB"])
    sites = {"01": "x", "02": "y", "AB": "x"}
    assert variables.nuisance == {"age": {"01": 10, "02": 20, "AB": 30}, "site": sites}
    assert variables.blocks == ("site", sites)


def test_labels_that_differ_only_in_case_stay_apart(study):
    study.participants(participant_id=["sub-a", "sub-A"], age=[1, 2])
    assert variables_of(study.settings(test_covariate="age"), ["A", "a"]).tested.values == {"a": 1, "A": 2}


def test_a_subject_without_a_row_or_a_value_is_left_out_for_the_first_reason(study):
    study.participants(age=[np.nan, 20, 30, 40], site=[None, None, "x", "y"])
    variables = read(study, 5, test_covariate="age", blocks="site")
    assert variables.left_out == {
        "01": "its age is n/a",
        "02": "its site is n/a",
        "05": "it is not in participants.tsv",
    }
    assert variables.tested.values == {"03": 30, "04": 40}
    assert read(study, 2, test_covariate="age").tested.values == {"02": 20}
    with pytest.raises(DataError, match="No analysed subject has age, site in"):
        read(study, 2, test_covariate="age", blocks="site")


def test_a_subject_who_is_listed_twice_is_refused(study):
    study.participants(participant_id=["sub-01", "sub-09", "sub-09", "01"], age=[1, 2, 3, 4])
    with pytest.raises(DataError, match="line 5: sub-01 is listed twice"):
        read(study, test_covariate="age")


def test_two_groups_are_the_later_name_minus_the_earlier_unless_a_contrast_names_them(study):
    study.participants(dx=["ill", "well", "well", "well"])
    ill, well = ("ill", ("01",)), ("well", ("02", "03", "04"))
    plain = read(study, group_column="dx", contrast=["on-off"], tail="pos")
    assert (list(plain.tested.members.items()), plain.group_contrast) == ([well, ill], None)
    named = read(study, group_column="dx", contrast=["on-off", "ill-well"], unequal_variances=True)
    assert (list(named.tested.members.items()), named.group_contrast) == ([ill, well], "ill-well")
    assert (plain.unequal_variances, named.unequal_variances) == (False, True)


def test_of_three_groups_all_are_compared_or_the_two_that_are_named(study):
    study.participants(dose=list("abcabc"), age=range(21, 27))
    assert read(study, 6, group_column="dose").group_names == ["c", "b", "a"]
    two = read(study, 6, group_column="dose", contrast=["a-c"], covariates=["age"])
    assert two.tested == Groups("dose", {"a": ("01", "04"), "c": ("03", "06")})
    assert two.left_out == {"02": "it is in the group b", "05": "it is in the group b"}
    assert two.nuisance == {"age": {"01": 21, "03": 23, "04": 24, "06": 26}}


@pytest.mark.parametrize(
    ("n_subjects", "options", "error", "message"),
    [
        (1, {"group_column": "dose"}, DataError, "has the groups a. Two are needed"),
        (4, {"group_column": "dose"}, DataError, "a, b, c. Of these, b, c has only one .* two, as in --contrast b-a"),
        (6, {"group_column": "dose", "tail": "pos"}, UsageError, "F test has no sign, so drop --tail"),
        (6, {"group_column": "age"}, DataError, "Choose two"),
        (6, {"covariates": ["weight"]}, DataError, "no column 'weight'"),
        (6, {"covariates": ["typed"]}, DataError, "'31 years' in column 'typed'"),
        (6, {"test_covariate": "dose"}, DataError, "not a plain number"),
        (6, {"group_column": "dose", "test_covariate": "age"}, UsageError, "either"),
        (6, {"unequal_variances": True}, UsageError, "Add --group-column"),
    ],
)
def test_mistakes_are_named(study, n_subjects, options, error, message):
    study.participants(dose=list("abcabc"), age=range(6), typed=["31 years", *range(5)])
    with pytest.raises(error, match=message):
        read(study, n_subjects, **options)


@pytest.mark.parametrize(
    ("values", "is_questioned"),
    [
        ([0, 2, 9] * 2, True),
        ([1, 2, 10] * 2, False),
        ([1, 2, 2.5] * 2, False),
        ([1, 2] * 3, False),
        ([1, 2, 3, 1, 2], False),
    ],
)
def test_a_few_small_whole_numbers_may_stand_for_categories(study, values, is_questioned):
    study.participants(site=values)
    said = told(read, study, len(values), covariates=["site"])
    assert ["site holds numbers, so it is fitted as a slope" in text for text in said] == [True] * is_questioned


def test_an_age_that_bids_hides_counts_as_89(study):
    study.participants(age=[70, "89+", 88, 60])
    assert read(study, test_covariate="age").tested.values == {"01": 70, "02": 89, "03": 88, "04": 60}
    assert told(read, study, covariates=["age"]) == [
        "The age of sub-02 is 89+, as BIDS hides high ages, and counts as 89."
    ]


def test_spellings_of_a_level_are_taken_as_the_usual_one(study):
    study.participants(dx=["Ill", "ill", "ill", "well"])
    assert read(study, group_column="dx").tested.members == {"well": ("04",), "ill": ("01", "02", "03")}
    [said] = told(read, study, group_column="dx")
    assert "The column dx of participants.tsv has several spellings of a level" in said


def test_the_table_of_the_raw_dataset_goes_before_that_of_fmriprep(study):
    ds.raw_run(study.bids)
    ds.preprocessed_run(fmriprep := study.bids / "derivatives" / "fmriprep")
    ds.save_table(fmriprep / "participants.tsv", {"participant_id": ["sub-01"], "age": [1]})
    assert read(study, 1, test_covariate="age").tested.values == {"01": 1}
    study.participants(age=[2])
    assert read(study, 1, test_covariate="age").tested.values == {"01": 2}
