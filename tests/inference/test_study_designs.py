"""F tests, unequal variances, blocks, and correction across seeds."""

from itertools import permutations, product

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import ndimage, stats
from statsmodels.stats.oneway import anova_oneway

from gcm_bids.inference.design import Design
from gcm_bids.inference.permutation import corrected_across, group_test
from gcm_bids.inference.statistics import forming_threshold, parametric_test
from gcm_bids.inference.variance_smoothing import variance_filter
from tests.oracles import assert_error_rate


def indicators(levels):
    return np.eye(max(levels) + 1)[levels][:, 1:]


def test_f_and_its_p_equal_statsmodels(rng):
    groups, age, maps = np.repeat([0, 1, 2], [5, 7, 6]), rng.normal(30, 5, 18), rng.standard_normal((18, 5))
    design = Design.build(18, ("group", indicators(groups)), {"age": age})
    fits = [sm.OLS(y, np.column_stack([indicators(groups), age, np.ones(18)])).fit() for y in maps.T]
    tests = [fit.f_test(np.eye(4)[:2]) for fit in fits]
    assert_allclose(group_test(maps, design, 20, "both", rng).t ** 2, [test.fvalue for test in tests])
    assert_allclose(parametric_test(maps, design, "both")[1], [test.pvalue for test in tests])
    assert_allclose(design.effect(maps), [np.ptp([0, *fit.params[:2]]) for fit in fits])
    assert stats.f.sf(forming_threshold(0.01, design, "both") ** 2, 2, 14) == pytest.approx(0.01)
    for t in (1, 3):
        assert stats.f.sf(forming_threshold(t, design, "both") ** 2, 2, 14) == pytest.approx(2 * stats.t.sf(t, 14))


def test_unequal_variances_give_welchs_t_interval_and_f(rng):
    groups = np.repeat([0, 1, 2], [5, 12, 7])
    maps = 50 + rng.standard_normal((24, 6)) * np.array([3, 1, 2])[groups, None]
    two = Design.build(17, ("group", groups[:17]), {}, unequal_variances=True)
    welch = stats.ttest_ind(maps[5:17], maps[:5], equal_var=False)
    interval = welch.confidence_interval()
    expected = [welch.statistic, welch.pvalue, (interval.high - interval.low) / 2]
    assert_allclose(parametric_test(maps[:17], two, "both"), expected)
    three = Design.build(24, ("group", indicators(groups)), {}, unequal_variances=True)
    tests = [anova_oneway(y, groups, use_var="unequal") for y in maps.T]
    root, p, _ = parametric_test(maps, three, "both")
    assert_allclose([root**2, p], [[test.statistic for test in tests], [test.pvalue for test in tests]])


def test_unequal_variances_equal_a_plain_enumeration_with_a_covariate(rng):
    group, age, maps = np.repeat([0.0, 1], [3, 5]), rng.standard_normal(8), rng.standard_normal((8, 3))
    reduced, full = np.column_stack([np.ones(8), age]), np.column_stack([group, np.ones(8), age])
    left, inverse = maps - reduced @ np.linalg.lstsq(reduced, maps)[0], np.linalg.pinv(full)
    forming, t_maps = np.eye(8) - full @ inverse, []
    for signs in product([1, -1], repeat=8):
        y = left * np.array(signs)[:, None]
        own = [((forming @ y)[group == g] ** 2).sum(axis=0) / np.diag(forming)[group == g].sum() for g in group]
        t_maps.append(np.abs(inverse[0] @ y) / np.sqrt(inverse[0] ** 2 @ own))
    design = Design.build(8, ("group", group), {"age": age}, unequal_variances=True)
    expected = (np.max(t_maps, axis=1)[:, None] >= t_maps[0] - 1e-9).mean(axis=0)
    assert_allclose(group_test(maps, design, 256, "both", rng).p_fwe, expected)


