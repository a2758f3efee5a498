"""Subjects whose finished maps and matrices are planted straight into an output folder, and the group level on them."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from gcm_bids import notes
from gcm_bids.group.planning.participant_tables import ParticipantTables
from gcm_bids.group.planning.participants import read_variables
from gcm_bids.group.planning.plan import plan_group
from gcm_bids.group.stats.glm_seeds import find_group_seeds
from gcm_bids.group.stats.measures import run_tests
from gcm_bids.group.stats.space import find_group_space
from gcm_bids.group.stats.subjects import describe_cohort
from gcm_bids.methods.group_hooks import Pool, hooks_of
from gcm_bids.methods.links import add_regions
from gcm_bids.model.grid import Grid
from gcm_bids.model.keys import CaseKey, EffectKey, RecordKey
from gcm_bids.model.results import BRAIN, MEAN, Results
from gcm_bids.model.summaries import GROUP_TESTS, RUNS, SELECTED_SEEDS
from gcm_bids.reports.findings.group import group_findings
from gcm_bids.reports.reading.matrices import load_matrix
from gcm_bids.reports.text.findings import paragraph
from gcm_bids.settings import Settings
from gcm_bids.steps.naming import name_places
from gcm_bids.store.publishing import comparison_metadata, mark_started, publish
from gcm_bids.store.records import Record, find_records, read_records
from gcm_bids.store.sources import source_metadata
from tests import datasets as ds

GRID = Grid(np.ones((6, 4, 3), bool), np.diag([4.0, 4, 4, 1]))
_X, _Y, _Z = np.argwhere(GRID.mask).T
LEFT, RIGHT = (_X < 2) & (_Y < 2) & (_Z < 2), (_X > 3) & (_Y > 1) & (_Z > 0)  # 8 voxels each
SEED, ATLAS = CaseKey(seed="S"), CaseKey(atlas="A")


def labels(n_subjects):
    return [f"{number:02d}" for number in range(1, n_subjects + 1)]


def blobs(left=0.0, right=0.0):
    return left * LEFT + right * RIGHT


def links(n_regions=4, mirror=-1, **weights):
    """A matrix of the regions a, b, …: `ab=2` is 2 from a to b, and `mirror` times that from b to a."""
    matrix = np.zeros((n_regions, n_regions))
    for pair, weight in weights.items():
        matrix[ord(pair[0]) - ord("a"), ord(pair[1]) - ord("a")] = weight
    return matrix + mirror * matrix.T


def with_t(t, n_subjects=8):
    """The subjects' values, with exactly this one-sample t and a mean of t / √n. Where t is 0, all are 0."""
    spread = stats.zscore(np.arange(n_subjects), ddof=1)
    return np.sign(t) * np.add.outer(spread, np.abs(t) / np.sqrt(n_subjects))


def of(measure, **case):
    """The key of an effect of the seed S, unless `case` names another seed or an atlas."""
    return EffectKey(CaseKey(**({} if "atlas" in case else {"seed": "S"}) | case), measure)


def run_summary(motion=None, **changes):
    displacement = None if motion is None else [0, *[float(motion)] * 99]
    summary = {"File": "run", "RepetitionTime": 2.0, "Volumes": 100, "DummyVolumes": 0, "CensoredVolumes": []}
    summary |= {"Confounds": [], "Filter": "none", "SliceTiming": "corrected"}
    return summary | {"FramewiseDisplacement": displacement} | changes


def told(function, *arguments, kind="warning", **options):
    """The texts of the notes of one kind that a call makes."""
    with notes.collecting() as collected:
        function(*arguments, **options)
    return [note.text for note in (collected if kind == "methods" else notes.as_told(collected)) if note.kind == kind]


def advised(doubt):
    """The option that a doubt recommends, as `Settings` takes it."""
    option, values = re.search(r"(?:Add|Give) --([a-z-]+) ?(.*?)[,.]", doubt).groups()
    return {option.replace("-", "_"): values.split() if option == "covariates" else values or True}


def variables_of(settings, subjects, sessions=("",)):
    """The design's columns, for subjects who all have these sessions."""
    return read_variables(ParticipantTables(settings, list(subjects)), dict.fromkeys(subjects, sessions), settings)


