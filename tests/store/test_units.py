"""Which options and definitions decide a result, and what a change of them does to an earlier one."""

import pytest

from gcm_bids.model.keys import CaseKey, RecordKey, ResultKey
from gcm_bids.settings.options import settings_with
from gcm_bids.store.changes import Changes, compare_units
from gcm_bids.store.sources import changed_sources, source_metadata
from gcm_bids.store.units import describe_unit

SCAN, GROUP, DIFFERENCE = RecordKey("1", task="a"), RecordKey(task="a"), RecordKey("1", task="a", contrast="xvsy")
DEFINED = {"seed-S": "0,0,0", "seed-T": "4,0,0", "seed-all": "8,0,0", "cond-x": "x", "cond-y": "y", "mod-load": "load"}
MAPS = ResultKey("gcm", CaseKey("S"))
NETWORK = ResultKey("network", CaseKey(atlas="A"))
IN_CONDITION = ResultKey("gcm", CaseKey("S", condition="x"))


def unit(result=MAPS, record=SCAN, defined=DEFINED, inputs="same", **options):
    plain = settings_with(**options).of_level(record.level)
    return describe_unit(result, record, plain, defined) | {"Inputs": inputs}


def changes(old, new, damaged=()):
    return compare_units({"it": old}, {"it": new}, damaged)


@pytest.mark.parametrize(
    ("result", "record", "option", "is_deciding"),
    [
        (MAPS, SCAN, {"order": 2}, True),
        (MAPS, SCAN, {"fd_threshold": 0.3}, True),
        (MAPS, SCAN, {"space": "T1w"}, True),
        (MAPS, SCAN, {"labels": "none"}, True),
        (MAPS, SCAN, {"band": (0, 0.1)}, False),
        (MAPS, SCAN, {"condition_gap": 1}, False),
        (MAPS, SCAN, {"given": "stimulus"}, False),
        (IN_CONDITION, SCAN, {"condition_gap": 1}, True),
        (IN_CONDITION, SCAN, {"condition": ["x", "y"]}, False),
        (NETWORK, SCAN, {"atlas": "B"}, True),
        (NETWORK, SCAN, {"labels": "none"}, False),
        (ResultKey("spectral", CaseKey("S")), SCAN, {"atlas": "B"}, False),
        (ResultKey("dti", CaseKey("S")), RecordKey("1"), {"seed_radius": 9}, True),
        (ResultKey("dti", CaseKey("S")), RecordKey("1"), {"track_step": 1}, True),
        (ResultKey("dti", CaseKey()), RecordKey("1"), {"track_step": 1}, False),
        (MAPS, DIFFERENCE, {"order": 2}, False),
        (MAPS, GROUP, {"tail": "pos"}, True),
        (MAPS, GROUP, {"fdr": 0.1}, True),
        (MAPS, GROUP, {"random_seed": 1}, True),
        (MAPS, GROUP, {"labels": "none"}, True),
        (MAPS, GROUP, {"tfce": True}, True),
        (MAPS, GROUP, {"mask": "small.nii"}, True),
        (MAPS, GROUP, {"mask": "{subject}.nii"}, False),
        (MAPS, GROUP, {"inst_threshold": 0.1}, False),
        (MAPS, GROUP, {"design": "x"}, False),
    ],
)
def test_only_an_option_that_decides_a_result_replaces_it(result, record, option, is_deciding):
    found = changes(unit(result, record), unit(result, record, **option))
    reason = f"were made with other --{next(iter(option)).replace('_', '-')}"
    assert found == (Changes(replaced={"it": reason}) if is_deciding else Changes(kept=["it"]))


def test_the_threshold_of_inst_decides_a_group_result_under_the_vein_mask():
    assert changes(*(unit(record=GROUP, vein_mask=True, inst_threshold=each) for each in (0.1, 0.2))).replaced
    assert "--vein-mask" in changes(unit(record=GROUP), unit(record=GROUP, vein_mask=True)).replaced["it"]


def test_a_switch_that_is_off_is_recorded_as_releases_without_it_did():
    assert not {"vein_mask", "unequal_variances"} & unit(record=GROUP)["Options"].keys()
    assert "effects_only" not in unit()["Options"]


def test_full_results_serve_for_effects_only_but_not_the_reverse():
    assert changes(unit(), unit(effects_only=True)).kept
    assert changes(unit(effects_only=True), unit()).replaced


