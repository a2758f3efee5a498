"""The nodes that take and give NIfTI files, each alone, and chained against the command."""

import runpy
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from nilearn.glm.first_level import make_first_level_design_matrix
from numpy.testing import assert_allclose
from pandas import DataFrame
from scipy import stats

import gcm_bids
from gcm_bids import interfaces
from gcm_bids.errors import DataError
from gcm_bids.interfaces import (
    CoherencyImage,
    DetrendImage,
    GlmSeed,
    GrangerImage,
    PatternImage,
    PermutationTest,
    SliceTimeImage,
)
from tests import datasets as ds

NODES = [SliceTimeImage, DetrendImage, GlmSeed, GrangerImage, PatternImage, CoherencyImage, PermutationTest]
SLICE_TIMES = [0, 0.5, 0.1, 0.6, 0.2, 0.7]
EVENTS = ds.block_events(("face",), length=10)
DRIVE = 1.5 * make_first_level_design_matrix(np.arange(160.0), DataFrame(EVENTS), drift_model=None).face.to_numpy()


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def seed_file(tmp_path):
    mask = np.zeros(ds.SHAPE, np.uint8)
    mask[ds.SEED] = 1
    return ds.save_image(tmp_path / "seed.nii.gz", mask)


def load(path):
    return nib.load(path).get_fdata()


@pytest.mark.parametrize("node", NODES)
def test_every_trait_is_described(node):
    assert node.__name__ in interfaces.__all__
    for spec in (node.input_spec(), node.output_spec()):
        assert all(spec.trait(name).desc for name in spec.copyable_trait_names())


@pytest.mark.parametrize("is_in_sidecar", [True, False])
def test_slices_of_one_wave_coincide_afterwards(bids, tmp_path, is_in_sidecar):
    def wave(times):
        return 100 + np.sin(0.5 * times)

    data = np.broadcast_to(wave(np.add.outer(SLICE_TIMES, np.arange(160))), (*ds.SHAPE, 160)).astype(np.float32)
    if is_in_sidecar:
        node = SliceTimeImage(in_file=ds.raw_run(bids, data=data))
        ds.save_json(bids / "task-a_bold.json", {"SliceTiming": SLICE_TIMES})
    else:
        node = SliceTimeImage(in_file=ds.save_image(tmp_path / "run.nii", data))
        with pytest.raises(DataError, match="no SliceTiming"):
            node.run()
        node.inputs.slice_times = SLICE_TIMES
    assert np.abs(load(node.run().outputs.out_file) - wave(np.arange(160) + 0.35))[..., 10:-10].max() < 0.01


def test_detrending_equals_least_squares(tmp_path):
    data, confounds, time = ds.chain(), ds.confound_table(), np.arange(160) / 160
    node = DetrendImage(in_file=ds.save_image(tmp_path / "run.nii", data), highpass_cycles=1, confounds=["csf"])
    node.inputs.confounds_file = ds.save_table(tmp_path / "confounds.tsv", confounds)
    design = np.column_stack([time**0, time, np.sin(2 * np.pi * time), np.cos(2 * np.pi * time), confounds["csf"]])
    series = data.reshape(-1, 160).T.astype(float)
    expected = series - design @ np.linalg.lstsq(design, series)[0]
    assert_allclose(load(node.run().outputs.out_file).reshape(-1, 160).T, expected, atol=1e-3)


def test_the_glm_seed_lies_in_the_driven_region_or_where_it_is_told_to_look(tmp_path):
    run = ds.save_image(tmp_path / "run.nii", ds.chain(drive=DRIVE))
    node = GlmSeed(in_file=run, events_file=ds.save_table(tmp_path / "events.tsv", EVENTS), expression="face")
    outputs = node.run().outputs
    assert load(outputs.seed_file)[ds.SEED].sum() > load(outputs.seed_file).sum() / 2
    assert load(outputs.z_file)[ds.SEED].min() > 3
    corner = np.zeros(ds.SHAPE, np.uint8)
    corner[ds.SOURCE] = 1
    node.inputs.within_file = ds.save_image(tmp_path / "corner.nii", corner)
    assert load(node.run().outputs.seed_file)[corner == 0].sum() == 0


def test_the_map_nodes_equal_the_array_functions(tmp_path, seed_file):
    data = ds.chain()
    files = {"in_file": ds.save_image(tmp_path / "run.nii", data, tr=2), "seed_file": seed_file}
    series, seed = data.reshape(-1, 160).T, data[ds.SEED].mean(axis=(0, 1, 2), dtype=float)
    granger, direction = GrangerImage(**files, order=2).run().outputs, gcm_bids.direction_test(seed, series, order=2)
    assert_allclose(load(granger.dgc_file).ravel(), gcm_bids.granger_map(seed, series, order=2).difference, atol=1e-5)
    assert_allclose(load(granger.trgc_p_file).ravel(), direction.p, atol=1e-4)
    delay = load(CoherencyImage(**files, band=(0.01, 0.1)).run().outputs.delay_file)
    assert_allclose(delay.ravel(), gcm_bids.coherency_map(seed, series, tr=2, band=(0.01, 0.1)).delay, atol=1e-3)
    pattern = gcm_bids.pattern_map(data[ds.SEED].reshape(-1, 160).T, series, np.ones(ds.SHAPE))
    assert_allclose(load(PatternImage(**files).run().outputs.patseed2vox_file).ravel(), pattern.x_to_y, atol=1e-4)


