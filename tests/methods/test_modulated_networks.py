"""Matrices of modulation: against least squares, a planted change, and sham modulators of real brains."""

import html

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from gcm_bids.core.windows import Windows
from gcm_bids.measures.modulation import pairwise_modulations
from gcm_bids.prepare.events import Event, regressor
from tests import datasets as ds
from tests.reading import without_figures
from tests.regional import matrix, series_run

ONSETS, N_TIMES = range(20, 300, 40), 300
ON = (np.arange(N_TIMES) - 5) // 20 % 2


@pytest.mark.parametrize(("order", "n_given"), [(1, 0), (2, 1), (3, 2)])
def test_it_equals_least_squares(rng, order, n_given):
    series, m, given = (
        rng.normal(size=(200, 4)).cumsum(axis=0) + 50,
        rng.normal(size=200),
        rng.normal(size=(200, n_given)),
    )
    windows = Windows.over(200, order, [slice(0, 90), slice(100, 200)])
    rows = np.r_[order:90, 100 + order : 200]
    changes = pairwise_modulations(series, windows, m, windows.embed(given))
    for source, target in np.argwhere(~np.eye(4, dtype=bool)):
        lagged = [
            own[rows - lag] for own in (series[:, source], series[:, target], *given.T) for lag in range(1, order + 1)
        ]
        plain = np.column_stack([*lagged, rows < 95, rows > 95])
        fitted = np.linalg.lstsq(np.hstack([m[rows, None] * plain, plain]), series[rows, target])[0]
        assert changes[source, target] == pytest.approx(fitted[:order].sum(), abs=1e-7)


def write_study(bids, rng, n_subjects, changes=lambda number: 0.6):
    """The task strengthens the link from c to a, and raises the variance of d."""
    ds.save_table(bids / "task-a_events.tsv", {"onset": ONSETS, "duration": 20, "trial_type": "go"})
    for number in range(n_subjects):
        series = rng.normal(size=(N_TIMES, 4))
        series[:, 3] *= 1 + ON
        series[1:, 0] += changes(number) * (ON[1:] - 0.5) * series[:-1, 2]
        series_run(bids, f"sub-{number:02}_task-a", pd.DataFrame(series.round(4), columns=list("abcd")))


def test_regional_series_get_a_planted_change_in_its_own_cell(gcm, bids, out, rng):
    write_study(bids, rng, 12)
    gcm(bids, out, "participant", "--modulator", "go", "--effects-only")
    with without_figures():
        said = gcm(bids, out, "group", "--n-perm", 1000)
        gcm(bids, out, "participant", "--modulator", "go", "--participant-label", "00", "--n-surrogates", 20)
    assert not list(out.rglob("*seed-*"))
    assert matrix(out / "group", "trgc").shape == (4, 4)
    forth, back, difference = (
        matrix(out / "group", name, before="*mod-go_") for name in ("modseed2vox", "modvox2seed", "moddiff")
    )
    assert forth.stack().abs().idxmax() == ("c", "a")
    assert forth.loc["c", "a"] == pytest.approx(0.27, abs=0.07)
    assert_allclose(back, forth.T)
    assert_allclose(difference, forth - forth.T, atol=1e-6)
    links = ds.load_table(out / "group", "*mod-go_links.tsv").set_index(["source", "target"])
    assert links.loc[("c", "a"), ["modseed2vox_pfwe", "moddiff_pfwe"]].max() < 0.05
    page = html.unescape((out / "group.html").read_text())
    assert "the link from c to a rose with the modulator" in page
    assert "the link from c to a rose more, or fell less, than the one back" in page
    assert said.count("the variance of d (") == 1
    assert "the least steady region" in (out / "sub-00.html").read_text()


def test_no_warning_names_a_region_that_the_group_leaves_out(gcm, bids, out, rng):
    write_study(bids, rng, 5)
    for path in sorted(bids.rglob("*_timeseries.tsv"))[1:]:
        ds.save_table(path, pd.read_csv(path, sep="\t").assign(d="n/a"))
    gcm(bids, out, "participant", "--method", "modulation", "--modulator", "go", "--no-report")
    said = gcm(bids, out, "group", "--no-report")
    assert "the regions d are left out" in said
    assert "the variance of" not in said


@pytest.mark.parametrize("options", [(), ("--tail", "neg"), ("--cluster-threshold", 0.001)])
def test_groups_differ_in_a_change_that_falls(gcm, bids, out, rng, options):
    write_study(bids, rng, 14, lambda number: -0.9 * (number >= 7))
    ds.save_table(
        bids / "participants.tsv", {"participant_id": [f"sub-{n:02}" for n in range(14)], "dx": list("a" * 7 + "b" * 7)}
    )
    gcm(bids, out, "participant", "--method", "modulation", "--modulator", "go")
    with without_figures():
        gcm(bids, out, "group", "--group-column", "dx", "--n-perm", 1000, *options)
    link = ds.load_table(out / "group", "*links.tsv").set_index(["source", "target"]).loc["c", "a"]
    assert link.mean_b < -0.25 < -0.1 < link.mean_a
    assert "modseed2vox from c to a was lower in b than in a" in (out / "group.html").read_text()


def test_a_region_modulates_the_others_and_an_atlas_its_images(gcm, bids, out, tmp_path, rng):
    write_study(bids, rng, 1)
    gcm(bids, out, "participant", "--seed", "D=region:d", "--modulator", "D", "--effects-only")
    assert list(matrix(out, "moddiff", before="*fsLR_seg-A_mod-D_")) == list("abc")
    images = tmp_path / "images"
    ds.preprocessed_run(images)
    ds.save_table(images / "task-a_events.tsv", ds.block_events())
    seeds = "--seed", "A=-16,-16,-4", "--seed", "B=0,0,4"
    gcm(
        images,
        tmp_path / "of_images",
        "participant",
        "--method",
        "network",
        *seeds,
        "--modulator",
        "face",
        "--effects-only",
    )
    assert list(matrix(tmp_path / "of_images", "modseed2vox", before="*seg-seeds_mod-face_")) == ["A", "B"]
    assert list((tmp_path / "of_images").rglob("*seed-A_mod-face*statmap.nii.gz"))


@pytest.mark.slow
def test_a_sham_modulator_of_real_brains(public_data, rng):
    runs = [pd.read_csv(path, sep="\t").to_numpy() for path in sorted(public_data.glob("hcp-parcels/sub-*/func/*.tsv"))]
    windows, times, rates = Windows.over(len(runs[0]), 1), 0.72 * np.arange(len(runs[0])), []
    for _ in range(10):
        sham = regressor([Event(onset, 20, "go") for onset in np.cumsum(rng.uniform(30, 50, 22))], {"go"}, times)
        changes = np.array(
            [pairwise_modulations(stats.zscore(run), windows, sham, windows.embed(run[:, :0])) for run in runs]
        )
        rates.append(np.mean(stats.ttest_1samp(changes[:, ~np.eye(360, dtype=bool)], 0).pvalue < 0.05))
    print(f">> {np.mean(rates):.1%} of the links, from {min(rates):.1%} to {max(rates):.1%}")
    assert np.mean(rates) == pytest.approx(0.05, abs=0.015)
