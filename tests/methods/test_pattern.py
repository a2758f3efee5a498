"""`--method pattern`: influence that the regions' means do not show."""

import nibabel as nib
import numpy as np
import pytest

from gcm_bids.cli.parser import build_parser
from gcm_bids.errors import DataError
from gcm_bids.methods.pattern.section import section
from gcm_bids.reports.sections.group_maps import group_maps_section
from gcm_bids.settings.options import OPTIONS
from tests import datasets as ds
from tests.datasets import load_map, only
from tests.in_memory import Analysis
from tests.reading import without_figures, words_of

SEED, TARGET = np.s_[1:4, 1:4, 1:4], np.s_[9:12, 1:4, 1:4]
PATTERN = {"method": "pattern", "seed": "S=-8,-8,0", "pattern_shifts": 4, "effects_only": True}


def planted(random_seed=0, n_times=300):
    """The target's voxels follow mixtures of the seed's that involve neither region's mean."""
    rng = np.random.default_rng(random_seed)
    data, centring = rng.standard_normal((13, 6, 5, n_times)), np.eye(27) - 1 / 27
    mixing = centring @ rng.normal(0, 0.12, (27, 27)) @ centring
    data[TARGET] += (mixing @ np.roll(data[SEED].reshape(27, -1), 1, axis=1)).reshape(3, 3, 3, -1)
    return (1000 + 10 * data).astype(np.float32)


def test_a_planted_pattern_is_found_by_pattern_and_missed_by_gcm(gcm, bids, out, rng):
    for subject in range(7):
        ds.preprocessed_run(bids, f"sub-{subject}_task-a", planted(rng))
    options = "--method", "pattern", "gcm", "--seed", "S=-8,-8,0", "--seed-radius", 7, "--pattern-shifts", 4
    gcm(bids, out, "participant", *options, "--participant-label", 0, "--no-report")
    gcm(bids, out, "participant", *options, "--effects-only")
    gcm(bids, out, "group", "--no-report")
    one, group = out / "sub-0", out / "group"
    assert load_map(one, "patdgc", "thresh")[10, 2, 2] > 2
    assert load_map(one, "pattrgc")[10, 2, 2] > 2
    assert abs(load_map(one, "avgdgc")[10, 2, 2]) < 0.05
    assert not load_map(one, "patdgc")[:5, :5, :5].any()
    assert load_map(one, "dgc", "q")[TARGET].min() > 0.05
    assert load_map(group, "patdgc", "pfwe")[10, 2, 2] < 0.05 < load_map(group, "dgc", "pfwe")[TARGET].min()
    assert ds.load_table(group, "*patdgc_clusters.tsv").time_reversal[0] == "confirmed"
    assert "125 that overlap the seed" in words_of(section, out, "sub-0")
    with without_figures():
        assert "patdgc" in words_of(group_maps_section, out, "group")


@pytest.fixture
def short_run(bids, tmp_path):
    """Options that keep to the planted cubes, each with one more plane of voxels."""
    ds.preprocessed_run(bids, data=planted(n_times=100))
    mask = np.zeros((13, 6, 5), np.uint8)
    mask[1:5, 1:4, 1:4] = mask[8:12, 1:4, 1:4] = 1
    return PATTERN | {"mask": str(ds.save_image(tmp_path / "mask.nii", mask))}


def test_a_short_run_is_refused_with_the_remedy(bids, short_run):
    with pytest.raises(DataError, match=r"need at least 119 rows, and the data give 99\. Add --ridge"):
        Analysis(bids, **short_run)


@pytest.mark.parametrize(
    ("words", "n_seed_series"),
    [(["--ridge"], 27), (["--ridge", "1", "--window", "5"], 36), (["--seed-components", "4"], 4)],
)
def test_a_ridge_or_components_make_a_short_run_enough(bids, short_run, words, n_seed_series):
    typed = vars(build_parser().parse(["bids", "out", "participant", *words]))
    scan = Analysis(bids, **short_run, **{name: typed[name] for name in typed.keys() & OPTIONS.keys()})
    assert np.isfinite(scan.map("patdgc")).all()
    assert scan.map("patdgc")[TARGET].mean() > 0
    assert scan.sidecar("patdgc")["SeedSeries"] == n_seed_series


def test_smoothing_never_reaches_the_searchlight_and_shifts_do(gcm, bids, out):
    ds.preprocessed_run(bids, data=planted())
    plain, shifted = (Analysis(bids, **PATTERN | {"pattern_shifts": n}).map("patdgc") for n in (4, 5))
    assert not np.array_equal(plain, shifted)
    options = "--method", "pattern", "--seed", PATTERN["seed"], "--pattern-shifts", 4, "--effects-only"
    gcm(bids, out, "participant", *options, "--smoothing-fwhm", 8)
    assert np.array_equal(load_map(out, "patdgc"), plain)


def test_refinement_moves_both_seeds_onto_the_planted_cubes(gcm, bids, out):
    ds.preprocessed_run(bids, data=planted())
    seeds = "--seed", "A=-4,-4,0", "--seed", "B=20,-4,4", "--refine", "A", "B", "--seed-within", "B=24,-4,0"
    gcm(bids, out, "participant", "--method", "pattern", *seeds, "--pattern-shifts", 4, "--no-report")
    for name, place in (("A", SEED), ("B", TARGET)):
        assert nib.load(only(out, f"*seed-{name}_desc-pattern_mask.nii.gz")).get_fdata()[place].all()
    with without_figures():
        assert "Both then stayed put" in words_of(section, out, "sub-01")


@pytest.mark.parametrize("name", ["haxby-slice", pytest.param("studyforrest", marks=pytest.mark.slow)])
def test_it_runs_on_real_data(gcm, public_data, out, name):
    gcm(public_data / name, out, "participant", "--method", "pattern", "--space", "native", "--no-report")
    assert np.isfinite(load_map(out, "patdgc")).all()
    assert np.count_nonzero(load_map(out, "patdgc")) > 450
    [folder] = out.glob("sub-*")
    assert "Patterns. " in words_of(section, out, folder.name)
