"""The papers' group methods and their proposals, through the command."""

import re

import nibabel as nib
import numpy as np
import pytest
from nibabel.cifti2 import BrainModelAxis, SeriesAxis
from numpy.testing import assert_allclose
from scipy import stats

from gcm_bids import modulation_map, spectral_granger
from gcm_bids.core.timeline import RunSpan
from gcm_bids.model.meshes import load_mesh
from gcm_bids.model.summaries import COHORT
from gcm_bids.prepare.events import Event, regressor
from gcm_bids.prepare.responses import fir_responses
from gcm_bids.store.records import read_records
from tests import datasets as ds
from tests.datasets import QUICK, SEED, SOURCE, TARGET
from tests.diffusion import diagonal_bundle
from tests.oracles import autocorrelated
from tests.regional import matrix, region_map, regions, series_run


@pytest.mark.draws
def test_a_chain_on_fslr_is_found_and_drawn(gcm, bids, out, rng):
    cortex = [BrainModelAxis.from_surface(np.arange(32492), 32492, name) for name in ("CortexLeft", "CortexRight")]
    models = (
        cortex[0] + cortex[1] + BrainModelAxis.from_mask(np.ones((4, 4, 4)), "ThalamusLeft", np.diag([2.0, 2, 2, 1]))
    )
    points = np.vstack([*(load_mesh("fsLR", "cortex", side)[0] for side in "LR"), np.full((64, 3), 999)])
    seed, target, inside = (
        np.linalg.norm(points - at, axis=1) < mm
        for at, mm in (([-50, -20, 45], 10), ([45, -70, 10], 10), ([0, -45, 28], 62))
    )
    source, inside = models.volume_mask, inside | models.volume_mask
    ds.save_json(bids / "dataset_description.json", {"DatasetType": "derivative"})
    ds.save_json(bids / "task-a_bold.json", {"RepetitionTime": 1, "SliceTimingCorrected": True})
    inside &= source | (np.abs(points[:, 0]) > 40)
    for subject in range(7):
        series, signal = np.zeros((60, len(points)), np.float32), rng.standard_normal((60, 1))
        series[:, inside] = rng.standard_normal((60, inside.sum()))
        for lag, places in enumerate((source, seed, target)):
            series[:, places & inside] += np.roll(signal, lag) + 0.3 * rng.standard_normal((60, 1))
        (folder := bids / f"sub-{subject}" / "func").mkdir(parents=True)
        image = nib.Cifti2Image(series, (SeriesAxis(0, 1, 60), models))
        image.to_filename(folder / f"sub-{subject}_task-a_space-fsLR_den-91k_bold.dtseries.nii")
    gcm(bids, out, "participant", "--seed", "S=-50,-20,45", "--smoothing-fwhm", 3, "--no-report")
    gcm(bids, out, "group", "--cluster-threshold", 4, "--variance-smoothing", 3)
    clusters = ds.load_table(out / "group", "*meas-trgc_clusters.tsv")
    follows, leads = clusters[clusters.peak > 0].iloc[0], clusters[clusters.peak < 0].iloc[0]
    assert np.linalg.norm(follows[["x", "y", "z"]].astype(float) - [45, -70, 10]) < 12
    assert follows["size"] >= (target & inside).sum()
    assert leads["size"] == 64
    assert ds.only(out / "group", "*meas-trgc.png").stat().st_size > 50_000


@pytest.fixture
def task_study(gcm, bids, out):
    events = ds.block_events()
    drive = 2 * regressor([Event(onset, 10, "a") for onset in events["onset"]], "a", np.arange(160.0))
    for subject in range(7):
        data = ds.chain(subject, drive=drive)
        data[7:9, 0:2, 0:2] += 10 * np.random.default_rng(subject).standard_normal(160, dtype=np.float32)[::-1]
        ds.preprocessed_run(bids, f"sub-{subject}_task-a", data)
    ds.save_table(bids / "task-a_events.tsv", events)
    gcm(bids, out, "participant", "--method", "gcm", "coherency", "--glm-fwhm", 0, "--no-report")


