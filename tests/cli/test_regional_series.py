"""Datasets of regional series, through both levels."""

import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tests import datasets as ds
from tests.inputs.scans import analysed
from tests.reading import without_figures
from tests.regional import by_hand, matrix, region_map, regions, series_run

CONDITIONS = "--condition", "face", "--condition", "house", "--contrast", "face-house"
METHODS = "network", "gcm", "coherency"
EVENTS = ds.block_events(n_times=240, length=30)


def test_markup_in_a_regions_name_is_escaped_in_the_report_alone(gcm, bids, out):
    series_run(bids)
    with without_figures():
        gcm(bids, out, "participant")
    assert list(matrix(out)) == list(regions())
    assert "<i>" not in (out / "sub-01.html").read_text()


def test_an_uncovered_parcel_costs_only_that_parcel_in_any_order_of_columns(gcm, bids, out):
    tables = [regions(number) for number in range(7)]
    tables[0]["<i>other"] = np.nan
    for number, table in enumerate(tables):
        series_run(bids, f"sub-{number}_task-a", table.iloc[:, ::-1] if number == 3 else table)
    text = gcm(bids, out, "participant", "--seed", "S=region:mid", "--seed", "T=region:<i>other", "--effects-only")
    assert "are left out: <i>other" in text
    assert "Seed T: <i>other is not covered" in text
    with without_figures():
        assert "the regions <i>other are left out for all subjects" in gcm(bids, out, "group")
    effects = [by_hand(table[["up", "mid", "down"]]) for table in tables]
    assert_allclose(matrix(out / "group"), np.mean(effects, axis=0), atol=1e-7)
    assert_allclose(region_map(out / "group")[["up", "down"]], np.mean(effects, axis=0)[1, ::2], atol=1e-6)
    assert len(ds.load_json(out / "group", "*seg-A_meas-trgc_stat-t_relmat.json")["Subjects"]) >= 7
    assert len(ds.load_json(out / "group", "*seed-T_seg-A_meas-trgc_stat-t_statmap.json")["Subjects"]) == 6
    assert set(ds.load_table(out / "group", "*seed-S*trgc_clusters.tsv").region) >= {"up", "down"}
    assert "<i>" not in (out / "group.html").read_text()


def effects_as_an_image(folder, table):
    """Of face - house, and of face given M: the matrix of trgc, and the seed's trgc and delay to two regions."""
    atlas = ds.save_image(folder / "A.nii", np.arange(1, 5, dtype=np.uint8).reshape(4, 1, 1))
    ds.preprocessed_run(folder / "bids", data=table.to_numpy().T[:, None, None] + 100)
    ds.save_table(folder / "bids" / "task-a_events.tsv", EVENTS)
    model = {"method": METHODS, "condition": ["face", "house"], "given": "M", "pairwise_only": True}
    scan = analysed(folder / "bids", atlas=atlas, seed=[f"S={atlas}:1", f"M={atlas}:2"], **model)

    def effects(**case):
        maps = (scan.volume(measure, seed="S", **case).ravel()[2:] for measure in ("trgc", "delay"))
        return np.concatenate([scan.matrix(**case).to_numpy().ravel(), *maps])

    return effects(cond="face") - effects(cond="house"), effects(cond="face", given="M")


def t_of_first_column(design, effects):
    inverse = np.linalg.pinv(design)
    variance = np.square(effects - design @ inverse @ effects).sum(axis=0) / (len(design) - design.shape[1])
    return inverse[0] @ effects / np.sqrt(variance * (inverse[0] @ inverse[0]))


def test_regions_give_what_the_same_series_give_as_an_image(gcm, bids, out, tmp_path):
    """Through sessions, conditions, a contrast, a conditioning and a design with groups and a covariate."""
    of_images = []
    for number, name in enumerate(["0_ses-1", "0_ses-2", "1_ses-1", "2_ses-1", "3_ses-1", "4_ses-1"]):
        series_run(bids, f"sub-{name}_task-a", table := regions(number, 240), "atlas-A")
        of_images.append(effects_as_an_image(tmp_path / "image", table))
    people = {"participant_id": [f"sub-{n}" for n in range(5)], "dx": list("ababa"), "age": [30, 22, 41, 35, 28]}
    ds.save_table(bids / "task-a_events.tsv", EVENTS)
    ds.save_table(bids / "participants.tsv", people)
    model = "--method", *METHODS, *CONDITIONS, "--given", "M", "--pairwise-only", "--effects-only"
    gcm(bids, out, "participant", *model, "--seed", "S=region:up", "--seed", "M=region:mid")
    gcm(bids, out, "group", "--group-column", "dx", "--covariates", "age", "--n-perm", 2, "--no-report")

    design = np.column_stack([np.equal(people["dx"], "b"), people["age"], np.ones(5)])
    cases = "contrast-facevshouse_by-bvsa", "cond-face_given-M_contrast-bvsa"
    for case, (first, second, *others) in zip(cases, zip(*of_images, strict=True), strict=True):
        maps = (region_map(out / "group", measure, "t", f"*seed-S_seg-A_{case}_")[2:] for measure in ("trgc", "delay"))
        found = np.concatenate([matrix(out / "group", stat="t", before=f"*a_seg-A_{case}_").to_numpy().ravel(), *maps])
        assert_allclose(found, t_of_first_column(design, np.array([(first + second) / 2, *others])), atol=2e-3)
        assert np.isfinite(found).sum() >= 10


def test_the_report_shows_differences_of_regional_maps(gcm, bids, out):
    series_run(bids, table=regions(0, 240))
    ds.save_table(bids / "task-a_events.tsv", EVENTS)
    with without_figures():
        gcm(bids, out, "participant", "--method", *METHODS, "--pairwise-only", *CONDITIONS, "--seed", "S=region:up")
    assert "Differences. Seed S" in (out / "sub-01.html").read_text()


@pytest.mark.parametrize(
    ("n_subjects", "step", "option"),
    [(5, 12, "--effects-only"), pytest.param(15, 1, "--no-report", marks=pytest.mark.slow)],
)
def test_hcp_parcels_reach_the_group_matrix_of_the_array_functions(
    gcm, public_data, bids, out, n_subjects, step, option
):
    shutil.copytree(public_data / "hcp-parcels", bids, copy_function=shutil.copyfile)
    paths = sorted(bids.glob("sub-*/func/*.tsv"))[:n_subjects]
    tables = [pd.read_csv(path, sep="\t").iloc[:, ::step] for path in paths]
    for path, table in zip(paths, tables, strict=True):
        ds.save_table(path, table)
    labels = [path.name[:6] for path in paths]
    assert "Warning" not in gcm(bids, out, "participant", "--participant-label", *labels, option, "--nprocs", 2)
    with without_figures():
        gcm(bids, out, "group")
    effects = np.array([by_hand(table) for table in tables])
    assert_allclose(matrix(out / "group", before="*Glasser_"), effects.mean(axis=0), atol=1e-8)
    assert_allclose(matrix(out / "group", stat="t", before="*Glasser_"), stats.ttest_1samp(effects, 0)[0], atol=1e-3)


def test_a_subject_who_lacks_a_side_stops_no_other(gcm, bids, out):
    for name in ("sub-0_ses-1", "sub-1_ses-1", "sub-1_ses-2"):
        series_run(bids, f"{name}_task-a")
    assert "lacks one side" in gcm(bids, out, "participant", "--effects-only", "--contrast", "2-1", expect=66)
    assert list(out.glob("sub-1/func/*contrast-2vs1*"))