@pytest.mark.parametrize("n_groups", [2, 3])
@pytest.mark.parametrize("unequal", [False, True])
def test_smoothing_a_variance_that_is_the_same_everywhere_changes_nothing(rng, n_groups, unequal):
    groups = np.arange(15) % n_groups
    maps = rng.standard_normal((15, 1)) + rng.standard_normal((n_groups, 27))[groups]
    design = Design.build(15, ("group", indicators(groups)), {}, unequal_variances=unequal)
    smooth = variance_filter(np.ones((3, 3, 3), bool), np.ones(3), 3)
    assert_allclose(group_test(maps, design, 5, "both", rng, smooth=smooth).t, parametric_test(maps, design, "both")[0])


def test_relabelling_within_blocks_equals_a_plain_enumeration(rng):
    site, group, maps = np.array([0, 1, 0, 1, 0, 1, 0]), np.array([1, 0, 0, 1, 1, 0, 0.0]), rng.standard_normal((7, 4))
    design = Design.build(7, ("group", group), {"site": 3.0 * site}, blocks=np.array(["x", "y"])[site])
    full, t_maps = np.column_stack([group, site, np.ones(7)]), []
    for first, second in product(permutations([0, 2, 4, 6]), permutations([1, 3, 5])):
        order = np.empty(7, int)
        order[::2], order[1::2] = first, second
        t_maps.append([sm.OLS(y[order], full).fit().tvalues[0] for y in maps.T])
    test = group_test(maps, design, 1000, "both", rng)
    assert test.n_relabellings == 6 * 3
    assert_allclose(test.t, t_maps[0])
    assert_allclose(test.p_fwe, (np.abs(t_maps).max(axis=1)[:, None] >= np.abs(t_maps[0]) - 1e-9).mean(axis=0))
    drawn = design.relabellings(10, rng)
    assert len(np.unique(drawn, axis=0)) == 10
    assert (np.sort(drawn[:, site == 1]) == np.sort(design.kinds[site == 1])).all()


def test_a_family_counts_once(rng):
    family, maps = np.repeat(range(6), [1, 2, 3, 1, 2, 2]), rng.standard_normal((11, 4))
    means = np.array([maps[family == each].mean(axis=0) for each in range(6)])
    for tested, expected in (
        (None, stats.ttest_1samp(means, 0)),
        (("group", 1.0 * (family < 3)), stats.ttest_ind(means[:3], means[3:], equal_var=False)),
    ):
        design, interval = Design.build(11, tested, {}, blocks=family), expected.confidence_interval()
        t, p, margin = parametric_test(maps, design, "both")
        assert_allclose([t, p, design.effect(maps) + margin], [expected.statistic, expected.pvalue, interval.high])
    with pytest.raises(ValueError, match="at least 3 blocks, and there are 2"):
        Design.build(11, ("group", 1.0 * (family < 3)), {}, blocks=family < 3)