def test_group_seeds_the_vein_mask_and_total_dependence(gcm, bids, out, task_study):
    gcm(bids, out, "group", "--vein-mask", "--inst-threshold", 0.05, "--cluster-threshold", 3)
    subjects = [out / f"sub-{subject}" for subject in range(7)]
    z = [ds.load_map(each, "glm", "z") for each in subjects]
    assert_allclose(ds.load_map(out / "group", "glm", "t"), stats.ttest_1samp(z, 0).statistic, rtol=1e-4)
    seed, search = (ds.only(out / "group", f"*desc-{desc}_mask.nii.gz") for desc in ("group", "search"))
    assert nib.load(seed).get_fdata()[SEED].sum() >= 0.8 * nib.load(seed).get_fdata().sum() > 3
    assert nib.load(search).get_fdata()[SEED].all()
    assert f"--seed peakgroup=OUT_DIR/group/{seed.name}" in (out / "group.html").read_text()

    is_coupled = np.mean([ds.load_map(each, "inst") for each in subjects], axis=0) >= 0.05
    assert 0 < is_coupled.sum() < 100
    for measure in ("trgc", "delay"):
        expected = stats.ttest_1samp([ds.load_map(each, measure) for each in subjects], 0).statistic
        assert_allclose(ds.load_map(out / "group", measure, "t"), expected * is_coupled, rtol=1e-3, atol=1e-4)
        assert (ds.load_map(out / "group", measure, "pcluster")[~is_coupled] == 1).all()
    assert "leaves nothing" in gcm(bids, out, "group", "--vein-mask", "--inst-threshold", 99, "--no-report", expect=65)

    terms = sum(ds.load_map(subjects[0], name) for name in ("seed2vox", "vox2seed", "inst"))
    assert_allclose(ds.load_map(subjects[0], "total"), terms, atol=1e-6)
    gcm(bids, out, "participant", "--seed", f"G={seed}", "--participant-label", 0, "--no-report")
    assert ds.load_map(subjects[0], "trgc", before="*seed-G_")[SOURCE].max() < 0


def test_group_ica_recovers_the_sources_and_their_directions(gcm, bids, out, rng):
    centres, places = [(3, 3, 2), (10, 4, 5), (6, 11, 3), (12, 12, 6)], np.moveaxis(np.indices((16, 16, 8)), 0, -1)
    sources = np.array([np.exp(-((places - centre) ** 2).sum(axis=-1) / 6) for centre in centres])
    for subject in range(8):
        series = autocorrelated(rng, (200, 4), 0.3)
        for index in (1, 2):
            series[:, index] += 0.6 * np.roll(series[:, index - 1], 1)
        data = 1000 + 10 * (np.tensordot(sources, series, (0, 1)) + rng.standard_normal((16, 16, 8, 200)))
        ds.preprocessed_run(bids, f"sub-{subject}_task-a", data.astype(np.float32))
    gcm(bids, out, "participant", "--method", "ica", "--n-components", 5, "--pairwise-only", "--no-report")
    gcm(bids, out, "group", "--no-report")
    components = ds.only(out / "group", "*_components.nii.gz")
    r = np.corrcoef(sources.reshape(4, -1), nib.load(components).get_fdata().reshape(-1, 5).T)[:4, 4:]
    assert r.max(axis=1).min() > 0.9
    gcm(bids, out, "participant", "--method", "network", "--atlas", components, "--pairwise-only", "--no-report")
    gcm(bids, out, "group")
    first, second, third, _ = (f"IC{index + 1:02d}" for index in r.argmax(axis=1))
    links = ds.load_table(out / "group", "*seg-icaAtlas_links.tsv")
    assert {(first, second), (second, third)} <= set(zip(links.source, links.target, strict=True))
    own = nib.load(ds.only(out / "sub-0", "*seg-icaAtlas_components.nii.gz")).get_fdata()
    assert np.corrcoef(own[..., r[0].argmax()].ravel(), sources[0].ravel())[0, 1] > 0.7
    assert ds.only(out / "group", "*desc-directions.png")


def test_onset_and_time_to_peak_with_honest_errors(rng):
    times, found = np.arange(600.0), []
    events = [Event(float(onset), 0, "a") for onset in np.cumsum(rng.integers(6, 20, 44))]
    run = RunSpan(slice(0, 600), times, np.ones(600, bool), np.full((600, 1), 600**-0.5))
    clean = np.column_stack([regressor(events, "a", times - delay) for delay in (0, 1.5)])
    for _ in range(30):
        noise = 0.03 * autocorrelated(rng, (600, 3), 0.4)
        response = fir_responses([np.pad(clean, [(0, 0), (0, 1)]) + noise], [run], [events])["a"]
        found.append([response.timing(index) for index in range(3)])
    early, late, flat = np.swapaxes(found, 0, 1)
    assert early[:, 2].mean() == pytest.approx(5, abs=0.2)
    assert_allclose((late - early).mean(axis=0)[[0, 2]], 1.5, atol=0.2)
    assert_allclose(np.log2(early[:, [1, 3]].mean(axis=0) / early[:, [0, 2]].std(axis=0)), 0, atol=1)
    assert np.isnan(flat[:, 0]).mean() > 0.9


