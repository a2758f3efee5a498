"""Datasets of regional series, and XCP-D's denoised images."""

import shutil
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from nibabel.cifti2 import BrainModelAxis, ParcelsAxis, SeriesAxis
from numpy.testing import assert_allclose
from scipy import stats

from gcm_bids import granger
from tests import datasets as ds
from tests.regional import by_hand, matrix, region_map, regions, series_run

CENSORED = np.isin(np.arange(160), [0, 40, 41, 42, 90, 159])
SEGMENTS = [slice(1, 40), slice(43, 90), slice(91, 159)]
GIGA = "seg-A_desc-denoiseSimple"


def all_matrices(folder):
    return {path.name: path.read_text() for path in folder.rglob("*relmat.tsv")}


def test_denoised_series_are_analysed_as_they_are(gcm, bids, out):
    table = regions() + np.linspace(0, 30, 160)[:, None]
    series_run(bids, table=table)
    ds.save_table(bids / "sub-01" / "func" / "sub-01_task-a_motion.tsv", ds.confound_table())
    assert "denoised already" in gcm(bids, out, "participant")
    assert_allclose(matrix(out), by_hand(table), atol=1e-8)
    assert "&lt;i&gt;other" not in matrix(out)
    assert "<i>" not in (out / "sub-01.html").read_text()
    assert "denoises it once more" in gcm(bids, out / "again", "participant", "--highpass-cycles", 2, "--no-report")
    assert not np.allclose(matrix(out / "again"), by_hand(table), atol=1e-3, equal_nan=True)


def test_series_of_unknown_history_lose_their_drift(gcm, bids, tmp_path):
    for name, drift in (("flat", 0), ("drifting", 300)):
        series_run(bids, table=regions() + np.linspace(0, drift, 160)[:, None], ending="atlas-A")
        assert "not marked as denoised" in gcm(bids, tmp_path / name, "participant", "--no-report")
    assert_allclose(matrix(tmp_path / "flat"), matrix(tmp_path / "drifting"), atol=1e-7)


def test_censored_volumes_give_one_result_however_they_are_marked(gcm, tmp_path):
    table = regions()
    series_run(tmp_path / "removed", table=table[~CENSORED], outliers=CENSORED)
    series_run(tmp_path / "interpolated", table=table + 500 * CENSORED[:, None], outliers=CENSORED)
    series_run(tmp_path / "blank", table=table.mask(np.broadcast_to(CENSORED[:, None], table.shape)))
    motion = series_run(tmp_path / "threshold", table=table).with_name("sub-01_task-a_motion.tsv")
    ds.save_table(motion, {"framewise_displacement": 1.0 * CENSORED})
    for name in ("removed", "interpolated", "blank", "threshold"):
        options = ["--fd-threshold", 0.5] if name == "threshold" else []
        gcm(tmp_path / name, tmp_path / f"{name}-out", "participant", "--no-report", *options)
        assert all_matrices(tmp_path / f"{name}-out") == all_matrices(tmp_path / "removed-out")
    rows = np.concatenate([np.arange(160)[segment][1:] for segment in SEGMENTS])
    assert ds.load_json(tmp_path / "removed-out", "*seg-A_meas-dgc_stat-effect*json")["RowsUsed"] == len(rows)
    past, now = np.column_stack([rows * 0 + 1, table.mid[rows - 1], table.up[rows - 1]]), table.mid[rows]
    alone, full = (np.linalg.lstsq(past[:, :k], now)[1][0] for k in (2, 3))
    assert matrix(tmp_path / "removed-out", "seed2vox").loc["up", "mid"] == pytest.approx(np.log(alone / full))


