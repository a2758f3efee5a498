"""Comparisons of format 2 that the pinned studies lack. `tests/release` has the rest."""

import pytest

from gcm_bids.model.comparison import Comparison, Contrast, Groups
from gcm_bids.store.migration import migrated

GROUPS = Groups("arm", {"b, for now": ("1",), "a": ("2",)})
COHORT = {"Subjects": ["1", "2"], "LeftOut": {}}


def comparison_of(entities, words, sources, settings=None, tests=(), components=()):
    batch = {
        "Finished": True,
        "Entities": entities,
        "Comparison": words,
        "Settings": settings or {},
        "Units": {"gcm seed-S": {"Sources": sources}},
        "Summaries": {"tests": list(tests), "cohort": [COHORT | {"Components": list(components)}]},
        "SummaryUnits": {"cohort": [["gcm seed-S"]]},
    }
    return Comparison.from_json(migrated(batch, 2)["Compared"])


def of_sessions(*units):
    return {f"sub-1/log/sub-1_ses-{label}_task-a_analysis.json": dict.fromkeys(units, "") for label in "xy"}


@pytest.mark.parametrize(
    ("task", "sources", "entity"),
    [
        ("xvsy", {}, "task"),
        ("a", of_sessions("gcm seed-S"), "ses"),
        ("a", of_sessions("*"), "ses"),
        ("a", of_sessions("gcm seed-S cond-x", "gcm seed-S cond-y"), "cond"),
        ("a", {"sub-1/log/sub-1_task-a_analysis.json": {"*": ""}}, "cond"),
    ],
)
def test_the_sources_tell_what_a_contrast_compared(task, sources, entity):
    found = comparison_of({"task": task, "contrast": "xvsy"}, "x minus y", sources)
    assert found == Comparison(Contrast(entity, "x", "y"))


def test_groups_by_a_contrast():
    entities = {"task": "xvsy", "contrast": "xvsy", "by": "bvsa"}
    test = {"Subjects": ["1", "2"], "Variable": [1.0, 0.0], "Groups": GROUPS.names}
    found = comparison_of(entities, f"{GROUPS}, for x minus y", {}, {"group_column": "arm"}, [test])
    assert found == Comparison(Contrast("task", "x", "y"), GROUPS)


@pytest.mark.parametrize("groups", [GROUPS, Groups("arm", {"c": ("1",), "b": ("2",), "a": ("3",)})])
def test_groups_whose_components_were_only_counted(groups):
    counted = [{"Subject": subject, "Group": groups.name_of(subject)} for subject in groups.values]
    found = comparison_of(
        {"task": "a", "contrast": groups.label}, str(groups), {}, {"group_column": "arm"}, [], counted
    )
    assert (found, found.groups.names) == (Comparison(None, groups), groups.names)