class Study:
    def __init__(self, root):
        self.bids, self.out = root / "bids", root / "out"
        ds.save_json(self.bids / "dataset_description.json", {"Name": "test", "DatasetType": "derivative"})

    def settings(self, **options):
        return Settings(self.bids, self.out, **options)

    def participants(self, **columns):
        ids = [f"sub-{label}" for label in labels(len(next(iter(columns.values()))))]
        ds.save_table(self.bids / "participants.tsv", {"participant_id": ids} | columns)

    def add(
        self,
        subject,
        effects=None,
        *,
        task="a",
        session="",
        space=ds.TEMPLATE,
        geometry=GRID,
        names="abcdefghijkl",
        facts=None,
        centre=(8, 12, 0),
        seed=(),
        motion=None,
        runs=None,
        numbers=(),
        content=(),
        said=(),
        further=(),
        options=(),
    ):
        """Publish what one command would, and return its record.

        `effects` are by key, or by measure for the seed S or the atlas A. `seed` goes into the summary of each seed,
        `numbers` into each sidecar, and `content` into the record. `options` are those of the participant level.
        """
        settings, atlas = self.settings(**dict(options)), "A" if geometry.names() else ""
        key = RecordKey(subject, session, task, space.partition(":")[0], atlas, settings.analysis or "")
        runs = [run_summary(motion, File=str(key))] if runs is None else runs
        results, seeds, cases = Results(RUNS, summaries=runs), Results(SELECTED_SEEDS), {}
        numbers = {"Order": 1, "RowsUsed": 100} | dict(numbers)
        for name, values in (effects or {"trgc": blobs(int(subject))}).items():
            effect = EffectKey(SEED if values.ndim == 1 else ATLAS, name) if isinstance(name, str) else name
            entities, cases[effect.case] = effect.case.entities, list(names[: len(values)])
            if values.ndim == 1:
                results.add_statmap(entities, effect.measure, "effect", values, **numbers)
            else:
                results.add_relmat(entities, effect.measure, "effect", cases[effect.case], values, **numbers)
        if facts:
            add_regions(results, ATLAS.entities, cases[ATLAS], facts)
        nearest = np.linalg.norm(geometry.coordinates() - (centre or 0), axis=1).argmin()
        for name in dict.fromkeys(case.seed for case in cases if case.is_map):
            seeds.add_map({"seed": name}, "mask", np.arange(geometry.n_columns) == nearest)
            summary = {"Name": name, "Spec": name, "Definition": name, "Size": 1, "Centre": centre}
            seeds.summaries.append(summary | dict(seed))
        if seeds.summaries:
            results.add_map(BRAIN, "mask", np.ones(geometry.n_columns, bool))
            results.add_map(MEAN, "boldref", np.linspace(1, 2, geometry.n_columns))
        shared = {"Settings": settings.of_level("participant"), "Space": space or "native"}
        with notes.collecting():
            notes.add(said)
            shared |= {"RepetitionTime": 2.0} | dict(content)
            path = publish(self.out, key, "func", geometry, [results, seeds, *further], shared)
        return read_records(self.out, path)[-1]

    def add_all(self, effects, each=(), **common):
        """`effects`, and the arguments of `add` in `each`, have an entry for each subject, from sub-01 on."""
        for row, subject in enumerate(labels(len(next(iter(effects.values()))))):
            own = {name: values[row] for name, values in dict(each).items()}
            self.add(subject, {key: values[row] for key, values in effects.items()}, **own, **common)
        return self

    def add_some(self, n_subjects, **common):
        """For where the values do not matter."""
        return [self.add(subject, **common) for subject in labels(n_subjects)]

    def fail(self, subject, session="", space=ds.TEMPLATE):
        mark_started(self.out, RecordKey(subject, session, "a", space))

    def records(self, folder_name="group"):
        return find_records(self.out, folder_name)

    def plan(self, **options):
        return plan_group(self.settings(**options))

    def cohort(self, **options):
        """The last one, which is that of the contrast if there is any."""
        return self.plan(**options).cohorts[-1]

    def run(self, cohort=None, **options):
        """Test and publish a cohort, by default the last, as its graph does, but without Nipype."""
        settings, cohort = self.settings(**options), cohort or self.cohort(**options)
        with notes.collecting():
            notes.add(cohort.warnings)
            results, space = [describe_cohort(cohort, settings)], find_group_space(cohort, settings)
            results += [find_group_seeds(cohort, space.geometry, settings)] if cohort.glm_seeds else []
            pool = Pool(cohort.read_records(self.out), cohort.comparison, space.geometry)
            pooled = filter(None, (hooks_of(method).summarise(pool, settings) for method in cohort.methods))
            results += [space.results, *(each.results for each in pooled)]
            first_cases = dict.fromkeys(cohort.corrected_with(case)[0] for case in cohort.cases)
            results += [run_tests(cohort, case, space, settings) for case in first_cases]
            if space.geometry:
                name_places(results, space.geometry, cohort.key, settings.labels or "none")
            shared = source_metadata(cohort.sources) | comparison_metadata(cohort.comparison)
            shared["Settings"] = settings.of_level("group")
            path = publish(self.out, cohort.key, "func", space.geometry, results, shared, cohort.units)
        return Outcome(read_records(self.out, path)[-1])


@dataclass
class Outcome:
    """One group result, read back from its files. Further entities go into `case`."""

    record: Record

    def map(self, measure="trgc", stat="effect", **case):
        return self.record.statmap(SEED.entities | case, measure, stat)

    def matrix(self, measure="trgc", stat="effect", **case):
        return load_matrix(self.record, ATLAS.entities | case, measure, stat)[1]

    def table(self, suffix, **entities):
        """Of those with these entities, the one that has the fewest others."""
        own = min((each for each in self.record.listed(suffix) if each.items() >= entities.items()), key=len)
        return pd.read_csv(self.record.paths(suffix, own)[0], sep="\t")

    def sidecar(self, pattern):
        return ds.load_json(self.record.out_dir / "group", f"{pattern}_*.json")

    def stats(self, measure):
        listed = self.record.listed("statmap") + self.record.listed("relmat")
        return {each["stat"] for each in listed if each["meas"] == measure}

    def tests(self, case=SEED):
        every = self.record.summaries(GROUP_TESTS)
        return {test["Measure"]: test for test in every if test["Entities"] == case.entities}

    def findings(self, case=SEED):
        return group_findings(self.record, case)

    def paragraph(self, case=SEED):
        return paragraph(self.findings(case)).replace("\xa0", " ")

    def notes(self, kind="warning"):
        return told(notes.add, self.record.notes, kind=kind)

    def has_warned(self, words):
        return any(words in text for text in self.notes())


def glm(z):
    """For `further`: the z map of the GLM that has placed the seed S."""
    results = Results(SELECTED_SEEDS)
    results.add_statmap(SEED.entities, "glm", "z", z)
    return [results]