def test_groups_of_one_size_tie_in_an_f_test(rng):
    design, maps = Design.build(6, ("group", indicators(np.arange(6) // 2)), {}), np.c_[[0, 0.1, 5, 5.1, 9, 9.1]]
    assert group_test(maps, design, 1000, "both", rng).p_fwe == pytest.approx(design.smallest_p(1000, "both"))


def test_designs_that_cannot_be_tested_say_why():
    group = ("group", np.arange(20) < 10)
    with pytest.raises(ValueError, match="need 10 subjects on average"):
        Design.build(20, group, {}, blocks=np.arange(20) % 10, unequal_variances=True)
    with pytest.raises(ValueError, match="at least 3 subjects for its own variance"):
        Design.build(20, ("group", np.arange(20) < 2), {}, unequal_variances=True)
    with pytest.raises(ValueError, match="do not determine the effect of group"):
        Design.build(9, ("group", indicators(np.arange(9) // 3)), {}, blocks=np.arange(9) < 6)


def test_correction_across_seeds_equals_one_test_of_all_their_maps(rng):
    maps, design = rng.normal(0.5, 1, (3, 12, 20)), Design.build(12, None, {})
    *tests, whole = (group_test(m, design, 300, "both", np.random.default_rng(1)) for m in (*maps, np.hstack(maps)))
    assert_allclose(np.hstack([test.p_fwe for test in corrected_across(tests, True)]), whole.p_fwe)
    assert_allclose(corrected_across(tests, False)[0].p_fwe, np.minimum(3 * tests[0].p_fwe, 1))


def noise(rng, n_subjects, is_skewed=True):
    white = rng.exponential(size=(n_subjects, 200)) - 1 if is_skewed else rng.laplace(size=(n_subjects, 200))
    smooth = ndimage.gaussian_filter1d(white, 2, mode="wrap")
    return smooth / smooth.std()


def null_study(rng, name, is_adjusted=True):
    """Maps without an effect, and their design, with or without the option that they call for."""
    sizes = {"F": [8, 14, 10], "F, unequal": [10, 30, 20], "unequal": [10, 30], "unequal, reversed": [30, 10]}
    groups = np.repeat(range(len(own := sizes.get(name, [20, 20]))), own)
    is_skewed = "unequal" not in name and "singles" not in name  # flipping signs needs symmetry
    maps, blocks, n = noise(rng, len(groups), is_skewed), None, len(groups)
    age = groups + rng.standard_normal(n)
    if "unequal" in name:
        maps *= np.array([3, 1, 1.5])[groups, None]
    if "sites" in name:
        blocks = np.repeat([0, 1, 2, 0, 1, 2], [12, 5, 3, 3, 5, 12])
        maps = maps * np.array([1, 1.5, 2])[blocks, None] ** ("unequal" not in name) + 2 * noise(rng, 3)[blocks]
    if "families" in name:
        blocks = np.repeat(range(28), [1] * 20 + [2, 3] * 4) if "singles" in name else np.arange(n) // 4
        maps += 0.5 * noise(rng, 28, is_skewed)[blocks]
    tested, nuisance = ("group", indicators(groups)), {"age": age} if name in ("F", "sites", "F, unequal") else {}
    options = {"blocks": blocks, "unequal_variances": "unequal" in name} if is_adjusted else {}
    return maps + 2 * age[:, None] * len(nuisance), Design.build(n, tested, nuisance, **options)


def rejections(rng, name, n_studies, is_adjusted=True, n_perm=100):
    studies = (null_study(rng, name, is_adjusted) for _ in range(n_studies))
    return [group_test(maps, design, n_perm, "both", rng).p_fwe.min() <= 0.05 for maps, design in studies]


STUDIES = ["F", "unequal", "sites", "families"]
FURTHER = ["unequal, reversed", "F, unequal", "sites, unequal", "families, singles"]


@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.error_rate
def test_familywise_error(rng, name):
    assert_error_rate(rejections(rng, name, 1000, n_perm=20))


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES + FURTHER)
@pytest.mark.error_rate
def test_familywise_error_closely(rng, name):
    rate = np.mean(rejections(rng, name, 4000))
    print(f">> {rate:.1%}, and {np.mean(rejections(rng, name, 500, is_adjusted=False)):.0%} without the option")
    assert 0.035 <= rate <= 0.065


@pytest.mark.parametrize("name", STUDIES[1:])
def test_without_its_option_such_a_study_finds_what_is_not_there(rng, name):
    assert np.mean(rejections(rng, name, 100, is_adjusted=False)) > 0.2


@pytest.mark.error_rate
def test_familywise_error_across_correlated_seeds(rng):
    design, hits = Design.build(14, None, {}), []
    for study in range(1500):
        maps = 2 * rng.standard_normal((14, 30)) + rng.standard_normal((3, 14, 30))
        tests = [group_test(each, design, 20, "both", np.random.default_rng(study)) for each in maps]
        hits.append(min(test.p_fwe.min() for test in corrected_across(tests, True)) <= 0.05)
    assert_error_rate(hits)
