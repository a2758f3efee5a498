"""What all subjects cover."""

import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gcm_bids.errors import DataError, GcmError
from gcm_bids.group.stats.space import find_group_space
from gcm_bids.model.grid import Grid
from tests import datasets as ds
from tests.planted import GRID, of, told

PLACES = np.arange(72)


def add_covering(study, subject, inside, **others):
    study.add(subject, {"trgc": 1.0 + PLACES[inside]}, geometry=GRID.restricted(inside), **others)


def space_of(study, **options):
    return find_group_space(study.cohort(**options), study.settings(**options))


def test_only_what_all_sessions_of_all_subjects_cover_is_tested(study):
    for subject, session, inside in (("01", "1", PLACES > 1), ("01", "2", PLACES != 5), ("02", "1", PLACES > 0)):
        add_covering(study, subject, inside, session=session)
    add_covering(study, "03", PLACES >= 0)
    found, is_common = study.run(), (PLACES > 1) & (PLACES != 5)
    assert_array_equal(found.record.geometry.mask.ravel(), is_common)
    assert_allclose(ds.load_map(study.out / "group", "trgc").ravel(), (1 + PLACES) * is_common)
    coverage = nib.load(ds.only(study.out / "group", "*coverage*.gz")).get_fdata().ravel()
    assert_allclose(3 * coverage, [1, 2, 3, 3, 3, 2, *[3] * 66])


@pytest.mark.parametrize(("n_covered", "is_small"), [(49, False), (48, True)])
def test_a_mask_under_70_percent_of_the_usual_one_earns_a_warning(study, n_covered, is_small):
    add_covering(study, "01", PLACES < 70)
    add_covering(study, "02", n_covered > PLACES)
    assert ["Only 69% of what most masks cover" in text for text in told(space_of, study)] == [True] * is_small


def test_masks_that_do_not_overlap_and_different_grids_are_refused(study):
    add_covering(study, "01", PLACES < 9)
    add_covering(study, "02", PLACES > 9)
    with pytest.raises(DataError, match="no voxel in common"):
        space_of(study)
    study.add("03", geometry=Grid(GRID.mask, nib.affines.from_matvec(4 * np.eye(3), [1, 0, 0])))
    with pytest.raises(DataError, match=r"on different grids: .* from \(1, 0, 0\) for sub-03"):
        space_of(study)


def test_each_seed_is_the_union_of_the_subjects_own(study):
    for subject, z in (("01", 0), ("02", 4)):
        study.add(subject, centre=(0, 0, z))
        study.add(subject, {of("trgc", seed="T"): np.ones(72)}, centre=(0, 4, z))
    seeds = space_of(study, correct_across="seeds").seeds
    assert {name: list(np.flatnonzero(inside)) for name, inside in seeds.items()} == {"S": [0, 1], "T": [3, 4]}


def test_mistaken_labels_are_refused_before_any_test(study, tmp_path):
    study.add_some(2)
    with pytest.raises(GcmError, match=r"gone.nii"):
        space_of(study, labels=tmp_path / "gone.nii")