@pytest.mark.parametrize(
    ("run", "message"),
    [
        ({"table": regions()[:150], "outliers": CENSORED}, "has 150 volumes, and sub-01_task-a_outliers.tsv has 160"),
        ({"outliers": 2 * CENSORED}, "0 or 1 for every volume"),
        (
            {"ending": GIGA, "SamplingFrequency": 1, "NumberOfVolumesDiscardedByMotionScrubbing": 3},
            "nothing says which",
        ),
        ({"table": regions().assign(mid=lambda table: table.mid.mask(CENSORED))}, "line 2 has a gap in 'mid'"),
        ({"Units": "arbitrary"}, "gives RepetitionTime"),
    ],
)
def test_series_that_cannot_be_placed_in_time_are_refused(gcm, bids, out, run, message):
    series_run(bids, **run)
    assert message in gcm(bids, out, "participant", "--dry-run", expect=65)


def test_an_uncovered_parcel_costs_only_that_parcel_in_any_order_of_columns(gcm, bids, out):
    tables = [regions(number) for number in range(7)]
    tables[0]["<i>other"] = np.nan
    for number, table in enumerate(tables):
        series_run(bids, f"sub-{number}_task-a", table.iloc[:, ::-1] if number == 3 else table)
    text = gcm(bids, out, "participant", "--seed", "S=region:mid", "--seed", "T=region:<i>other", "--no-report")
    assert "are left out: <i>other" in text
    assert "Seed T: <i>other is not covered" in text
    assert "sub-0 lacks the regions <i>other" in gcm(bids, out, "group")
    effects = [by_hand(table[["up", "mid", "down"]]) for table in tables]
    assert_allclose(matrix(out / "group"), np.mean(effects, axis=0), atol=1e-7)
    assert_allclose(region_map(out / "group")[["up", "down"]], np.mean(effects, axis=0)[1, ::2], atol=1e-6)
    assert len(ds.load_json(out / "group", "*seg-A_meas-trgc_stat-t_relmat.json")["Subjects"]) >= 7
    assert len(ds.load_json(out / "group", "*seed-T_seg-A_meas-trgc_stat-t_statmap.json")["Subjects"]) == 6
    assert set(ds.load_table(out / "group", "*seed-S*trgc_clusters.tsv").region) >= {"up", "down"}
    assert "<i>" not in (out / "group.html").read_text()


def test_runs_are_pooled_once_and_an_atlas_is_chosen(gcm, bids, out):
    runs = [regions(1), regions(2)]
    for atlas in "AB":
        for name, table in (("_run-1", runs[0]), ("_run-2", runs[1].iloc[:, ::-1]), ("", pd.concat(runs))):
            series_run(bids, f"sub-01_task-a{name}", table, f"seg-{atlas}_stat-mean")
    assert "several atlases: A, B" in gcm(bids, out, "participant", expect=2)
    assert "--atlas can be: A, B" in gcm(bids, out, "participant", "--atlas", "C", expect=66)
    assert "Did you mean mid?" in gcm(bids, out, "participant", "--atlas", "A", "--seed", "S=region:midd", expect=65)
    assert "needs images" in gcm(bids, out, "participant", "--atlas", "A", "--seed", "S=0,0,0", expect=2)
    gcm(bids, out, "participant", "--atlas", "a", "--no-report")
    pooled = pd.concat([run / run.std() for run in runs])
    expected = granger(pooled.up, pooled.mid, segments=[slice(0, 160), slice(160, 320)]).difference
    assert matrix(out, "dgc").loc["up", "mid"] == pytest.approx(expected, abs=1e-6)


