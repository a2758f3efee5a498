"""Which results share a cohort, and what each is known to depend on."""

import numpy as np
import pytest

from gcm_bids.errors import DataError
from gcm_bids.model.keys import CaseKey
from tests import datasets as ds
from tests.planted import ATLAS, GRID, SEED, blobs, labels, links, of, told

T = {of("trgc", seed="T"): blobs(1)}
GCM_S, GCM_T, DELAY, NETWORK = "gcm seed-S", "gcm seed-T", "coherency seed-S", "network seg-A"


def test_the_results_of_one_command_share_a_cohort(study):
    effects = {"trgc": blobs(1), "delay": blobs(1), of("trgc", atlas="A"): links(ab=1)} | T
    study.add_some(2, effects=effects)
    [cohort] = study.plan().cohorts
    assert list(cohort.units) == [GCM_S, DELAY, GCM_T, NETWORK]
    assert (cohort.methods, cohort.seeds, cohort.atlases) == (["gcm", "coherency", "network"], ["S", "T"], ["A"])
    assert cohort.cases == [SEED, CaseKey("T"), ATLAS]
    assert cohort.corrected_with(SEED) == [SEED]
    assert cohort.glm_seeds == ()
    assert [list(units) for units in cohort.sources.values()] == [list(cohort.units)] * 2
    assert [list(record.units) for record in cohort.only([GCM_T]).read_records(study.out)["02"]] == [[GCM_T]]


def test_a_seed_that_fewer_have_is_tested_with_those_and_comes_later(study):
    study.add_some(2, effects=T)
    study.add_some(3, seed={"PeakZ": 5.0})
    first, second = study.plan().cohorts
    assert (first.seeds, first.subjects, first.left_out, first.glm_seeds) == (["S"], labels(3), {}, ("S",))
    assert (second.seeds, second.subjects, second.left_out) == (["T"], labels(2), {"03": "it has no gcm seed-T"})
    assert [len(own) for own in first.read_records(study.out).values()] == [1, 1, 1]


def test_a_seed_that_too_few_have_for_the_design_does_not_stop_the_rest(study):
    study.add_some(4)
    study.add_some(2, effects=T)
    study.participants(dx=["ill", "well"] * 2)
    assert [(cohort.seeds, cohort.subjects) for cohort in study.plan(group_column="dx").cohorts] == [(["S"], labels(4))]
    assert told(study.plan, group_column="dx") == [
        "Not tested: seed-T. Results of seed-T are there for sub-01, sub-02, but not for sub-03, sub-04. "
        "The design needs at least 3 subjects, and there are 2. Add subjects."
    ]


def test_components_are_only_counted_so_one_subject_is_enough_and_conditions_are_one_result(study):
    study.add("01", {of("dgc", atlas="ica", condition=name): links(ab=1) for name in ("on", "off")})
    assert (list(study.cohort().units), study.cohort().cases) == (["ica seg-ica"], [])
    study.add_some(2, effects={of("trgc", condition=name): blobs(1) for name in ("on", "off")})
    planned = [(cohort.methods, cohort.subjects) for cohort in study.plan(contrast=["on-off"]).cohorts]
    assert planned == [(["gcm"], labels(2)), (["ica"], ["01"]), (["gcm"], labels(2))]


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"options": {"order": 2}}, "were made with different --order: 1 for sub-01, sub-02; 2 for sub-03"),
        ({"seed": {"Definition": "4,0,0"}}, "define the seed S differently: S for sub-01, sub-02; 4,0,0 for sub-03"),
        ({"content": {"SeriesVersion": "x"}}, "differently denoised series: None for sub-01, sub-02; x for sub-03"),
        ({"content": {"NumberedColumns": 4}}, "only numbered, and differ in number"),
    ],
)
def test_subjects_who_were_analysed_differently_are_refused(study, other, message):
    study.add_some(2)
    study.add("03", **other)
    with pytest.raises(DataError, match=f"^gcm seed-S: .*{message}"):
        study.plan()


