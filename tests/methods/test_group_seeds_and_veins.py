"""What the group level makes of the subjects' GLMs, and of their instantaneous influence."""

import re
import shutil
from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from gcm_bids import workflows
from gcm_bids.model.summaries import GROUP_SEEDS
from gcm_bids.prepare.events import Event, regressor
from gcm_bids.reports.sections.cohort import cohort_section
from gcm_bids.reports.sections.group_maps import group_maps_section
from gcm_bids.settings import Settings
from gcm_bids.store.records import find_records
from gcm_bids.workflows import run_participant
from tests import datasets as ds
from tests.datasets import SEED, SOURCE, TARGET, load_map, only
from tests.in_memory import Analysis
from tests.reading import without_figures, words_of


def write_task_study(bids, n_subjects):
    events = ds.block_events()
    drive = 2 * regressor([Event(onset, 10, "a") for onset in events["onset"]], "a", np.arange(160.0))
    for subject in range(n_subjects):
        data = ds.chain(subject, drive=drive)
        data[7:9, 0:2, 0:2] += 10 * np.random.default_rng(subject).standard_normal(160, dtype=np.float32)[::-1]
        ds.preprocessed_run(bids, f"sub-{subject}_task-a", data)
    ds.save_table(bids / "task-a_events.tsv", events)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Both levels, with --vein-mask. Returns the two folders."""
    bids, out = (tmp_path_factory.mktemp(name) for name in ("bids", "out"))
    write_task_study(bids, 7)
    settings = Settings(bids, out, no_report=True, nprocs=1)
    run_participant(replace(settings, method=["gcm", "coherency"], glm_fwhm=0, effects_only=True))
    workflows.run_group(replace(settings, vein_mask=True, inst_threshold=0.05, cluster_threshold=3))
    return bids, out


def subjects_maps(out, measure, stat="effect"):
    return [load_map(out / f"sub-{subject}", measure, stat) for subject in range(7)]


def test_the_group_glm_offers_a_seed_that_the_participant_level_takes(study):
    bids, out = study
    expected = stats.ttest_1samp(subjects_maps(out, "glm", "z"), 0).statistic
    assert_allclose(load_map(out / "group", "glm", "t"), expected, rtol=1e-4)
    seed, search = (only(out / "group", f"*desc-{desc}_mask.nii.gz") for desc in ("group", "search"))
    assert nib.load(seed).get_fdata()[SEED].sum() >= 0.8 * nib.load(seed).get_fdata().sum() > 3
    assert nib.load(search).get_fdata()[SEED].all()
    assert f"--seed peakgroup=OUT_DIR/group/{seed.name}" in words_of(cohort_section, out, "group")
    scan = Analysis(bids, seed=f"G={seed}", participant_label="0", effects_only=True)
    assert scan.map("trgc", seed="G")[SOURCE].max() < 0


def test_the_vein_mask_keeps_the_tests_to_coupled_places(study):
    _, out = study
    is_coupled = np.mean(subjects_maps(out, "inst"), axis=0) >= 0.05
    assert 0 < is_coupled.sum() < 100
    for measure in ("trgc", "delay"):
        expected = stats.ttest_1samp(subjects_maps(out, measure), 0).statistic
        assert_allclose(load_map(out / "group", measure, "t"), expected * is_coupled, rtol=1e-3, atol=1e-4)
        assert (load_map(out / "group", measure, "pcluster")[~is_coupled] == 1).all()
    with without_figures():
        assert "Peak t" in words_of(group_maps_section, out, "group")


def test_a_vein_mask_that_leaves_nothing_is_refused(gcm, study, out):
    shutil.copytree(study[1], out)
    options = "--vein-mask", "--inst-threshold", 99, "--no-report"
    assert "leaves nothing" in gcm(study[0], out, "group", *options, expect=65)


def test_total_dependence_is_the_sum_of_the_three_terms(study):
    one = study[1] / "sub-0"
    terms = sum(load_map(one, name) for name in ("seed2vox", "vox2seed", "inst"))
    assert_allclose(load_map(one, "total"), terms, atol=1e-6)


def test_the_group_seed_keeps_to_the_search_region_and_the_vein_mask_follows_its_source(gcm, bids, out, tmp_path):
    write_task_study(bids, 3)
    inside = np.zeros(ds.SHAPE, np.uint8)
    inside[TARGET] = 1
    options = "--seed", "T=glm:face + house", "--seed-within", f"T={ds.save_image(tmp_path / 'in.nii', inside)}"
    gcm(bids, out, "participant", *options, "--method", "coherency", "--effects-only")
    gcm(bids, out, "participant", *options, "--effects-only")
    gcm(bids, out, "group", "--vein-mask", "--inst-threshold", 0, "--no-report")
    seed = next(seed for record in find_records(out, "group") for seed in record.summaries(GROUP_SEEDS))
    assert seed["Name"] == "T"
    assert seed["Centre"][0] >= 12
    gcm(bids, out, "participant", *options, "--order", 2, "--effects-only")
    assert re.search(
        "replace .*coherency seed-T", gcm(bids, out, "group", "--vein-mask", "--inst-threshold", 0, "--dry-run")
    )
