"""What a design can test at most, and from how few subjects."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gcm_bids.inference.design import Design
from gcm_bids.inference.permutation import group_test
from gcm_bids.inference.statistics import parametric_test
from tests.oracles import ols_t


def groups(*sizes):
    return "group", np.eye(len(sizes))[np.repeat(range(len(sizes)), sizes), 1:]


@pytest.mark.parametrize(
    ("n_subjects", "tested", "blocks", "tail", "n_possible", "n_tied"),
    [
        (4, None, None, "both", 16, 2),
        (4, None, None, "pos", 16, 1),
        (6, groups(3, 3), None, "both", 20, 2),
        (6, groups(3, 3), None, "pos", 20, 1),
        (6, groups(2, 4), None, "both", 15, 1),
        (6, groups(2, 2, 2), None, "both", 90, 6),
        (7, groups(2, 2, 3), None, "both", 210, 2),
        (6, groups(3, 3), np.array([0, 0, 1, 0, 1, 1]), "pos", 9, 1),
    ],
)
def test_a_perfect_effect_reaches_the_smallest_p(rng, n_subjects, tested, blocks, tail, n_possible, n_tied):
    design = Design.build(n_subjects, tested, {}, blocks=blocks)
    effect = tested[1] @ np.arange(1, 1 + tested[1].shape[1]) if tested else np.ones(n_subjects)
    test = group_test(np.c_[effect + rng.normal(0, 0.01, n_subjects)], design, n_possible, tail, rng)
    assert design.n_possible == test.n_relabellings == n_possible
    assert design.smallest_p(n_possible, tail) == test.p[0] == n_tied / n_possible
    assert design.smallest_p(n_possible - 1, tail) == 1 / (n_possible - 1)


def test_covariates_and_blocks_break_the_ties():
    age = {"age": np.array([1, 2, 4, 4, 2, 1])}
    assert Design.build(6, groups(3, 3), age).smallest_p(1000, "both") == 1 / 720
    assert Design.build(6, groups(2, 2, 2), {"age": np.arange(6) % 2}).smallest_p(1000, "both") == 1 / 720
    assert Design.build(6, groups(2, 2, 2), {}, blocks=np.arange(6) % 2).smallest_p(1000, "both") == 1 / 36


@pytest.mark.parametrize(
    ("tested", "nuisance", "blocks", "needed", "remedy"),
    [
        (None, None, None, 2, r"Add subjects\.$"),
        ([0, 1, 3], None, None, 3, r"Add subjects\.$"),
        ([0, 1, 3, 2], [1, 0, 0, 2], None, 4, r"Add subjects, or drop covariates\.$"),
        ([0, 1, 3, 2], None, [0, 0, 1, 1], 4, r"Add subjects\.$"),
        (None, None, [0, 1], 2, "Each block counts once"),
    ],
)
def test_a_design_needs_one_degree_of_freedom(tested, nuisance, blocks, needed, remedy):
    def build(n):
        others = {"age": np.array(nuisance[:n])} if nuisance else {}
        return Design.build(n, tested and ("x", np.array(tested[:n])), others, blocks=blocks and np.array(blocks[:n]))

    assert build(needed).dof == 1
    with pytest.raises(ValueError, match=rf"at least {needed} \w+, and there are {needed - 1}\. {remedy}"):
        build(needed - 1)


def test_own_variances_need_3_in_a_group_and_10_in_a_block():
    def variance_groups(*sizes, blocks=None):
        return Design.build(sum(sizes), groups(*sizes), {}, blocks=blocks, unequal_variances=True).variance_groups

    assert list(variance_groups(3, 3)) == [0, 0, 0, 1, 1, 1]
    assert variance_groups(10, 10, blocks=np.arange(20) % 2).sum() == 10
    with pytest.raises(ValueError, match="need 10 subjects on average"):
        variance_groups(10, 9, blocks=np.arange(19) % 2)
    with pytest.raises(ValueError, match="at least 3 blocks for its own variance"):
        variance_groups(4, 4, blocks=np.arange(8) // 2)


def test_blocks_of_one_size_are_exchanged_and_others_flipped_with_one_variance_for_a_slope(rng):
    slope, maps = np.arange(9) // 3, rng.standard_normal((10, 3))
    assert Design.build(6, groups(2, 4), {}, blocks=np.arange(6) // 2).n_possible == 3
    design = Design.build(10, ("x", np.r_[slope, 2]), {}, blocks=np.r_[:9, 8])
    assert (design.n_possible, design.variance_groups.any()) == (2**9, False)
    assert_allclose(parametric_test(maps, design, "both")[0], ols_t(np.r_[maps[:8], [maps[8:].mean(axis=0)]], slope))


def test_a_covariate_is_averaged_over_a_family(rng):
    maps, age, group = rng.standard_normal((12, 3)), rng.random(12), groups(6, 6)
    design = Design.build(12, group, {"age": age}, blocks=np.arange(12) // 2)
    expected = ols_t(maps.reshape(6, 2, 3).mean(axis=1), group[1][::2], age.reshape(6, 2).mean(axis=1))
    assert_allclose(parametric_test(maps, design, "both")[0], expected)


def test_own_variances_within_sites_allow_for_each_sites_mean(rng):
    maps, site = rng.standard_normal((20, 3)), np.arange(20) % 3 == 0
    within = Design.build(20, groups(8, 12), {}, blocks=site, unequal_variances=True)
    adjusted = Design.build(20, groups(8, 12), {"site": site}, unequal_variances=True)
    assert_allclose(parametric_test(maps + 9 * site[:, None], within, "both"), parametric_test(maps, adjusted, "both"))


def test_an_f_test_of_too_few_uneven_blocks_has_one_variance(rng):
    maps, tested = rng.standard_normal((7, 3)), groups(2, 2, 3)
    found = parametric_test(maps, Design.build(7, tested, {}, blocks=np.r_[:6, 5]), "both")
    means = np.r_[maps[:5], [maps[5:].mean(axis=0)]]
    assert_allclose(found[2], parametric_test(means, Design.build(6, groups(2, 2, 2), {}), "both")[2])
