from itertools import product

import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from threadpoolctl import threadpool_limits

from gcm_bids import permutation_test
from gcm_bids.inference.relabelling import reorderings, sign_flips
from tests.oracles import assert_error_rate

TOWARDS = {"both": np.abs, "pos": np.positive, "neg": np.negative}


def assert_equals_enumeration(result, t_maps, tail):
    extremity = TOWARDS[tail](np.array(t_maps))
    bar = extremity[0] - 1e-9
    assert_allclose(result.t, t_maps[0])
    assert_allclose(result.p, (extremity >= bar).mean(axis=0))
    assert_allclose(result.p_fwe, (extremity.max(axis=1)[:, None] >= bar).mean(axis=0))


@pytest.mark.parametrize("tail", TOWARDS)
def test_sign_flips_equal_a_plain_enumeration(rng, tail):
    maps = rng.normal(0.4, 1, (7, 30))
    t_maps = [stats.ttest_1samp(np.array(signs)[:, None] * maps, 0).statistic for signs in product((1, -1), repeat=7)]
    assert_equals_enumeration(permutation_test(maps, tail=tail), t_maps, tail)


@pytest.mark.parametrize("tail", TOWARDS)
def test_two_groups_equal_a_plain_enumeration(rng, tail):
    maps, groups = rng.normal(50, 1, (8, 30)), (True, False, False, True, False, True, False, False)
    labellings = [groups, *(g for g in product((True, False), repeat=8) if sum(g) == 3 and g != groups)]
    t_maps = [stats.ttest_ind(maps[np.array(g)], maps[~np.array(g)]).statistic for g in labellings]
    assert_equals_enumeration(permutation_test(maps, groups=groups, tail=tail), t_maps, tail)


@pytest.mark.parametrize("case", ["onesample_1", "onesample_var", "twosample_1", "multisubpaired2cond_1"])
@pytest.mark.parametrize(("tail", "sign"), [("pos", "+"), ("neg", "-")])
def test_equals_snpm(public_data, case, tail, sign):
    def load(name):
        return nib.load(public_data / "snpm" / name).get_fdata().reshape(10, 10, 10)

    def inputs(numbers, prefix=""):
        return np.array([load(f"input/test_data_{prefix}{number:02d}.nii") for number in numbers])

    maps, options = {
        "onesample_1": (inputs(range(1, 6)), {}),
        "onesample_var": (inputs(range(1, 6)), {"variance_fwhm": 6, "voxel_size": (2, 2, 4)}),
        "twosample_1": (np.vstack([inputs(range(1, 4)), inputs(range(18, 21), "gr2_")]), {"groups": np.arange(6) < 3}),
        "multisubpaired2cond_1": (inputs(range(1, 11, 2)) - inputs(range(2, 11, 2)), {}),
    }[case]
    t = load(f"{case}/snpmT+.img")
    mask = np.isfinite(t)
    result = permutation_test(maps[:, mask], mask=mask, tail=tail, **options)
    assert_allclose(result.t, t[mask], atol=1e-5, rtol=1e-6)
    assert_allclose(result.p_fwe, 10 ** -load(f"{case}/lP_FWE{sign}.img")[mask], atol=1e-6)
    if tail == "pos":
        assert_allclose(result.p, 10 ** -load(f"{case}/lP+.img")[mask], atol=1e-6)


@pytest.mark.error_rate
def test_false_positive_rates(rng):
    results = [permutation_test(rng.standard_normal((9, 40))) for _ in range(1500)]
    rejected = [(result.p_fwe.min() <= 0.05, np.mean(result.p <= 0.05)) for result in results]
    assert_error_rate(rejected, below=0.05 - 24 / 512)  # the nearest p that 9 subjects allow


def test_drawn_relabellings_are_distinct_and_begin_with_the_observed_one(rng):
    kinds = np.array([0, 1, 1, 0, 2, 0, 1])
    for drawn, observed, n in (
        (sign_flips(8, 200, rng), np.ones(8), 200),
        (reorderings(kinds, 0 * kinds, 139, rng), kinds, 139),
        (reorderings(kinds, 0 * kinds, 140, rng), kinds, 140),
    ):
        assert len(np.unique(drawn, axis=0)) == len(drawn) == n
        assert_array_equal(drawn[0], observed)


def test_threads_scale_and_column_order_do_not_matter(rng):
    maps, order = rng.normal(0.3, 1, (20, 5000)), rng.permutation(5000)
    with threadpool_limits(1):
        plain = permutation_test(maps, n_perm=999, random_state=3)
    with threadpool_limits(2):
        changed = permutation_test(-1e-6 * maps[:, order], n_perm=999, random_state=3)
    assert_allclose(changed.t, -plain.t[order])
    assert_array_equal(changed.p_fwe, plain.p_fwe[order])
    assert plain.p.min() == 1 / 999


def test_one_relabelling_is_the_observed_one():
    assert permutation_test(np.c_[[1.0, 2, 3]], n_perm=1).p_fwe == [1]


def test_all_sign_flips_come_in_an_order_whose_halves_mirror_each_other(rng):
    flips = sign_flips(4, 16, rng)
    assert_array_equal(flips[:8], -flips[:7:-1])
    assert_array_equal(flips[:2], [[1, 1, 1, 1], [-1, 1, 1, 1]])


def test_nearly_equal_relabellings_do_not_tie():
    assert permutation_test(np.c_[[1e-6, 1, 2, 3]], tail="pos").p == [1 / 16]


@pytest.mark.parametrize("options", [{}, {"mask": np.ones((1, 1, 1)), "voxel_size": 2, "variance_fwhm": 4}])
def test_t_stays_finite_where_all_subjects_agree(options):
    assert permutation_test(np.ones((5, 1)), **options).t == pytest.approx(2e7, rel=0.05)


def test_voxels_without_variance_do_no_harm(rng):
    maps = rng.normal(1, 1, (8, 5))
    result = permutation_test(np.column_stack([maps, np.zeros(8)]))
    assert (result.t[-1], result.p[-1]) == (0, 1)
    assert_array_equal(result.p_fwe[:-1], permutation_test(maps).p_fwe)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tail": "two"}, "tail must be"),
        ({"n_perm": 0}, "n_perm"),
        ({"n_perm": 99.5}, "n_perm"),
        ({"maps": np.ones(6)}, "must have shape"),
        ({"maps": np.ones((6, 0))}, "must have shape"),
        ({"groups": [True, False]}, "each of the 6 subjects"),
        ({"mask": np.ones((2, 2))}, "must be 3D"),
        ({"variance_fwhm": 6, "voxel_size": 2}, "needs a mask"),
        *(
            ({"mask": np.ones((2, 2, 1)), "variance_fwhm": fwhm, "voxel_size": size}, "a positive voxel_size")
            for fwhm, size in [(6, None), (6, (2, 2)), (6, (2, 2, 0)), (-1, 2)]
        ),
        ({"groups": [True] * 6}, "both values"),
        ({"variance_fwhm": 6}, "needs a mask"),
        ({"mask": np.ones((2, 2, 2))}, "4 voxels set"),
        ({"maps": np.full((6, 4), np.nan)}, "NaN"),
        ({"maps": np.ones((1, 4))}, "at least 2 subjects"),
    ],
)
def test_bad_arguments_are_named(rng, options, message):
    with pytest.raises(ValueError, match=message):
        permutation_test(**{"maps": rng.random((6, 4))} | options)
