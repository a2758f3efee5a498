"""Latencies, verdicts and reliability through the command."""

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from gcm_bids import regional_lags
from gcm_bids.methods.gcm.section import section
from gcm_bids.simulate import Background, Hrf, Link, Network, simulate_bold
from gcm_bids.store.records import find_records
from tests import datasets as ds
from tests.reading import text_of
from tests.regional import by_hand, matrix, region_map, series_run

LABELS = np.arange(36).reshape(4, 3, 3).repeat(3, 0).repeat(3, 1).repeat(3, 2)
COARSE = np.arange(36).reshape(4, 3, 3).repeat(2, 0).repeat(2, 1).repeat(2, 2)  # the same regions, in voxels of 6 mm
NAMES = [f"r{number}" for number in range(36)]
SEED = ("--seed", "S=-12,-12,-4", "--seed-radius", 5)  # in region 0


def brains(rng, n_runs, n_volumes=900):
    """Region 0 drives region 1 with a lag of 1 s, but 1 responds 1.5 s earlier. Region 5 shares 0's network, late."""
    latencies = rng.normal(0, 0.4, 36)
    latencies[[0, 1, 5]] = 0, -1.5, 1.2
    return latencies, [run_with(latencies, n_volumes, rng) for _ in range(n_runs)]


def run_with(latencies, n_volumes, rng):
    """Each run has a background of its own: one draw for all can hide the link from a whole study."""
    return simulate_bold(
        Network(36, [Link(0, 1, 0.6, 0.85)], persistence=0.35, step=0.1),
        tr=1,
        n_volumes=n_volumes,
        n_runs=1,
        hrf=[Hrf(tau=1.25, latency=each) for each in latencies],
        bold_noise=0,
        scanner_noise=0.2,
        random_state=rng,
        background=Background.random(36, random_state=rng),
    )[0]


def image_of(run, rng, labels=LABELS):
    return (1000 + 10 * (run.T[labels] + 0.5 * rng.standard_normal((*labels.shape, len(run))))).astype(np.float32)


def test_on_images_trgc_is_reversed_and_reslag_is_right(gcm, bids, out, rng):
    latencies, runs = brains(rng, 20)
    affine = nib.affines.from_matvec(6 * np.eye(3), [-15, -15, -7])
    for number, run in enumerate(runs):
        motion = {"framewise_displacement": 1.0 * (rng.random(900) < 0.05)}
        ds.preprocessed_run(bids, f"sub-{number}_task-a", image_of(run, rng, COARSE), affine=affine, confounds=motion)
    assert "Warning" not in gcm(bids, out, "participant", *SEED[:2], "--fd-threshold", 0.5, "--effects-only")
    gcm(bids, out, "group", "--n-perm", 2000, "--no-report")
    group = out / "group"
    trgc, reslag = (ds.load_map(group, measure, "t") for measure in ("trgc", "reslag"))
    critical = stats.t.ppf(0.975, 19)
    assert np.median(trgc[COARSE == 1]) < -critical < critical < np.median(reslag[COARSE == 1])
    assert (
        ds.load_map(group, "trgc", "pfwe")[COARSE == 5].max()
        < 0.05
        < ds.load_map(group, "reslag", "pfwe")[COARSE == 5].min()
    )
    assert np.corrcoef(ds.load_map(group, "latency").ravel(), latencies[COARSE].ravel())[0, 1] > 0.9
    assert np.median(ds.load_map(group, "rawlag")[COARSE == 5]) == pytest.approx(1.2, abs=0.3)
    assert set(ds.load_table(group, "*trgc_clusters.tsv").verdict) == {"lag"}
    assert {"latency", "reslag"} <= set(ds.load_table(group, "*reliability.tsv").meas)


def test_a_subjects_network_has_the_lags_and_the_repeatability_of_the_functions(gcm, bids, out, rng):
    table = pd.DataFrame(brains(rng, 1)[1][0].round(4), columns=NAMES)
    series_run(bids, table=table)
    gcm(bids, out, "participant", "--seed", "S=region:r0", "--pairwise-only", "--no-report", "--n-surrogates", 20)
    lags = regional_lags(table, tr=1)
    assert_allclose(np.nan_to_num(matrix(out, "reslag")), lags.residual, atol=1e-6)
    assert_allclose(np.nan_to_num(matrix(out, "trgc")), np.nan_to_num(by_hand(table)), atol=1e-5)
    assert_allclose(region_map(out, "reslag")[1:], lags.residual[0, 1:], atol=1e-6)
    assert_allclose(ds.load_table(out, "*nodes.tsv").latency, lags.latency, atol=1e-6)
    assert set(ds.load_table(out, "*links.tsv").verdict) == {"lag", "unconfirmed"}
    halves = [by_hand(half).to_numpy()[~np.eye(36, dtype=bool)] for half in (table[:450], table[450:])]
    repeatability = ds.load_json(out, "*k-a_space-fsLR_seg-A_meas-trgc_stat-effect*.json")["Repeatability"]
    assert repeatability == pytest.approx(np.corrcoef(halves)[0, 1], abs=2e-3)


