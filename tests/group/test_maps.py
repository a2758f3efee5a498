"""The group's maps in each design, against SciPy and statsmodels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from gcm_bids import permutation_test
from gcm_bids.errors import DataError, UsageError
from gcm_bids.model.parcels import Parcels
from tests import datasets as ds
from tests.oracles import ols_t
from tests.planted import GRID, LEFT, RIGHT, blobs, labels, of, with_t

AGES, SITES, IS_ILL = [31, 24, 45, 29, 52, 38, 27, 41], np.array(list("xxyyxxyy")), np.arange(8) % 2 == 0
COLUMNS = {"age": AGES, "site": SITES, "dx": np.where(IS_ILL, "patient", "control"), "family": np.arange(8) // 2}
TESTED = {"effect", "t", "p", "q", "cilow", "cihigh", "pparam", "qparam", "pfwe", "thresh"}


@pytest.fixture
def maps(rng):
    return rng.standard_normal((8, GRID.n_columns)).astype(np.float32).astype(float)


@pytest.fixture
def study(study):
    study.participants(**COLUMNS)
    return study


def assert_close(found, expected):
    assert_allclose(found, expected, rtol=1e-5, atol=1e-6)


def save_mask(path, inside):
    return ds.save_image(path, GRID.unmask(inside).astype(np.uint8), GRID.affine)


def test_a_mean_is_tested_only_for_measures_that_are_zero_by_chance(study, maps):
    found = study.add_all({"inst": maps**2, "skew": -maps, "trgc": maps}, numbers={"SeedSkewness": 0.3}).run()
    assert_close(found.map(stat="t"), stats.ttest_1samp(maps, 0).statistic)
    assert_close([found.map(name) for name in ("trgc", "inst", "skew")], np.mean([maps, maps**2, -maps], axis=1))
    assert [found.stats(name) for name in ("trgc", "inst", "skew")] == [TESTED, {"effect"}, {"effect"}]
    assert list(found.tests()) == ["trgc", "inst", "skew"]
    assert [test["MethodFacts"] for test in found.tests().values()] == [{}, {}, {"SeedSkewness": pytest.approx(0.3)}]
    assert [each["meas"] for each in found.record.listed("clusters")] == ["trgc"]
    sidecar = found.sidecar("*trgc_stat-t")
    assert [sidecar[name] for name in ("Relabellings", "DegreesOfFreedom", "Correction")] == [256, 7, "pfwe"]
    assert (sidecar["Subjects"], "NullMaximum" in sidecar) == (labels(8), False)
    assert "seed leads" in sidecar["SignConvention"]


def test_two_groups_with_nuisance_variables_and_each_maps_mean(study, maps):
    found = study.add_all({"inst": maps}).run(group_column="dx", covariates=["age", "site"], ancova=True, n_perm=30)
    assert_allclose(found.map("inst", "t")[:20], ols_t(maps, IS_ILL, AGES, SITES == "y", maps.mean(axis=1)), atol=1e-4)
    assert found.tests()["inst"]["Nuisance"] == ["age", "site"]
    assert not found.has_warned("--ancova")
    assert found.sidecar("*stat-t")["SignConvention"].startswith("The sign of patient minus control.")


def test_ancova_of_a_plain_mean_earns_a_warning(study, maps):
    assert (
        study.add_all({"trgc": maps})
        .run(ancova=True)
        .has_warned("For trgc of seed-S: without groups or a slope, --ancova makes p")
    )


def test_the_two_groups_that_a_contrast_names_stand_beside_another_design(study, maps):
    study.add_all({"inst": maps}).run(group_column="dx")
    study.participants(site=list("xyzxyzxz"))
    found = study.run(group_column="site", contrast=["x-z"])
    assert_close(found.map("inst", "pparam"), stats.ttest_ind(maps[[0, 3, 6]], maps[[2, 5, 7]]).pvalue)
    assert [record.key.contrast for record in study.records()] == ["patientvscontrol", "xvsz"]
    assert list(study.out.glob("group/*patientvscontrol*"))


def test_a_slope_with_a_gap_and_a_slope_of_motion(study, maps):
    motion = np.array(AGES[::-1]) / 100
    study.add_all({"trgc": maps}, {"motion": motion}).participants(age=[np.nan, *AGES[1:]])
    found = study.run(test_covariate="age", n_perm=30)
    assert_allclose(found.map(stat="t")[:20], ols_t(maps[1:], AGES[1:]), atol=1e-4)
    assert_close(found.map(), np.polyfit(AGES[1:], maps[1:], 1)[0])
    assert "sub-01 is left out: its age is n/a." in found.notes()
    found = study.run(test_covariate="mean_fd", n_perm=30)
    assert_allclose(found.map(stat="t")[:20], ols_t(maps, motion), atol=1e-4)
    assert found.record.key.contrast == "meanfd"


def test_covariates_that_determine_each_other_are_refused(study, maps):
    study.add_all({"trgc": maps}).participants(age=AGES, months=12 * np.array(AGES))
    with pytest.raises(DataError, match="columns age, months determine each other"):
        study.run(covariates=["age", "months"])


def test_three_groups_get_an_f_test(study, rng):
    maps, doses = rng.standard_normal((12, 72)) + np.outer(np.arange(12) % 3, blobs(20)), list("abc") * 4
    study.add_all({"dgc": maps, "skew": maps}, numbers={"SeedSkewness": 1}).participants(dose=doses)
    found = study.run(group_column="dose", cluster_threshold=0.001, tfce=True, n_perm=200)
    groups = [maps[start::3] for start in range(3)]
    assert_allclose(found.map("dgc", "F"), stats.f_oneway(*groups).statistic, rtol=1e-3, atol=1e-5)
    assert_close(found.map("dgc"), np.ptp(np.mean(groups, axis=1), axis=0))
    assert_array_equal(found.map("dgc", "thresh"), found.map("dgc") * (found.map("dgc", "pcluster") < 0.05))
    assert found.map("dgc", "thresh")[LEFT].all()
    assert list(found.table("subjects").dose) == doses
    assert not {"ci_low", "skew"} & set(found.table("clusters"))
    assert found.sidecar("*stat-F")["SignConvention"].startswith("Never negative.")


def test_unequal_variances_give_welchs_test_but_none_of_a_skewed_measure(study, maps):
    study.add_all({"trgc": maps[:7], "inst": maps[:7]})
    found = study.run(group_column="dx", unequal_variances=True)
    welch = stats.ttest_ind(maps[:7:2], maps[1:7:2], equal_var=False)
    assert_close([found.map(stat="t"), found.map(stat="pparam")], [welch.statistic, welch.pvalue])
    assert found.stats("inst") == {"effect"}
    assert_close(found.map("inst"), maps[:7:2].mean(axis=0) - maps[1:7:2].mean(axis=0))
    assert any("their differences get no p" in text for text in found.notes("info"))


def test_subjects_are_exchanged_only_within_their_site(study, maps):
    found = study.add_all({"trgc": maps}).run(group_column="dx", blocks="site", covariates=["site"])
    assert_allclose(found.map(stat="t")[:20], ols_t(maps, IS_ILL, SITES == "x"), atol=1e-4)
    assert found.sidecar("*stat-p")["Relabellings"] == 6 * 6


def test_a_family_counts_once_also_in_an_untested_mean(study, maps):
    study.add_all({"trgc": maps[:7], "inst": maps[:7]})
    means = np.array([maps[:7][start : start + 2].mean(axis=0) for start in (0, 2, 4, 6)])
    assert_close(study.run(blocks="family").map(stat="t"), stats.ttest_1samp(means, 0).statistic)
    assert_close(study.run(blocks="family", covariates=["age"]).map("inst"), means.mean(axis=0))


@pytest.mark.parametrize("side", ["task", "session"])
def test_a_paired_contrast_takes_those_who_have_both_sides(study, maps, rng, side):
    second = rng.standard_normal((7, 72))
    study.add_all({"inst": maps}, **{side: "y"}).add_all({"inst": second}, **{side: "x"})
    found = study.run(contrast=["y-x"])
    assert_allclose(found.map("inst", "t"), stats.ttest_rel(maps[:7], second).statistic, rtol=1e-4, atol=1e-5)
    assert "sub-08 is left out: it has no results for y minus x." in found.notes()
    if side == "session":
        assert_close(study.run().map("inst"), (((maps[:7] + second) / 2).sum(axis=0) + maps[7]) / 8)


def test_groups_are_compared_in_a_difference_of_conditions(study, maps):
    on, off = maps, np.roll(maps, 1, axis=1)
    study.add_all({of("trgc", condition="on"): on, of("trgc", condition="off"): off})
    found = study.run(group_column="dx", contrast=["on-off"])
    assert_close(found.map(stat="t"), stats.ttest_ind((on - off)[IS_ILL], (on - off)[~IS_ILL]).statistic)


def test_a_measure_is_tested_in_those_who_have_it_and_costs_the_others_nothing(study, maps):
    for row, subject in enumerate(labels(4)):
        study.add(subject, dict.fromkeys(["trgc", "dgc", "dgc", "reslag"][: 4 - row], maps[row]))
    found = study.run()
    assert {name: test["Subjects"] for name, test in found.tests().items()} == {"trgc": labels(4), "dgc": labels(3)}
    assert found.has_warned("For dgc of seed-S: only 3 of 4 subjects count. There is no value for sub-04,")
    assert found.has_warned(
        "For reslag of seed-S: those who have it give no result. The design needs at least 2 subjects, and there are 1."
    )


def test_only_a_small_volume_is_tested_and_corrected_for(study, maps, tmp_path):
    inside = np.arange(72) >= 48
    mask = save_mask(tmp_path / "front.nii.gz", inside)
    found = study.add_all({"trgc": maps, "inst": maps}).run(mask=mask)
    assert_close(found.map(stat="pfwe")[inside], permutation_test(maps[:, inside]).p_fwe)
    assert (found.map(stat="pfwe")[~inside] == 1).all()
    assert_close([found.map(), found.map("inst")], [maps.mean(axis=0) * inside, maps.mean(axis=0)])
    assert_array_equal(found.record.values("mask", {"desc": "tested"}), inside)
    assert "The tests, and their correction, were limited to the 24 voxels within front.nii.gz." in found.notes(
        "methods"
    )
    save_mask(mask, ~inside)
    assert (study.run(mask=mask).map(stat="pfwe")[inside] == 1).all()


def test_in_a_small_volume_ancova_still_takes_the_mean_of_the_whole_map(study, maps, tmp_path):
    inside = np.arange(72) < 20
    mask = save_mask(tmp_path / "back.nii.gz", inside)
    found = study.add_all({"trgc": maps}).run(group_column="dx", ancova=True, mask=mask, n_perm=30)
    assert_allclose(found.map(stat="t"), np.pad(ols_t(maps, IS_ILL, maps.mean(axis=1)), (0, 52)), atol=1e-5)


def test_a_mask_of_everything_is_no_small_volume_and_one_of_nothing_is_refused(study, tmp_path):
    study.add_some(2)
    assert {"desc": "tested"} not in study.run(mask=save_mask(tmp_path / "a.nii", np.ones(72))).record.listed("mask")
    with pytest.raises(DataError, match="holds no voxel that all subjects cover"):
        study.run(mask=save_mask(tmp_path / "b.nii", np.zeros(72)))
    with pytest.raises((DataError, UsageError), match=r"^--mask: .*T1w"):
        study.run(mask=save_mask(tmp_path / "space-T1w_mask.nii", LEFT))


def test_the_vein_mask_tests_where_the_mean_instantaneous_term_reaches_its_threshold(study, tmp_path):
    inst = np.outer([0.5, 1.5] * 4, blobs(0.5, 0.49))
    study.add_all({"trgc": with_t(blobs(9, 9)), "inst": inst})
    found = study.run(vein_mask=True, inst_threshold=0.5)
    assert_array_equal(found.record.values("mask", {"seed": "S", "desc": "coupled"}), LEFT)
    assert_array_equal(found.map(stat="pfwe") < 1, LEFT)
    within = study.run(vein_mask=True, mask=save_mask(tmp_path / "right.nii", RIGHT))
    assert_array_equal(within.map(stat="pfwe") < 1, RIGHT)
    with pytest.raises(DataError, match=r"--vein-mask leaves nothing: the mean inst is at most 0.5"):
        study.run(vein_mask=True, inst_threshold=0.6)


def test_regions_form_no_clusters_and_take_no_mask(study, tmp_path):
    study.add_all({"trgc": with_t(np.array([0, 9, -7]))}, geometry=Parcels.of("abc"), centre=None)
    found = study.run(cluster_threshold=3, variance_smoothing=6, mask=save_mask(tmp_path / "m.nii", LEFT))
    assert found.table("clusters")[["region", "peak"]].round(3).values.tolist() == [["b", 9], ["c", -7]]
    assert found.tests()["trgc"]["Correction"] == "pfwe"


class TestAcrossSeeds:
    @pytest.fixture
    def both(self, study, maps):
        both = maps + blobs(9), np.roll(maps, 1, axis=0) - blobs(0, 9)
        for seed, own in zip("ST", both, strict=True):
            study.add_all({of("trgc", seed=seed): own, of("inst", seed=seed): own})
        return both

    def test_seeds_of_several_commands_share_their_maxima(self, study, both):
        found = study.run(correct_across="seeds")
        p = np.hstack([found.map(stat="pfwe", seed=seed) for seed in "ST"])
        assert_close(p, permutation_test(np.hstack(both)).p_fwe)
        assert found.sidecar("*seed-T_meas-trgc_stat-t")["CorrectedAcross"] == ["S", "T"]
        for seed, own in zip("ST", both, strict=True):
            cluster = found.map(stat="thresh", seed=seed) * (LEFT | RIGHT) != 0
            assert_allclose(found.table("subjects", seed=seed).cluster_1, own[:, cluster].mean(axis=1), atol=1)
            assert_close(found.map("inst", seed=seed), own.mean(axis=0))

    def test_other_subjects_call_for_bonferroni(self, study, both):
        study.add_all({of("trgc", seed="U"): both[0][:7]})
        found = study.run(correct_across="seeds")
        assert_close(found.map(stat="pfwe"), np.minimum(3 * permutation_test(both[0]).p_fwe, 1))

    def test_ancova_gives_each_seed_its_own_design_and_so_calls_for_bonferroni(self, study, both):
        alone = study.run(ancova=True).map(stat="pfwe", seed="T")
        assert_close(
            study.run(ancova=True, correct_across="seeds").map(stat="pfwe", seed="T"), np.minimum(2 * alone, 1)
        )


def test_one_seed_is_corrected_across_nothing(study):
    study.add_some(2)
    assert "CorrectedAcross" not in study.run(correct_across="seeds").tests()["trgc"]


def test_the_vein_mask_is_that_of_all_subjects_even_if_few_have_latencies(study):
    for row, subject in enumerate(labels(8)):
        own = {"trgc": with_t(blobs(9, 9))[row], "inst": blobs(1, row < 3)}
        study.add(subject, own | ({"reslag": own["trgc"], "rawlag": own["trgc"]} if row < 3 else {}))
    found = study.run(vein_mask=True, inst_threshold=0.5)
    assert_array_equal(found.record.values("mask", {"seed": "S", "desc": "coupled"}), LEFT)