def test_spectral_maps_and_matrices_through_both_levels(gcm, bids, out):
    for subject in range(7):
        series_run(bids, f"sub-{subject}_task-a", regions(subject))
    options = "participant", "--method", "spectral", "--seed", "S=region:mid", "--band", 0.05, 0.2
    assert "Give --order 2 or more" in gcm(bids, out, *options, "--no-report")
    assert "too low" not in gcm(bids, out, *options, "--order", 2, "--participant-label", 0, "--analysis", "two")
    table, frequencies = regions(1), np.linspace(0.05, 0.2, 601)
    expected = spectral_granger(table.mid, table.down, tr=1, frequencies=frequencies).x_to_y.mean()
    assert region_map(out / "sub-1", "specseed2vox")["down"] == pytest.approx(expected, rel=1e-3)
    assert matrix(out / "sub-1", "specseed2vox", before="*fsLR_seg-A_").loc["mid", "down"] == pytest.approx(
        expected, rel=1e-3
    )
    spectra = ds.load_table(out / "sub-1", "*meas-spectrgc_spectra.tsv")
    assert sorted(np.sign(spectra.groupby("cluster").trgc.mean()[:2])) == [-1, 1]
    gcm(bids, out, "group", "--participant-label", *range(1, 7))
    assert region_map(out / "group", "spectrgc", "pfwe")[["up", "down"]].max() < 0.05
    assert "<td>up</td><td>mid</td>" in (out / "group.html").read_text()
    assert "add " not in gcm(bids, out, *options, "--dry-run")


