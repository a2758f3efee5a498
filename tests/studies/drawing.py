"""Whole small studies drawn at random: their data, their gaps, and the options of both levels."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from gcm_bids.settings.options import methods_using
from tests import datasets as ds
from tests.regional import series_run

N_REGIONS = 12
NAMES = [f"r{number}" for number in range(N_REGIONS)]
LABELS = np.arange(N_REGIONS).reshape(3, 2, 2).repeat(2, 0).repeat(2, 1).repeat(2, 2)
SPHERES = {"S": "-14,-14,-6", "T": "2,-6,2"}  # in the first and the last region


class Dice:
    def __init__(self, rng):
        self.rng = rng

    def chance(self, p):
        return self.rng.random() < p

    def one_of(self, *options):
        return options[self.rng.integers(len(options))]

    def some_of(self, options, most):
        return [options[index] for index in self.rng.permutation(len(options))[: self.rng.integers(most) + 1]]

    def perhaps(self, p, **options):
        return options if self.chance(p) else {}


@dataclass
class Study:
    has_images: bool
    has_motion: bool
    subjects: list
    sessions: list
    tasks: list
    participant: dict  # the options of each level
    group: dict

    def commands_by_method(self):
        """Options that, in any order, ask for the same results as `participant`."""
        return [
            {name: value for name, value in self.participant.items() if method in methods_using(name)}
            | {"method": [method]}
            | ({} if method == "modulation" else {"modulator": []})
            for method in self.participant["method"]
        ]


def draw_study(root, rng):
    """Writes its dataset to `root`."""
    dice = Dice(rng)
    subjects = [f"{number:02}" for number in range(dice.one_of(6, 7, 8, 9))]
    sessions, tasks = dice.one_of(*[([""], ["a"])] * 5, (["1", "2"], ["a"]), (["1", "2"], ["a"]), ([""], ["a", "b"]))
    study = Study(dice.chance(0.4), dice.chance(0.7), subjects, sessions, tasks, {}, {})
    _write_runs(root, study, dice)
    _write_tables(root, study, dice)
    study.participant = _participant_options(root, study, dice)
    study.group = _group_options(study, dice)
    if "network" in study.participant["method"] and dice.chance(0.4):
        names = [str(number + 1) for number in range(N_REGIONS)] if study.has_images else NAMES
        connections = pd.DataFrame(1 * (rng.random((N_REGIONS, N_REGIONS)) < dice.one_of(0.15, 0.6)), names, names)
        connections.to_csv(path := root.parent / "structure.csv")
        study.participant["structure"] = path
        study.group |= dice.perhaps(0.5, structure=path)
    return study


def series(rng, n_times, link, is_coupled):
    """r0 leads r1 in all, and r2 by `link`; the last region leads r3. The task excites r0 or, in some, r4."""
    own = rng.standard_normal((n_times, N_REGIONS))
    if is_coupled:
        own += 1.2 * rng.standard_normal((n_times, 1)) + rng.standard_normal((n_times, 3))[:, np.arange(N_REGIONS) % 3]
    is_on = (np.arange(n_times) - 5) % 80 < 40
    own[:, 4 * (rng.random() < 0.2)] += 4 * is_on
    for source, target, strength in ((0, 1, 1.0), (0, 2, link * (1 + is_on)), (N_REGIONS - 1, 3, 1.0)):
        own[:, target] += strength * np.roll(own[:, source], 1)
    return own + 0.5 * np.roll(own, 1, axis=0)


def _write_runs(root, study, dice):
    rng, n = dice.rng, len(study.subjects)
    uncoupled, short, lacking, absent, slow, twice = (rng.random(n) < dice.one_of(0, 0, 0.15, 0.5) for _ in range(6))
    for (number, subject), session, task in product(enumerate(study.subjects), study.sessions, study.tasks):
        if absent[number] and number != 1 and (session == "2" or task == "b"):
            continue
        for run in ("_run-1", "_run-2") if twice[number] and dice.chance(0.5) else ("",):
            name, n_times = (
                f"sub-{subject}{session and '_ses-' + session}_task-{task}{run}",
                90 if short[number] else 170,
            )
            link = 0.6 * (number % 2) + 0.5 * (session == "2" or task == "b")
            values, tr = series(rng, n_times, link, not uncoupled[number]), 1.2 if slow[number] else 1.0
            motion = {"framewise_displacement": rng.exponential(rng.uniform(0.05, 0.15), n_times).round(3)}
            if study.has_images:
                image = 1000 + 10 * (values.T[LABELS] + 0.3 * rng.standard_normal((*LABELS.shape, n_times)))
                mask = ~(lacking[number] & (LABELS == 9))
                confounds = ds.confound_table(n_times) | motion if study.has_motion else None
                ds.preprocessed_run(root, name, image.astype("f4"), confounds=confounds, mask=mask, RepetitionTime=tr)
                continue
            table = pd.DataFrame(values.round(3), columns=NAMES).drop(columns=["r9"] * int(lacking[number]))
            series_run(root, name, table, ending="seg-A_stat-mean", RepetitionTime=tr)
            if study.has_motion:
                ds.save_table(root / f"{ds.func_stem(root, name)}_desc-confounds_timeseries.tsv", motion)


def _write_tables(root, study, dice):
    number = np.arange(len(study.subjects))
    columns = {
        "participant_id": [f"sub-{subject}" for subject in study.subjects],
        "dx": np.where(number % 2, "patient", "control"),
        "stage": np.array(["early", "mid", "late"])[number % 3],
        "score": (10 * (number % 2) + dice.rng.normal(size=len(number))).round(1),
        "age": np.where((number == 0) & dice.chance(0.3), np.nan, dice.rng.integers(20, 60, len(number))),
        "site": np.where(number < 4, "north", "south"),
        "family": [f"f{each}" for each in number // 2],
    }
    ds.save_table(root / "participants.tsv", columns)
    for task in study.tasks:
        events = {"onset": [0, 40, 80, 120], "duration": 40, "trial_type": ["on", "off"] * 2}
        ds.save_table(root / f"task-{task}_events.tsv", events)
    if dice.chance(0.5) and not study.has_images:
        networks = {"index": range(1, N_REGIONS + 1), "name": NAMES, "network": np.repeat(["front", "side", "back"], 4)}
        ds.save_table(root / "atlas-A_dseg.tsv", networks)


def _participant_options(root, study, dice):
    offered = ["gcm", "gcm", "network", "network", "coherency", "spectral", "modulation"]
    methods = list(dict.fromkeys(dice.some_of(offered + ["ica", "pattern"] * study.has_images, 3)))
    places = SPHERES if study.has_images else {"S": "region:r0", "T": f"region:{dice.one_of('r11', 'r11', 'r9')}"}
    seeds = [f"S={'glm:on - off' if dice.chance(0.2) else places['S']}", *[f"T={places['T']}"] * dice.chance(0.35)]
    options = {"method": methods, "seed": seeds, "seed_radius": 4, "n_surrogates": 20, "n_components": 4}
    options |= {"effects_only": dice.chance(0.7), "pairwise_only": dice.chance(0.5), "pattern_shifts": 4}
    options |= {"modulator": ["on"] * ("modulation" in methods), "seed_components": 2}
    if study.has_images and ("network" in methods or dice.chance(0.3)):
        options["atlas"] = ds.save_image(root.parent / "atlas.nii", (LABELS + 1).astype(np.int16))
    options |= dice.perhaps(0.25, condition=["on", "off"])
    options |= dice.perhaps(0.15, order=dice.one_of(2, "bic"))
    options |= dice.perhaps(0.3 * study.has_motion, fd_threshold=0.4)
    options |= dice.perhaps(0.15, given=[dice.one_of("stimulus", "T" if len(seeds) > 1 else "stimulus")])
    if methods == ["network"]:
        options |= dice.perhaps(0.3, given=["components:2"])
    options |= dice.perhaps(0.3, contrast=_contrasts(study, options))
    return {name: value for name, value in options.items() if set(methods_using(name)) & set(methods)}


def _contrasts(study, participant):
    sides = {"on-off": "condition" in participant, "ses-2-ses-1": len(study.sessions) > 1, "b-a": len(study.tasks) > 1}
    return [text for text, is_there in sides.items() if is_there]


def _group_options(study, dice):
    groups = {"group_column": "dx"}
    options = dice.one_of(
        {},
        {},
        groups,
        groups | {"unequal_variances": True},
        {"group_column": "stage"},
        {"test_covariate": dice.one_of("score", "score", "rows_used")},
    ) | {"n_perm": 300}
    covariates = ["age", "site", "mean_fd", "tr", "rows_fitted", "model_order", "censored_share", "seed_x", "filter"]
    covariates = [name for name in covariates if study.has_motion or name != "mean_fd"]
    options |= dice.perhaps(0.3, covariates=dice.some_of(covariates, 2))
    options |= dice.perhaps(0.2, blocks=dice.one_of("site", "family", "tr"))
    options |= dice.perhaps(0.6, contrast=_contrasts(study, study.participant))
    options |= dice.perhaps(0.1, participant_label=study.subjects[1:])
    options |= dice.perhaps(0.1, session_label=list(filter(None, study.sessions[:1])))
    for name, value in {
        "cluster_threshold": 0.01,
        "tfce": True,
        "tail": dice.one_of("pos", "neg"),
        "ancova": True,
        "correct_across": "seeds",
        "vein_mask": True,
        "variance_smoothing": 6,
        "max_mean_fd": 0.13,
    }.items():
        is_apt = {"max_mean_fd": study.has_motion, "vein_mask": "gcm" in study.participant["method"]}.get(name, True)
        options |= dice.perhaps(0.12 if is_apt else 0.01, **{name: value})
    return options