def test_regions_give_what_the_same_series_give_as_an_image(gcm, tmp_path):
    """Through sessions, conditions, a contrast, a conditioning and a design with groups and a covariate."""
    names, labels = list(regions()), np.arange(1, 5, dtype=np.uint8).reshape(4, 1, 1)
    atlas = ds.save_image(tmp_path / "A.nii", labels)
    ds.save_table(tmp_path / "A.tsv", {"index": range(1, 5), "name": names})
    for number, name in enumerate(["0_ses-1", "0_ses-2", "1_ses-1", "2_ses-1", "3_ses-1", "4_ses-1"]):
        table = regions(number, 240)
        series_run(tmp_path / "tables", f"sub-{name}_task-a", table, "atlas-A")
        ds.preprocessed_run(tmp_path / "images", f"sub-{name}_task-a", table.to_numpy().T[:, None, None] + 100)
    people = {"participant_id": [f"sub-{n}" for n in range(5)], "dx": list("ababa"), "age": [30, 22, 41, 35, 28]}
    options = "--method network gcm coherency --condition face --condition house --contrast face-house --given M"
    for kind, seeds in (("tables", ["region:up", "region:mid"]), ("images", [f"{atlas}:1", f"{atlas}:2"])):
        ds.save_table(tmp_path / kind / "task-a_events.tsv", ds.block_events(n_times=240, length=30))
        ds.save_table(tmp_path / kind / "participants.tsv", people)
        folders = tmp_path / kind, tmp_path / f"{kind}-out"
        chosen = "--seed", f"S={seeds[0]}", "--seed", f"M={seeds[1]}", "--atlas", atlas if kind == "images" else "A"
        gcm(*folders, "participant", *options.split(), *chosen, "--no-report")
        gcm(*folders, "group", "--group-column", "dx", "--covariates", "age", "--no-report")
    tables, images = (tmp_path / f"{kind}-out" / "group" for kind in ("tables", "images"))
    for middle in ("contrast-facevshouse_by-bvsa", "cond-face_given-M_contrast-bvsa"):
        expected = matrix(images, stat="t", before=f"*seg-A_{middle}_")
        assert_allclose(matrix(tables, stat="t", before=f"*a_seg-A_{middle}_"), expected, atol=2e-3)
        for measure in ("trgc", "delay"):
            expected = ds.load_map(images, measure, "t", f"*seed-S_{middle}_").ravel()
            assert_allclose(region_map(tables, measure, "t", f"*seed-S_seg-A_{middle}_")[2:], expected[2:], atol=2e-3)
    gcm(tmp_path / "tables", tmp_path / "tables-out", "participant", "--reports-only", "--participant-label", 1)
    assert "Differences. Seed S" in (tmp_path / "tables-out" / "sub-1.html").read_text()


@pytest.mark.parametrize("evidence", ["sidecar", "raw image"])
def test_volumes_dropped_at_the_start_shift_the_events(gcm, bids, tmp_path, evidence):
    events = ds.block_events(length=30)
    ds.raw_run(bids, data=ds.chain(n_times=166 if evidence == "raw image" else 160), events=events)
    series_run(bids / "derivatives" / "xcp_d", RepetitionTime=1, **({"DummyScans": 6} if evidence == "sidecar" else {}))
    series_run(tmp_path / "shifted")
    ds.save_table(tmp_path / "shifted" / "task-a_events.tsv", events | {"onset": events["onset"] - 6})
    for root in (bids / "derivatives" / "xcp_d", tmp_path / "shifted"):
        gcm(root, tmp_path / f"{root.name}-out", "participant", "--condition", "face", "--no-report")
    assert all_matrices(tmp_path / "xcp_d-out") == all_matrices(tmp_path / "shifted-out") != {}


def test_giga_connectomes_layout(gcm, bids, out):
    for subject, n_regions in (("1", 4), ("2", 3)):
        table = regions().iloc[:, :n_regions].set_axis(range(n_regions), axis=1)
        for strategy in ("Simple", "SimpleGsr"):
            path = series_run(
                bids, f"sub-{subject}_task-a", table, f"seg-A_desc-denoise{strategy}", SamplingFrequency=0.5
            )
            path.with_suffix(".json").rename(path.with_name(path.stem.replace("_seg-A", "") + ".json"))
    assert "one of 2 versions of a run" in gcm(bids, out, "participant", "--no-report")
    sidecar = ds.load_json(out / "sub-1", "*seg-A_meas-dgc_stat-effect*json")
    assert (sidecar["RepetitionTime"], sidecar["RowsUsed"]) == (2, 159)
    assert "only numbered, and differ in number" in gcm(bids, out, "group", expect=65)