@pytest.mark.parametrize(
    ("result", "options", "used"),
    [
        (IN_CONDITION, {"given": "T"}, {"seed-S", "cond-x"}),
        (ResultKey("gcm", CaseKey("S", given="Tandstimulus")), {"given": "T+stimulus"}, {"seed-S", "seed-T"}),
        (ResultKey("network", CaseKey(atlas="A", given="seedAll")), {"given": "all"}, {"seed-all"}),
        (ResultKey("network", CaseKey(atlas="seeds")), {}, {"seed-S", "seed-T", "seed-all"}),
        (ResultKey("modulation", CaseKey("S", modulator="load")), {}, {"seed-S", "mod-load"}),
        (ResultKey("modulation", CaseKey("S", modulator="T")), {}, {"seed-S", "seed-T"}),
        (ResultKey("pattern", CaseKey("S")), {"refine": ["S", "T"]}, {"seed-S", "seed-T"}),
        (MAPS, {"refine": ["S", "T"]}, {"seed-S"}),
        (ResultKey("ica", CaseKey(atlas="ica", condition="x")), {}, {"cond-x", "cond-y"}),
        (ResultKey("dti", CaseKey("V")), {"seed": "V=1,2,3"}, {"seed-V"}),
    ],
)
def test_a_result_depends_on_the_seeds_and_conditions_that_it_uses(result, options, used):
    assert unit(result, **options)["Definitions"].keys() == used


@pytest.mark.parametrize(
    ("old", "new", "damaged", "reason"),
    [
        ("same", "same", ["it"], "lack some of their files"),
        (None, "same", [], "have no record of their inputs"),
        ("same", None, [], "have no record of their inputs"),
        ("same", "other", [], "were made from inputs that have changed since"),
    ],
)
def test_doubt_about_files_or_inputs_computes_a_result_again(old, new, damaged, reason):
    found = changes(unit(inputs=old), unit(inputs=new), damaged)
    assert (found, found.is_pending, found.may_change) == (Changes(rechecked={"it": reason}), True, {"it": reason})


def test_a_redefined_seed_replaces_even_what_is_not_made_again():
    present = {"maps": unit(), "other seed": unit(ResultKey("gcm", CaseKey("T")))}
    delays = unit(ResultKey("coherency", CaseKey("S")), defined={"seed-S": "9,9,9"})
    assert compare_units(present, {"delays": delays}) == Changes(
        added=["delays"], replaced={"maps": "were made with another seed-S"}
    )


@pytest.mark.parametrize(
    ("path", "content", "is_kept"), [("b.nii", "abc", True), ("a.nii", "xyz", False), ("b.nii", None, False)]
)
def test_a_seed_from_a_file_is_compared_by_its_content_where_both_have_one(path, content, is_kept):
    old = unit(defined={"seed-S": "a.nii"}) | {"Contents": {"seed-S": "abc"}}
    new = unit(defined={"seed-S": path}) | {"Contents": {"seed-S": content} if content else {}}
    assert bool(changes(old, new).kept) == is_kept


def test_components_that_were_chosen_together_go_together():
    def components(condition, defined):
        return unit(ResultKey("ica", CaseKey(atlas="ica", condition=condition)), defined=defined)

    both, alone = {"cond-x": "x", "cond-y": "y"}, {"cond-x": "x"}
    present = {"x": components("x", both), "y": components("y", both), "z": components("z", {"cond-z": "z"})}
    found = compare_units(present | {"maps": unit()}, {"x": components("x", alone)})
    assert found.replaced == dict.fromkeys("xy", "were made with other seeds or conditions")


def test_one_seeds_results_do_not_go_together():
    assert compare_units({"a": unit(), "b": unit()}, {"a": unit(order=2)}).replaced.keys() == {"a"}


def test_changes_are_told_by_reason():
    told = Changes(replaced={"a": "are old", "b": "are old"}, rechecked={"c": "lack files"}).in_words("--design NAME")
    assert [(note.kind, note.text) for note in told] == [
        (
            "warning",
            "This replaces earlier results that are old. They move to replaced/: a, b. To keep both in place, give "
            "--design NAME.",
        ),
        (
            "info",
            "This recomputes earlier results that lack files. Where the values differ, they move to replaced/: c.",
        ),
    ]
    assert [note.text for note in Changes(kept=["a"]).in_words("")] == ["Up to date."]
    assert Changes(added=["a"]).in_words("") == []


def test_a_source_has_changed_where_its_digest_is_gone():
    then = {"same": {"u": "1"}, "changed": {"u": "1", "v": "1"}, "renamed": {"u": "1"}, "gone": {"u": "1"}}
    now = {"same": {"u": "1", "new": "2"}, "changed": {"u": "1", "v": "2"}, "renamed": {"v": "1"}}
    assert changed_sources(then, now) == ["changed", "gone", "renamed"]
    assert changed_sources({"a": {"*": "1"}, "b": {"*": "1"}}, {"a": {"u": "1"}, "b": {"u": "2"}}) == ["b"]
    digests = [source_metadata({"r": units})["SourceDigests"] for units in (then["changed"], now["changed"])]
    assert digests[0] != digests[1]
