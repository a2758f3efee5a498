"""Random commands against a plain model of the folder. Only the maps are faked: each holds a number for its making."""

import shutil
import tempfile
import zlib
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from gcm_bids.cli.main import main
from gcm_bids.errors import DataError
from gcm_bids.io.names import parse_name
from gcm_bids.methods.cases import cases_of
from gcm_bids.model.results import Results
from gcm_bids.model.summaries import Topic
from gcm_bids.store.records import find_records
from tests import datasets as ds

SUBJECTS = ("0", "1", "2")
MEASURES = {"gcm": "trgc", "coherency": "delay"}
PLACES = {"here": "-16,-16,-8", "there": "-12,-16,-8"}
FAILING = set()


def number(*making):
    return 1 + zlib.crc32(repr(making).encode()) % 100_000


def fake(method):
    def analyse(recording, seeds, options):
        if (recording.entities["sub"], method) in FAILING:
            raise DataError("A planted failure.")
        results = Results(Topic(method))
        for case in cases_of(recording, seeds, options):
            making = method, recording.entities["sub"], len(recording.data), int(case.seed.centre), options.random_seed
            values = np.full(recording.geometry.n_columns, number(*making), float)
            results.add_statmap(case.entities, MEASURES[method], "effect", values, RowsUsed=1)
        return results

    return analyse


def some(*choices):
    return st.sets(st.sampled_from(choices), min_size=1).map(sorted)


def maps_in(folder, pattern):
    found = {}
    for path in folder.glob(f"{pattern}/*stat-effect_statmap.nii.gz"):
        names = parse_name(path)[0]
        key = names.get("sub"), names.get("analysis"), names["seed"], names["meas"]
        found[key] = float(nib.load(path).get_fdata().flat[0])
    return found


class Folder(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.root = Path(tempfile.mkdtemp())
        self.bids, self.out = self.root / "bids", self.root / "out"
        self.lengths = dict.fromkeys(SUBJECTS, 59)
        self.live, self.places, self.replaced, self.tested = {}, {}, [], {}
        for subject in SUBJECTS:
            self.preprocess_again(subject)

    def teardown(self):
        shutil.rmtree(self.root)

    def command(self, *words):
        return main([str(word) for word in (self.bids, self.out, *words, "--no-report", "--nprocs", 1)])

    @rule(subject=st.sampled_from(SUBJECTS))
    def preprocess_again(self, subject):
        self.lengths[subject] += 1
        data = np.random.default_rng(0).normal(1000, 9, (2, 1, 1, self.lengths[subject])).astype(np.float32)
        ds.preprocessed_run(self.bids, f"sub-{subject}_task-a", data)

    @rule(
        subjects=some(*SUBJECTS),
        seeds=st.dictionaries(st.sampled_from("AB"), st.sampled_from(["here"] * 3 + ["there"]), min_size=1),
        methods=some(*MEASURES),
        setting=st.sampled_from([0, 0, 1]),
        analysis=st.sampled_from([None, None, "x"]),
        failing=st.sets(st.tuples(st.sampled_from(SUBJECTS), st.sampled_from(sorted(MEASURES))), max_size=1),
        is_dry=st.sampled_from([False] * 5 + [True]),
    )
    def analyse(self, subjects, seeds, methods, setting, analysis, failing, is_dry):
        FAILING.clear()
        FAILING.update(failing)
        words = ["--participant-label", *subjects, "--method", *methods, "--random-seed", setting, "--seed-radius", 1]
        words += [word for name, place in seeds.items() for word in ("--seed", f"{name}={PLACES[place]}")]
        words += [*(["--analysis", analysis] if analysis else []), *(["--dry-run"] if is_dry else [])]
        status, expected = self.command("participant", *words), 0
        for subject in [] if is_dry else subjects:
            new = {
                (subject, analysis, name, MEASURES[method]): number(
                    method, subject, self.lengths[subject], list(PLACES).index(place), setting
                )
                for name, place in seeds.items()
                for method in methods
            }
            if new.items() <= self.live.items():
                continue  # nothing is computed, so nothing can fail
            if failing & {(subject, method) for method in methods}:
                expected = 65
                continue
            for key in [key for key in self.live if key[:2] == (subject, analysis)]:
                if self.places[key] != seeds.get(key[2], self.places[key]) or self.live[key] != new.get(
                    key, self.live[key]
                ):
                    self.replaced.append((key, self.live.pop(key)))
            self.live |= new
            self.places |= {key: seeds[key[2]] for key in new}
        assert status == expected

    @rule()
    def test_the_group(self):
        self.command("group")
        tested = maps_in(self.out, "group")
        assert self.tested.keys() <= tested.keys() | {key for key, _ in self.set_aside("group")}
        for result in {key[1:] for key in self.live}:
            keys = [key for key in self.live if key[1:] == result]
            records = [record for subject in SUBJECTS for record in find_records(self.out, f"sub-{subject}")]
            failed = {
                r.entities["sub"] for r in records if not r.is_finished and r.entities.get("analysis") == result[0]
            }
            if len(keys) > 1 and len({self.places[key] for key in keys}) == 1 and not failed & {key[0] for key in keys}:
                assert tested[None, *result] == pytest.approx(np.mean([self.live[key] for key in keys]))
        self.tested = tested

    def set_aside(self, pattern):
        return [item for folder in self.out.glob("replaced/*") for item in maps_in(folder, pattern).items()]

    @invariant()
    def holds_what_the_model_holds(self):
        assert maps_in(self.out, "sub-*/func") == self.live
        assert sorted(self.set_aside("sub-*/func"), key=str) == sorted(
            ((k, float(v)) for k, v in self.replaced), key=str
        )
        assert maps_in(self.out, "group") == self.tested
        records = [record for subject in SUBJECTS for record in find_records(self.out, f"sub-{subject}")]
        listed = {self.out / name for record in records for name in record.content["Owned"]}
        assert listed == set(self.out.glob("sub-*/func/*"))


@pytest.mark.parametrize("n_sequences", [6, pytest.param(100, marks=pytest.mark.slow)])
def test_the_folder_follows_the_model(monkeypatch, n_sequences):
    for method in MEASURES:
        monkeypatch.setattr(f"gcm_bids.methods.{method}.analysis.analyse", fake(method))
    run_state_machine_as_test(Folder, settings=settings(max_examples=n_sequences, stateful_step_count=14))
