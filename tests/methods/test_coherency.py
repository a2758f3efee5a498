"""`--method coherency`: delays, and their differences between conditions."""

import numpy as np
import pytest

from gcm_bids.methods.coherency.section import section
from gcm_bids.reports.sections.differences import differences_section
from gcm_bids.settings import Settings
from gcm_bids.workflows import run_participant
from tests import datasets as ds
from tests.datasets import SEED, TARGET, load_map
from tests.in_memory import SEED_S, Analysis
from tests.reading import without_figures, words_of


def test_haxby_with_conditions_the_stimulus_and_coherency(gcm, public_data, out):
    conditions = "--condition", "face", "--condition", "house", "--contrast", "face-house"
    options = "--method", "gcm", "coherency", *conditions, "--given", "stimulus", "--no-report"
    assert "shortened from 64 to 32" in gcm(public_data / "haxby-slice", out, "participant", *options)
    assert np.count_nonzero(load_map(out, "delay", before="*given-stimulus_contrast-facevshouse_")) == 530
    with without_figures():
        assert "fixed vascular lag cannot explain" in words_of(differences_section, out, "sub-1")
        assert "given stimulus" in words_of(section, out, "sub-1")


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
    options = {"method": "coherency", "condition": ["slow", "fast"], "seed": SEED_S}
    run_participant(Settings(bids, out, **options, effects_only=True, nprocs=1))
    gcm(bids, out, "group", "--contrast", "slow-fast", "--no-report")
    effect, p = (load_map(out / "group", "delay", stat, "*slowvsfast_")[TARGET] for stat in ("effect", "p"))
    print(f">> {effect.mean():.3f}")
    assert effect.mean() == pytest.approx(neural_difference, abs=0.1)
    assert (np.median(p) < 0.05) == bool(neural_difference)
    assert load_map(out / "group", "delay", "pfwe", "*slowvsfast_").min() > 0.05 or neural_difference
    if neural_difference:  # once is enough
        usual, strict = (
            Analysis(bids, **options, participant_label="0", **more).map("delay", "thresh", cond="fast")
            for more in ({}, {"delay_precision": 0.01, "band": (0.02, 0.1)})
        )
        assert usual[TARGET].mean() == pytest.approx(1.2, abs=0.15)
        assert not strict.any()