def test_modulators_of_each_kind_through_both_levels(gcm, bids, out, rng):
    times, onsets = np.arange(300.0), np.arange(0, 290, 10.0)
    load = rng.permutation(np.resize([1, 2, 3], len(onsets)))
    events = [Event(onset, 10, "ab"[index // 3 % 2]) for index, onset in enumerate(onsets)]
    ds.save_table(
        bids / "task-a_events.tsv",
        {"onset": onsets, "duration": 10, "trial_type": [e.trial_type for e in events], "Load": load},
    )
    predicted = {"a": regressor(events, "a", times), "load": regressor(events, "ab", times, load - load.mean())}
    for subject in range(7):
        x, gate, *noise = rng.standard_normal((6, 300))
        scales = predicted | {"G": gate}
        table = {
            name: (0.3 + 0.3 * stats.zscore(m)) * np.roll(x, 1) + own
            for (name, m), own in zip(scales.items(), noise, strict=False)
        }
        series_run(
            bids,
            f"sub-{subject}_task-a",
            table | {"x": x, "gate": gate, "fixed": np.roll(x, 1) + noise[3]},
            RepetitionTime=1,
            SliceTimingCorrected=True,
        )
    seeds = "participant", "--method", "modulation", "--seed", "S=region:x", "--seed", "G=region:gate"
    assert "(a, b)" in gcm(bids, out, *seeds, "--modulator", "c", "--dry-run", expect=65)
    gcm(bids, out, *seeds, "--modulator", "a", "--modulator", "load", "--no-report")
    gcm(bids, out, *seeds, "--modulator", "G", "--participant-label", 6)
    gcm(bids, out, *seeds, "--modulator", "G", "--no-report")
    assert not (out / "replaced").exists()
    gcm(bids, out, "group")
    for name, modulator in scales.items():
        before = f"*seed-S_seg-A_mod-{name}_"
        expected = modulation_map(*stats.zscore([x, table[name], modulator], axis=1)).x_to_y[0]
        assert region_map(out / "sub-6", "modseed2vox", before=before)[name] == pytest.approx(expected, abs=1e-5)
        assert region_map(out / "group", "modseed2vox", before=before)[name] == pytest.approx(0.3, abs=0.1)
        assert region_map(out / "group", "moddiff", "p", before)[name] < 0.05
    for page in ("sub-6.html", "group.html"):
        assert "times as variable" in (out / page).read_text()


def test_spectral_and_modulation_in_contrasts(gcm, bids, out):
    for subject in range(3):
        ds.preprocessed_run(bids, f"sub-{subject}_task-a", ds.chain(subject, 300))
    ds.save_table(bids / "task-a_events.tsv", ds.block_events(n_times=300, length=30))
    options = (
        "--seed",
        "U=-14,-14,-6",
        "--modulator",
        "U",
        "--condition",
        "face",
        "--condition",
        "house",
        "--contrast",
        "face-house",
    )
    gcm(bids, out, "participant", *QUICK, "--method", "spectral", *options, "--given", "U")
    gcm(bids, out, "group", "--no-report")
    for measure, rest in (("spectrgc", ""), ("specdgc", "_given-U"), ("modseed2vox", "_mod-U")):
        face, house = (
            ds.load_map(out / "sub-0", measure, before=f"*seed-S_cond-{name}{rest}_") for name in ("face", "house")
        )
        difference = f"*seed-S{rest}_contrast-facevshouse_"
        assert_allclose(ds.load_map(out / "sub-0", measure, before=difference), face - house, atol=1e-5)
        assert ds.load_map(out / "group", measure, "t", difference)[TARGET].all()


def test_the_step_of_streamlines(gcm, bids, out):
    diagonal_bundle(bids)
    gcm(bids, out, "participant", "--method", "dti", "--seed", "A=0,-4,0", "--track-step", 0.5, "--no-report")
    line = nib.streamlines.load(ds.only(out, "*tractography.trk")).streamlines[300]
    assert_allclose(np.linalg.norm(np.diff(line, axis=0), axis=1), 0.5, atol=1e-3)


def test_a_seed_whose_variance_follows_the_modulator_earns_a_warning(gcm, bids, out):
    for subject in range(3):
        table = regions(subject)
        table["gate"] = np.repeat([1.0, 2, 1, 2], 40)
        series_run(bids, f"sub-{subject}_task-a", table.assign(mid=table.mid * table.gate))
    gcm(
        bids, out, "participant", "--seed", "S=region:mid", "--seed", "G=region:gate", "--modulator", "G", "--no-report"
    )
    assert "seed-S mod-G: the seed's variance changes" in gcm(bids, out, "group", "--no-report")


def test_one_name_for_two_atlases_or_modulators_is_not_pooled(gcm, bids, out, tmp_path, rng):
    ds.save_table(bids / "task-a_events.tsv", ds.block_events(("gain+1", "gain-1")))
    maps = rng.standard_normal((*ds.SHAPE, 3))
    for subject, sign in enumerate("+-"):
        ds.preprocessed_run(bids, f"sub-{subject}_task-a", ds.chain(subject))
        atlas = ds.save_image(tmp_path / "components.nii", np.roll(maps, subject, axis=3))
        options = "--method", "network", "--atlas", atlas, "--modulator", f"gain{sign}1", "--participant-label", subject
        gcm(bids, out, "participant", *QUICK, *options)
    assert "different" in gcm(bids, out, "group", "--dry-run", expect=65)
    options = "participant", *QUICK, "--method", "modulation", "--participant-label", 0
    assert "another mod-gain1" in gcm(bids, out, *options, "--modulator", "gain-1")
    assert "different contents of the --atlas" in gcm(bids, out, "group", "--dry-run", expect=65)


def test_the_group_seed_keeps_to_the_search_region_and_the_vein_mask_follows_its_source(
    gcm, bids, out, tmp_path, task_study
):
    inside = np.zeros(ds.SHAPE, np.uint8)
    inside[TARGET] = 1
    options = "--seed", "T=glm:face + house", "--seed-within", f"T={ds.save_image(tmp_path / 'in.nii', inside)}"
    gcm(bids, out, "participant", *options, "--method", "coherency", "--no-report")
    gcm(bids, out, "participant", *options, "--no-report")
    gcm(bids, out, "group", "--vein-mask", "--inst-threshold", 0, "--no-report")
    [seed] = [
        s
        for b in read_records(out, ds.only(out / "group", "*analysis.json"))
        for s in b.summaries(COHORT)[0]["GroupSeeds"]
        if s["Name"] == "T"
    ][:1]
    assert seed["Centre"][0] >= 12
    gcm(bids, out, "participant", *options, "--order", 2, "--no-report")
    assert re.search(
        "replace .*coherency seed-T", gcm(bids, out, "group", "--vein-mask", "--inst-threshold", 0, "--dry-run")
    )
