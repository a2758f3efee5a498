import nibabel as nib
import numpy as np
import pytest

from tests import datasets as ds
from tests.datasets import SEED, SOURCE, TARGET, load_map, load_table
from tests.oracles import assert_error_rate, autocorrelated


def matrix(out, measure="dgc", stat="effect", before="*seg-chain_"):
    return load_table(out, f"{before}meas-{measure}_stat-{stat}_relmat.tsv", index_col=0)


def test_an_atlas_network_through_both_levels(gcm, bids, out, tmp_path):
    atlas = np.zeros(ds.SHAPE, np.int16)
    atlas[SOURCE], atlas[SEED], atlas[TARGET] = 1, 2, 5
    ds.save_table(tmp_path / "chain.tsv", {"index": [1, 2, 5, 9], "name": ["A", "=<b>", "C", "gone"]})
    for subject in range(7):
        ds.raw_run(bids, f"sub-{subject}_task-a", ds.chain(subject, 300))
    options = (
        "--method",
        "network",
        "--atlas",
        ds.save_image(tmp_path / "chain.nii.gz", atlas),
        "--order",
        2,
        "--no-report",
    )
    assert "left out: gone" in gcm(bids, out, "participant", *options)
    one = out / "sub-0"
    assert list(matrix(one)) == list(matrix(one).index) == ["A", "'=<b>", "C"]
    assert np.isnan(np.diag(matrix(one))).all()
    assert matrix(one, stat="thresh").loc["A", "C"] > 0.1 > abs(matrix(one, before="*given-all_").loc["A", "C"])
    assert matrix(one, "delay", "thresh").loc["A", "C"] == pytest.approx(2, abs=0.4)
    assert load_table(one, "*timeseries.tsv").shape == (300, 3)
    gcm(bids, out, "group")
    assert matrix(out / "group", stat="pfwe").iloc[0, 1] == 2 / 2**7
    html = (out / "group.html").read_text()
    assert "The row leads the column where" in html
    assert "<td>A</td><td>C</td>" in html
    assert not list(out.rglob("*given-all_meas-trgc*"))
    assert "<b>" not in html.replace("<b>Warning", "")


def test_a_seed_network_with_conditions_and_conditioning(gcm, bids, out):
    ds.raw_run(bids, data=ds.chain(0, 400), events=ds.block_events(n_times=400, length=40))
    seeds = ["--seed", "A=-14,-14,-6", "--seed", "B=0,0,0", "--seed", "C=14,10,10"]
    conditions = ["--condition", "face", "--condition", "rest", "--contrast", "face-rest"]
    gcm(bids, out, "participant", "--method", "network", *seeds, *conditions, "--given", "B", "--order", "bic")
    assert list(matrix(out, before="*seg-seeds_cond-face_given-B_")) == ["A", "C"]
    face, rest, difference = (
        matrix(out, before=f"*seeds_{name}_") for name in ("cond-face", "cond-rest", "contrast-facevsrest")
    )
    np.testing.assert_allclose(face - rest, difference, atol=1e-7)


@pytest.mark.error_rate
def test_tables_of_independent_series_give_calibrated_p_values(gcm_tools, tmp_path, rng):
    table = ds.save_table(
        tmp_path / "t.tsv", {f"r{k}": column for k, column in enumerate(autocorrelated(rng, (200, 60)).T)}
    )
    assert "fit at most 42" in gcm_tools("series", table, tmp_path / "c", "--order", 4, "--no-report")
    gcm_tools("series", table, tmp_path / "a", "--tr", 2, "--pairwise-only", "--no-report")
    for measure in ("seed2vox", "inst", "dgc", "trgc", "coh"):
        p = np.asarray(matrix(tmp_path / "a", measure, "p", "*"))
        assert_error_rate(p[np.triu_indices(60, 1)] < 0.05, above=0.005)
    gcm_tools("series", table, tmp_path / "b", "--pairwise-only", "--no-report", "--bootstrap-null")
    assert not matrix(tmp_path / "b", "dgc", "p", "*").equals(matrix(tmp_path / "a", "dgc", "p", "*"))


def test_rhyme_regions(gcm_tools, public_data, out):
    gcm_tools(
        "series", public_data / "rhyme-roi" / "sub001.cent-table.9.continuous.txt", out, "--tr", 2, "--given", "I"
    )
    assert matrix(out, before="*given-I_").shape == (8, 8)
    assert matrix(out, "coh", "q", "*table_").loc["LOCC", "ROCC"] < 0.05
    assert "The row leads the column where" in (out / "sub-001.html").read_text()