def test_a_groups_network_tells_the_true_link_from_latencies_and_repeats(gcm, bids, out, rng):
    for number, run in enumerate(brains(rng, 32)[1]):
        series_run(bids, f"sub-{number // 2:02}_ses-{number % 2}_task-a", pd.DataFrame(run.round(4), columns=NAMES))
    words = bids, out, "participant", "--pairwise-only", "--n-surrogates", 20, "--no-report"
    gcm(*words, "--participant-label", "00")  # only a full run gives the repeatability within a subject
    gcm(*words, "--effects-only")
    gcm(bids, out, "group", "--n-perm", 2000, "--no-report")
    links = ds.load_table(out / "group", "*links.tsv").set_index(["source", "target"])
    assert list(links.verdict[[("r0", "r1"), ("r1", "r0"), ("r0", "r5")]]) == ["beyond latency", "lag", "lag"]
    assert links.lag_s["r0", "r5"] == pytest.approx(links.latency_s["r0", "r5"], abs=0.3)
    assert np.mean(links.verdict == "beyond latency") < 0.1
    table = ds.load_table(out / "group", "*reliability.tsv").set_index("meas")
    row = table.loc["trgc"]
    assert row.between_halves > 0.9 > row.within_subjects > 0.2 > abs(row.icc)  # the subjects do not differ
    assert {"reslag", "delay"} <= set(table.index)


def test_conditions_have_their_own_latencies_and_given_series_take_their_lag(gcm, bids, out, rng):
    (first, one), (second, other) = brains(rng, 1, 1200), brains(rng, 1, 1200)
    is_on = (np.arange(1200) - 5) % 400 < 200
    ds.preprocessed_run(bids, data=image_of(np.where(is_on[:, None], one[0], other[0]), rng))
    ds.save_table(
        bids / "task-a_events.tsv", {"onset": range(0, 1200, 200), "duration": 200, "trial_type": ["on", "off"] * 3}
    )
    given = "--seed", "T=-12,-12,8", "--given", "T"
    conditions = "--condition", "on", "--condition", "off", "--contrast", "on-off"
    gcm(bids, out, "participant", *SEED, *given, *conditions, "--n-surrogates", 20, "--no-report")
    maps = [ds.load_map(out, "latency", before=f"*cond-{name}_").ravel() for name in ("on", "off")]
    for own, truth, wrong in zip(maps, (first, second), (second, first), strict=True):
        assert np.corrcoef(own, truth[LABELS].ravel())[0, 1] > np.corrcoef(own, wrong[LABELS].ravel())[0, 1]
    plain, conditional = (
        [ds.load_map(out, "reslag", before=f"*seed-S_cond-{name}_{part}")[LABELS == 1] for name in ("on", "off")]
        for part in ("", "given-T_")
    )
    assert abs(np.mean(conditional)) < 0.15
    assert np.abs(np.subtract(plain, conditional)).mean() > 0.02
    [scan] = (record for record in find_records(out, "sub-01") if not record.comparison)
    shown = scan.only(["gcm seed-S cond-on", "gcm seed-S cond-on given-T"])
    assert "so the verdict stops at lag" in text_of(section(shown))


@pytest.mark.parametrize("is_corrected", [False, True])
def test_interleaved_slices_zigzag_until_they_are_corrected(gcm, bids, out, rng, is_corrected):
    fine = simulate_bold(
        Network(36, persistence=0.35, step=0.1),
        tr=1,
        n_volumes=600,
        hrf=Hrf(tau=1.25),
        scanner_noise=0,
        random_state=rng,
        background=Background.random(36, random_state=rng),
    )
    data, is_late = image_of(fine[0], rng), np.arange(9) % 2 == 1
    data = np.where(is_late[:, None], data[..., 1::2], data[..., ::2])
    ds.raw_run(
        bids, data=data, RepetitionTime=2.0, **({"SliceTiming": (1.0 * is_late).tolist()} if is_corrected else {})
    )
    assert ("Latency zigzags" in gcm(bids, out, "participant", *SEED, "--no-report")) != is_corrected


def test_noise_gets_no_verdict_and_a_repeatability_in_every_method(gcm, bids, out, rng):
    ds.preprocessed_run(bids, data=rng.normal(1000, 9, (*ds.SHAPE, 300)).astype(np.float32))
    methods = "--method", "gcm", "coherency", "pattern"
    assert "There are no verdicts" in gcm(bids, out, "participant", *ds.QUICK, *methods)
    for measure in ("dgc", "skew", "coh", "patdgc", "pattrgc", "avgdgc"):
        assert "Repeatability" in ds.load_json(out, f"*meas-{measure}_stat-effect*.json")
    assert not list(out.rglob("*reslag*"))


def test_studyforrests_latency_falls_over_its_uncorrected_slices(gcm, public_data, out):
    options = "--space", "native", "--motion-correction", "off", "--seed", "FFA=42,-33,-20", "--no-report"
    assert "zigzags" not in gcm(public_data / "studyforrest", out, "participant", *options)
    inside = nib.load(ds.only(out, "*desc-brain_mask.nii.gz")).get_fdata() > 0
    latency, heights = ds.load_map(out, "latency")[inside], np.nonzero(inside)[2]
    means = pd.Series(latency).groupby(heights).mean()[np.bincount(heights)[np.unique(heights)] > 300]
    fit = stats.linregress(means.index, means)
    print(f">> {fit.slope * 34:.2f} s over the 35 slices, r = {fit.rvalue:.2f}")
    assert fit.rvalue < -0.8
    assert fit.slope * 34 < -0.7