def test_parcels_in_cifti_equal_the_table_and_are_not_counted_beside_it(gcm, bids, tmp_path):
    path = series_run(bids, RepetitionTime=0.8)
    parcels = [(name, BrainModelAxis.from_surface([n], 4, "CortexLeft")) for n, name in enumerate(regions())]
    image = nib.Cifti2Image(regions().to_numpy(), (SeriesAxis(0, 0.8, 160), ParcelsAxis.from_brain_models(parcels)))
    image.to_filename(path.with_suffix(".ptseries.nii"))
    assert "Warning: sub-01 task-a seg-A: sub-01" not in gcm(bids, tmp_path / "both", "participant", "--no-report")
    path.unlink()
    path.with_suffix(".json").unlink()
    gcm(bids, tmp_path / "cifti", "participant", "--no-report")
    assert all_matrices(tmp_path / "both") == all_matrices(tmp_path / "cifti") != {}


def test_denoised_images_beside_the_tables(gcm, bids, tmp_path):
    data, stem = ds.chain() - 1000, f"{ds.func_stem(bids, 'sub-01_task-a')}_space-{ds.TEMPLATE}"
    series_run(bids, table=regions()[~CENSORED], outliers=CENSORED, Sources=[])
    for desc in ("denoised", "denoisedSmoothed"):
        ds.save_image(f"{stem}_desc-{desc}_bold.nii.gz", data[..., ~CENSORED])
    filters = {"Bandpass filter": {"High-pass cutoff (Hz)": 0.01, "Low-pass cutoff (Hz)": 0.08}}
    sidecar = {"RepetitionTime": 1, "SliceTimingCorrected": True, "SoftwareFilters": filters}
    ds.save_json(Path(f"{stem}_desc-denoised_bold.json"), sidecar)
    assert "low-pass filtered at 0.08 Hz" in gcm(bids, tmp_path / "tables", "participant", "--no-report")
    assert all_matrices(tmp_path / "tables")
    assert "low-pass filtered" in gcm(bids, tmp_path / "images", "participant", *ds.SEED_OPTION)
    ds.preprocessed_run(tmp_path / "whole", data=data, confounds={"framewise_displacement": 1.0 * CENSORED})
    gcm(
        tmp_path / "whole",
        tmp_path / "whole-out",
        "participant",
        *ds.QUICK,
        "--fd-threshold",
        0.5,
        "--highpass-cycles",
        0,
    )
    assert ds.load_json(tmp_path / "images")["RowsUsed"] == ds.load_json(tmp_path / "whole-out")["RowsUsed"] == 151
    assert_allclose(ds.load_map(tmp_path / "images"), ds.load_map(tmp_path / "whole-out"), atol=0.02)


@pytest.mark.parametrize(("n_subjects", "step"), [(5, 12), pytest.param(15, 1, marks=pytest.mark.slow)])
def test_hcp_parcels_reach_the_group_matrix_of_the_array_functions(gcm, public_data, bids, out, n_subjects, step):
    shutil.copytree(public_data / "hcp-parcels", bids, copy_function=shutil.copyfile)
    paths = sorted(bids.glob("sub-*/func/*.tsv"))[:n_subjects]
    tables = [pd.read_csv(path, sep="\t").iloc[:, ::step] for path in paths]
    for path, table in zip(paths, tables, strict=True):
        ds.save_table(path, table)
    labels = [path.name[:6] for path in paths]
    assert "Warning" not in gcm(bids, out, "participant", "--participant-label", *labels, "--no-report", "--nprocs", 2)
    gcm(bids, out, "group")
    effects = np.array([by_hand(table) for table in tables])
    assert_allclose(matrix(out / "group", before="*Glasser_"), effects.mean(axis=0), atol=1e-8)
    assert_allclose(matrix(out / "group", stat="t", before="*Glasser_"), stats.ttest_1samp(effects, 0)[0], atol=1e-3)