@pytest.mark.parametrize(
    ("node", "method"), [(GrangerImage, "gcm"), (PatternImage, "pattern"), (CoherencyImage, "coherency")]
)
def test_every_map_and_p_equals_the_commands(gcm, bids, out, seed_file, node, method):
    confounds = ds.confound_table(200) | {"non_steady_state_outlier00": np.arange(200) == 0}
    confounds["framewise_displacement"][80] = 1
    run = ds.preprocessed_run(bids, data=ds.chain(0, 200), confounds={k: 1.0 * v for k, v in confounds.items()})
    gcm(bids, out, "participant", "--method", method, "--seed", f"S={seed_file}", "--fd-threshold", 0.5, "--no-report")
    clean = DetrendImage(in_file=run, confounds_file=ds.only(bids, "*confounds*"), fd_threshold=0.5).run().outputs
    for name, path in node(in_file=clean.out_file, seed_file=seed_file).run().outputs.get_traitsfree().items():
        measure, *stat, _ = name.split("_")
        assert_allclose(load(path), ds.load_map(out, measure, *stat), atol=2e-3 if stat else 1e-4, err_msg=name)


def test_the_permutation_test_equals_scipy(tmp_path, rng):
    maps = rng.normal(0.5, 1, (6, 3, 3, 2)).astype(np.float32)
    maps[0, 0, 0, 0] = 0
    files = [ds.save_image(tmp_path / f"{number}.nii", each) for number, each in enumerate(maps)]
    outputs = PermutationTest(in_files=files).run().outputs
    assert_allclose(load(outputs.t_file)[1:], stats.ttest_1samp(maps, 0).statistic[1:], rtol=1e-4)
    exact = stats.permutation_test([maps[:, 1, 1, 1]], np.mean, permutation_type="samples").pvalue
    assert load(outputs.p_file)[1, 1, 1] == pytest.approx(exact)
    assert (load(outputs.t_file)[0, 0, 0], load(outputs.pfwe_file)[0, 0, 0]) == (0, 1)
    outputs = PermutationTest(in_files=files, groups=[True] * 3 + [False] * 3).run().outputs
    assert_allclose(load(outputs.t_file)[1:], stats.ttest_ind(maps[:3], maps[3:]).statistic[1:], rtol=1e-3)
    with pytest.raises(DataError, match="Resample one"):
        PermutationTest(in_files=[*files, ds.save_image(tmp_path / "other.nii", maps[0], 2 * ds.AFFINE)]).run()


def test_the_example_graph_finds_the_chain_with_the_values_of_the_command(gcm, bids, out, tmp_path):
    runs = []
    for subject in range(7):
        data = ds.chain(subject, drive=DRIVE)
        runs.append(ds.raw_run(bids, f"sub-{subject}_task-a", data, events=EVENTS, SliceTiming=SLICE_TIMES))
        image = nib.Nifti1Image(data, ds.AFFINE)
        image.set_sform(ds.AFFINE, "mni")
        image.to_filename(runs[-1])
    gcm(bids, out, "participant", "--effects-only")
    gcm(bids, out, "group", "--no-report")
    example = runpy.run_path(Path(__file__).parents[2] / "workflows" / "file_nodes.py")
    example["init_file_wf"](runs, tmp_path / "mine").run()
    t, p = (load(tmp_path / "mine" / "trgc" / f"{stat}.nii.gz") for stat in ("t", "pfwe"))
    assert t[ds.SOURCE].max() < 0 < t[ds.TARGET].min()
    assert max(p[ds.SOURCE].min(), p[ds.TARGET].min()) < 0.05
    assert_allclose(t, ds.load_map(out / "group", "trgc", "t"), atol=2e-3)
    assert_allclose(p, ds.load_map(out / "group", "trgc", "pfwe"), atol=1e-6)


def test_no_lag_crosses_the_volumes_that_xcp_d_has_removed(gcm, bids, out, seed_file):
    stem, censored = ds.func_stem(bids, "sub-01_task-a"), np.arange(160) % 9 == 4
    ds.save_json(bids / "dataset_description.json", {"DatasetType": "derivative"})
    ds.save_json(Path(f"{stem}_desc-denoised_bold.json"), {"RepetitionTime": 1})
    ds.save_table(Path(f"{stem}_outliers.tsv"), {"framewise_displacement": 1 * censored})
    run = ds.save_image(f"{stem}_desc-denoised_bold.nii", ds.chain()[..., ~censored] - 1000)
    gcm(bids, out, "participant", "--seed", f"S={seed_file}", "--no-report")
    assert_allclose(
        load(GrangerImage(in_file=run, seed_file=seed_file).run().outputs.dgc_file), ds.load_map(out), atol=1e-5
    )
    clean = DetrendImage(in_file=run, highpass_cycles=0).run().outputs.out_file
    assert_allclose(
        load(GrangerImage(in_file=clean, seed_file=seed_file).run().outputs.dgc_file), ds.load_map(out), atol=0.02
    )