def test_a_refused_result_stops_no_other_and_options_that_change_no_effect_may_differ(study):
    study.add_some(2)
    study.add("03", options={"order": 2})
    study.add_some(2, effects={"trgc": links(ab=1)})
    study.add("03", {"trgc": links(ab=1)}, options={"pairwise_only": True, "n_surrogates": 50})
    planned = study.plan()
    assert [list(cohort.units) for cohort in planned.cohorts] == [[NETWORK]]
    assert [key for key, _ in planned.failures] == [planned.cohorts[0].key]


def test_seeds_that_are_corrected_together_share_a_cohort_and_their_inputs(study):
    on = {of("trgc", seed=seed, condition="on"): blobs(1) for seed in "ST"}
    study.add_some(2, effects={"trgc": blobs(1), of("trgc", atlas="A"): links(ab=1)} | on)
    study.add_some(2, effects=T)
    maps, matrices = study.plan(correct_across="seeds").cohorts
    assert (len(maps.units), list(matrices.units)) == (4, [NETWORK])
    assert (maps.corrects_across_seeds, matrices.corrects_across_seeds) == (True, False)
    assert maps.corrected_with(CaseKey("T")) == [SEED, CaseKey("T")]
    assert maps.only([GCM_S]) == maps
    study.add("02", {of("trgc", seed="T"): blobs(2)})
    assert study.plan(correct_across="seeds").cohorts[0].units[GCM_S]["Inputs"] != maps.units[GCM_S]["Inputs"]


def test_a_result_depends_on_its_sources_its_columns_who_is_left_out_and_the_mask(study, tmp_path):
    study.add_some(3, options={"order": 2})
    study.participants(age=[1, 2, 3])
    mask = ds.save_image(tmp_path / "mask.nii.gz", np.ones(GRID.mask.shape, np.uint8))
    seen = []

    def is_new():
        unit = study.cohort(test_covariate="age", mask=mask, n_perm=99).units[GCM_S]
        assert (unit["Options"]["n_perm"], unit["SourceOptions"]["order"]) == (99, 2)
        seen.append(unit["Inputs"])
        return seen.count(seen[-1]) == 1

    assert is_new()
    study.participants(age=[1, 2, 3], unused=list("abc"))
    study.add_some(3, effects={"trgc": links(ab=1)}, task="0")
    assert not is_new()
    study.add("01", {"trgc": blobs(9)}, options={"order": 2})
    assert is_new()
    study.participants(age=[1, 2, 4])
    assert is_new()
    (study.bids / "sub-04").mkdir()
    assert is_new()
    ds.save_image(mask, np.ones(GRID.mask.shape))
    assert is_new()


@pytest.mark.parametrize(
    ("effect", "options", "depends"),
    [
        (of("delay"), {}, True),
        (of("moddiff", modulator="m"), {}, False),
        (of("moddiff", modulator="m"), {"vein_mask": True}, True),
    ],
)
def test_another_method_depends_on_the_seeds_lags_and_on_its_vein_mask(study, effect, options, depends):
    study.add_some(2, effects={"inst": blobs(1)})
    study.add_some(2, effects={effect: blobs(1)})
    before = study.cohort(**options).units[effect.result.name]["Inputs"]
    study.add("01", {"inst": blobs(2)})
    [after] = (unit for each in study.plan(**options).cohorts if (unit := each.units.get(effect.result.name)))
    assert (after["Inputs"] != before) == depends


def test_a_source_that_changes_after_planning_is_refused(study):
    study.add_some(3)
    cohort = study.cohort()
    study.add("01", T)
    assert list(cohort.read_records(study.out)) == labels(3)
    study.add("02", {"trgc": blobs(9)})
    with pytest.raises(DataError, match=r"^sub-02/log/.* has changed while the group level ran"):
        cohort.read_records(study.out)
    study.records("sub-01")[0].path.unlink()
    with pytest.raises(DataError, match=r"^sub-01/log/.* has changed while the group level ran"):
        cohort.read_records(study.out)