def test_components_at_rest_and_their_table_over_subjects(gcm, bids, out):
    for subject in range(2):
        ds.raw_run(bids, f"sub-{subject}_task-rest", ds.chain(subject, 300))
    gcm(bids, out, "participant", "--method", "ica", "--n-components", 3, "--no-report")
    maps = [nib.load(path).get_fdata() for path in sorted((out / "sub-0").rglob("*components.nii.gz"))]
    source, seed, target = (np.argmax([each[region].mean() for each in maps]) for region in (SOURCE, SEED, TARGET))
    leads = matrix(out / "sub-0", stat="thresh", before="*seg-ica_").to_numpy()
    assert min(leads[source, seed], leads[seed, target]) > 0
    gcm(bids, out, "group")
    assert load_table(out / "group", "*links.tsv").links.min() >= 2
    assert "mean significant links" in (out / "group.html").read_text()


def test_a_studyforrest_component_lies_in_visual_cortex(gcm, public_data, out):
    gcm(
        public_data / "studyforrest",
        out,
        "participant",
        "--method",
        "ica",
        "--space",
        "native",
        "--motion-correction",
        "off",
    )
    matches = ds.load_json(out, "*analysis.json")["Summaries"]["ica"][0]["Matches"]
    image = nib.load(ds.only(out, f"*desc-{next(iter(matches['scene']))}_components.nii.gz"))
    _, y, z = np.median(nib.affines.apply_affine(image.affine, np.argwhere(image.get_fdata() > 4)), axis=0)
    assert y < -30  # the back quarter of this brain, in scanner coordinates
    assert z < 10


def test_haxby_with_conditions_the_stimulus_and_coherency(gcm, public_data, out):
    conditions = ["--condition", "face", "--condition", "house", "--contrast", "face-house"]
    text = gcm(
        public_data / "haxby-slice",
        out,
        "participant",
        "--method",
        "gcm",
        "coherency",
        *conditions,
        "--given",
        "stimulus",
    )
    assert "shortened from 64 to 32" in text
    assert np.count_nonzero(load_map(out, "delay", before="*given-stimulus_contrast-facevshouse_")) == 530
    assert "fixed vascular lag cannot explain" in (out / "sub-1.html").read_text()


@pytest.mark.parametrize("neural_difference", [0.4, 0])
def test_the_delay_contrast_cancels_a_vascular_offset(gcm, bids, out, rng, neural_difference):
    time = np.arange(640.0)
    lag = 1 + 0.2 + neural_difference * ((time - 5) % 320 < 160)
    for subject in range(8):
        frequencies, phases = rng.uniform(0.01, 0.2, (2, 300)) * [[2 * np.pi], [1000]]
        data = rng.normal(1000, 5, (*ds.SHAPE, 640))
        for region, times in ((SEED, time), (TARGET, time - lag)):
            data[region] += np.sin(np.outer(times, frequencies) + phases).sum(axis=1)
        ds.preprocessed_run(bids, f"sub-{subject}_task-a", data.astype(np.float32))
    ds.save_table(
        bids / "task-a_events.tsv", {"onset": [0, 160, 320, 480], "duration": 160, "trial_type": ["slow", "fast"] * 2}
    )
    options = "--method", "coherency", "--condition", "slow", "--condition", "fast", *ds.QUICK
    gcm(bids, out, "participant", *options)
    gcm(bids, out, "group", "--contrast", "slow-fast", "--no-report")
    effect, p = (load_map(out / "group", "delay", stat, "*slowvsfast_")[TARGET] for stat in ("effect", "p"))
    print(f">> {effect.mean():.3f}")
    assert effect.mean() == pytest.approx(neural_difference, abs=0.1)
    assert (np.median(p) < 0.05) == bool(neural_difference)
    assert load_map(out / "group", "delay", "pfwe", "*slowvsfast_").min() > 0.05 or neural_difference
    assert load_map(out / "sub-0", "delay", "thresh", "*fast_")[TARGET].mean() == pytest.approx(1.2, abs=0.15)
    gcm(bids, out, "participant", *options, "--participant-label", 0, "--delay-precision", 0.01, "--band", 0.02, 0.1)
    assert not load_map(out / "sub-0", "delay", "thresh", "*fast_").any()


def test_a_seed_named_all_and_the_matrices_that_are_transposed(gcm, bids, out):
    ds.raw_run(bids)
    seeds = "--seed", "up=-14,-14,-6", "--seed", "mid=0,0,0", "--seed", "down=14,10,10", "--seed", "all=14,-14,10"
    gcm(bids, out, "participant", "--method", "network", *seeds, "--given", "all", "--no-report")
    assert len(matrix(out, "dgc", "effect", "*given-all_")) == 4
    assert list(matrix(out, "dgc", "effect", "*given-seedAll_")) == ["up", "mid", "down"]
    assert matrix(out, "vox2seed", "effect", "*seeds_").loc["mid", "up"] > 0.3
    assert "Columns are sources" in ds.load_json(out, "*seeds_meas-vox2seed_stat-effect*.json")["SignConvention"]
