"""The study that 0.2.0 is pinned on: enough subjects for significant clusters, links and verdicts in every design.

It uses NumPy alone, so that no change of the simulator can move the pin.
"""

from pathlib import Path

import numpy as np

from gcm_bids.cli import main
from tests import datasets as ds

N_SUBJECTS, N_IMAGED, N_TIMES, N_REGIONS = 10, 6, 480, 12
LABELS = np.arange(N_REGIONS).reshape(3, 2, 2).repeat(2, 0).repeat(2, 1).repeat(3, 2)
NAMES = [f"r{number}" for number in range(N_REGIONS)]
LATENCIES = np.array([0, 0, 0.2, -0.3, 0.4, 1.5, -0.2, 0.1, 0.5, -0.5, 0.3, 0])
IS_ON = (np.arange(N_TIMES) - 5) % 240 < 120
QUICK = ["--pairwise-only", "--effects-only"]
IS_PATIENT = np.arange(N_SUBJECTS) % 2 == 1


def delayed(series, seconds):
    """Slow waves, each column later by its `seconds`."""
    hertz = np.fft.rfftfreq(len(series))[:, None]
    spectrum = np.fft.rfft(series, axis=0) * np.exp(-2j * np.pi * hertz * seconds - (hertz / 0.2) ** 2)
    return np.fft.irfft(spectrum, len(series), axis=0)


def regional_series(rng, is_patient):
    """r0 drives r1, and during the task also r10. r2 drives r3 in patients, and r3 r2 in controls. r5 is only late."""
    own, shared = rng.standard_normal((N_TIMES, N_REGIONS)), rng.standard_normal((N_TIMES, 3))
    neural = own + shared[:, np.arange(N_REGIONS) % 3] + 0.8 * rng.standard_normal((N_TIMES, 1))
    for source, target, strength in (
        (0, 1, 1.5),
        (2, 3, 1.0 * is_patient),
        (3, 2, 1.0 * (not is_patient)),
        (0, 10, 2.5 * IS_ON),
    ):
        neural[:, target] += strength * np.roll(own[:, source], 2)
    return delayed(neural, LATENCIES) + 0.15 * rng.standard_normal(neural.shape)


def write_study(root):
    rng = np.random.default_rng(0)
    for number, is_patient in enumerate(IS_PATIENT):
        series = regional_series(rng, is_patient)
        stem = ds.func_stem(root / "regions", f"sub-{number:02}_task-a") + "_seg-A_stat-mean_timeseries"
        ds.save_table(Path(f"{stem}.tsv"), dict(zip(NAMES, series.round(3).T, strict=True)))
        ds.save_json(Path(f"{stem}.json"), {"RepetitionTime": 1})
        if number < N_IMAGED:
            image = 1000 + 10 * (series.T[LABELS] + 0.15 * rng.standard_normal((*LABELS.shape, N_TIMES)))
            confounds = ds.confound_table(N_TIMES, number)
            ds.preprocessed_run(root / "bids", f"sub-{number:02}_task-b", image.astype("f4"), confounds=confounds)
    ds.save_json(root / "regions" / "dataset_description.json", {"Name": "test", "DatasetType": "derivative"})
    networks = {"index": range(1, N_REGIONS + 1), "name": NAMES, "network": np.repeat(["front", "side", "back"], 4)}
    ds.save_table(root / "regions" / "atlas-A_dseg.tsv", networks)
    participants = {
        "participant_id": [f"sub-{number:02}" for number in range(N_SUBJECTS)],
        "group": np.where(IS_PATIENT, "patient", "control"),
        "stage": np.where(IS_PATIENT, "ill", np.resize(["young", "young", "old", "old"], N_SUBJECTS)),
        "score": (10 * IS_PATIENT + rng.normal(size=N_SUBJECTS)).round(1),
        "age": rng.integers(20, 60, N_SUBJECTS),
        "site": np.where(np.arange(N_SUBJECTS) < 4, "north", "south"),
    }
    events = {"onset": range(0, N_TIMES, 120), "duration": 120, "trial_type": ["on", "off"] * 2}
    for folder, task in (("regions", "a"), ("bids", "b")):
        ds.save_table(root / folder / "participants.tsv", participants)
        ds.save_table(root / folder / f"task-{task}_events.tsv", events)
    return root / "bids"


def commands(root, out):
    """Of gcm_bids, in order: regional series and then images, into one folder."""
    regions, images = [root / "regions", out], [root / "bids", out]
    conditions = ["--analysis", "blocks", "--condition", "on", "--condition", "off", "--contrast", "on-off"]
    maps = ["--seed", "S=-14,-14,-4", "--seed-radius", "5", "--method", "gcm", "spectral", "--modulator", "on"]
    others = ["--participant-label", *(f"{number:02}" for number in range(1, N_IMAGED))]
    eight = ["--participant-label", *(f"{number:02}" for number in range(8))]
    whole = [*regions, "group", "--task-id", "a", "--analysis", "whole", "--n-perm", "500"]
    every = [
        [*regions, "participant", "--analysis", "whole", "--given", "components:2", *QUICK],
        [*images, "participant", *maps, "--participant-label", "00"],
        [*images, "participant", *maps, *others, "--effects-only"],
        [*whole, "--cluster-threshold", "0.01"],
        [*whole, "--group-column", "group", "--covariates", "age"],
        [*whole, "--test-covariate", "score", "--blocks", "site"],
        [*whole, "--group-column", "stage"],
        [*images, "group", "--task-id", "b", "--cluster-threshold", "0.01", "--tfce"],
        [*regions, "participant", *conditions, *eight, *QUICK],
        [*regions, "group", "--analysis", "blocks", *eight],
    ]
    return [[*map(str, words), "--nprocs", "1", "--no-report"] for words in every]


def analyse(root, out):
    for words in commands(root, out):
        assert main.main(words) == 0
