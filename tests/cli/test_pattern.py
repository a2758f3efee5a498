import nibabel as nib
import numpy as np
import pytest

from tests import datasets as ds
from tests.datasets import load_json, load_map, only

SEED, TARGET = np.s_[1:4, 1:4, 1:4], np.s_[9:12, 1:4, 1:4]
PATTERN = ("--method", "pattern", "--seed", "S=-8,-8,0")


def planted(random_seed=0, n_times=300):
    """The target's voxels follow mixtures of the seed's that involve neither region's mean."""
    rng = np.random.default_rng(random_seed)
    data, centring = rng.standard_normal((13, 6, 5, n_times)), np.eye(27) - 1 / 27
    mixing = centring @ rng.normal(0, 0.12, (27, 27)) @ centring
    data[TARGET] += (mixing @ np.roll(data[SEED].reshape(27, -1), 1, axis=1)).reshape(3, 3, 3, -1)
    return (1000 + 10 * data).astype(np.float32)


def test_a_planted_pattern_is_found_by_pattern_and_missed_by_gcm(gcm, bids, out):
    for subject in range(8):
        ds.preprocessed_run(bids, f"sub-{subject}_task-a", planted(subject))
    gcm(bids, out, "participant", *PATTERN, "--method", "gcm", "--seed-radius", 7, "--no-report")
    gcm(bids, out, "participant", "--reports-only", "--participant-label", 0)
    gcm(bids, out, "group")
    one, group = out / "sub-0", out / "group"
    assert load_map(one, "patdgc", "thresh")[10, 2, 2] > 2
    assert load_map(one, "pattrgc")[10, 2, 2] > 2
    assert abs(load_map(one, "avgdgc")[10, 2, 2]) < 0.05
    assert not load_map(one, "patdgc")[:5, :5, :5].any()
    assert load_map(one, "dgc", "q")[TARGET].min() > 0.05
    assert load_map(group, "patdgc", "pfwe")[10, 2, 2] < 0.05 < load_map(group, "dgc", "pfwe")[TARGET].min()
    assert ds.load_table(group, "*patdgc_clusters.tsv").time_reversal[0] == "confirmed"
    assert "125 that overlap the seed" in (out / "sub-0.html").read_text()


def test_short_runs_need_a_ridge_or_components(gcm, bids, out):
    ds.preprocessed_run(bids, data=planted(n_times=100))
    assert "need at least 119 rows, and the data give 99. Add --ridge" in gcm(
        bids, out, "participant", *PATTERN, expect=65
    )
    for options in (["--ridge"], ["--ridge", 1, "--window", 5], ["--seed-components", 4]):
        gcm(bids, out, "participant", *PATTERN, *options, "--no-report")
        assert np.isfinite(load_map(out, "patdgc")).all()
        assert load_map(out, "patdgc")[TARGET].mean() > 0
    assert load_json(out, "*patdgc_stat-effect*.json")["SeedSeries"] == 4
    assert "only by --method pattern" in gcm(bids, out, "participant", "--ridge", expect=2)


@pytest.mark.parametrize(("options", "same"), [(["--smoothing-fwhm", 8], True), (["--pattern-shifts", 5], False)])
def test_smoothing_never_reaches_the_searchlight_and_shifts_do(gcm, bids, out, options, same):
    ds.preprocessed_run(bids, data=planted())
    for folder, extra in (("a", []), ("b", options)):
        gcm(bids, out / folder, "participant", *PATTERN, "--no-report", *extra)
    assert np.array_equal(load_map(out / "a", "patdgc"), load_map(out / "b", "patdgc")) == same


def test_refinement_moves_both_seeds_onto_the_planted_cubes(gcm, bids, out):
    ds.preprocessed_run(bids, data=planted())
    gcm(
        bids,
        out,
        "participant",
        "--method",
        "pattern",
        "--seed",
        "A=-4,-4,0",
        "--seed",
        "B=20,-4,4",
        "--refine",
        "A",
        "B",
        "--seed-within",
        "B=24,-4,0",
    )
    for name, place in (("A", SEED), ("B", TARGET)):
        assert nib.load(only(out, f"*seed-{name}_desc-pattern_mask.nii.gz")).get_fdata()[place].all()
    assert "Both then stayed put" in (out / "sub-01.html").read_text()


@pytest.mark.parametrize("name", ["haxby-slice", pytest.param("studyforrest", marks=pytest.mark.slow)])
def test_it_runs_on_real_data(gcm, public_data, out, name):
    gcm(public_data / name, out, "participant", "--method", "pattern", "--space", "native")
    assert np.isfinite(load_map(out, "patdgc")).all()
    assert np.count_nonzero(load_map(out, "patdgc")) > 450
