"""The only scan of a dataset, planned, cleaned or analysed in memory."""

import io
from dataclasses import dataclass, field, replace

import pandas as pd

from gcm_bids import notes
from gcm_bids.model.recording import Recording
from gcm_bids.settings import Settings
from gcm_bids.steps.chain import analyse_scan, at_once, clean_scan
from gcm_bids.workflows.planning.subjects import ScanPlan, open_input, plan_subjects

SEED = "S=0,0,0"


def in_words(made, kinds=("alert", "warning", "info")):
    return "\n".join(note.text for note in made if note.kind in kinds)


def settings_with(**options):
    return Settings("bids", "out", **options)


@dataclass(frozen=True)
class Outcome:
    plan: ScanPlan
    settings: Settings
    notes: list
    recording: Recording | None = None
    outputs: list = field(default_factory=list)

    @property
    def said(self):
        return in_words(self.notes)

    @property
    def warnings(self):
        return in_words(self.notes, ("alert", "warning"))

    @property
    def runs(self):
        return self.plan.scan.runs

    @property
    def n_rows(self):
        return self.output("dgc").metadata["RowsUsed"]

    @property
    def matrices(self):
        return [(each.entities, each.content) for each in self.outputs if each.suffix == "relmat"]

    def output(self, measure, stat="effect", suffixes=("statmap", "relmat"), **entities):
        wanted = entities | {"meas": measure, "stat": stat}
        named = [each for each in self.outputs if each.suffix in suffixes and each.entities.items() >= wanted.items()]
        [found] = (each for each in named if each.entities.get("given") == entities.get("given"))
        return found

    def volume(self, measure="dgc", stat="effect", **entities):
        return self.recording.geometry.unmask(self.output(measure, stat, ["statmap"], **entities).content)

    def matrix(self, measure="trgc", **entities):
        [file] = self.output(measure, "effect", ["relmat"], **entities).content
        return pd.read_csv(io.BytesIO(file.content), sep="\t", index_col=0)


def planned(root, **options):
    """Raises what the plan holds against the subject."""
    with notes.collecting() as made:
        dataset, subjects, settings = open_input(Settings(root, "never written", **{"dry_run": True} | options))
        [subject] = plan_subjects(dataset, subjects, settings)
    for error in filter(None, [subject.nothing_found, *(error for _, error in subject.failures)]):
        raise error
    [plan] = subject.scans
    return Outcome(plan, settings, [*made, *plan.notes])


def cleaned(root, **options):
    before = planned(root, dry_run=False, **options)
    with notes.collecting() as made:
        recording = clean_scan(at_once, before.plan.scan, before.settings).recording
    return replace(before, notes=before.notes + made, recording=recording)


def analysed(root, effects_only=True, **options):
    before = cleaned(root, effects_only=effects_only, **options)
    with notes.collecting() as made:
        seeds, results = analyse_scan(at_once, before.recording, before.plan.seeds, before.settings)
    outputs = [output for each in (seeds.results, *results) for output in each.outputs]
    return replace(before, notes=before.notes + made, outputs=outputs)
