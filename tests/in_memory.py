"""A scan's results without Nipype or files."""

import io

import pandas as pd

from gcm_bids import notes
from gcm_bids.core.threads import one_thread
from gcm_bids.settings import Settings
from gcm_bids.steps.chain import analyse_scan, at_once, clean_scan
from gcm_bids.workflows.planning.subjects import open_input, plan_subjects

SEED_S = "S=0,0,0"


def planned(bids, **options):
    """The plan for the one scan that the options select, and the settled options."""
    dataset, subjects, settings = open_input(Settings(bids, bids.parent / "unwritten", dry_run=True, **options))
    [subject] = plan_subjects(dataset, subjects, settings)
    for _, error in subject.failures:
        raise error
    if subject.nothing_found:
        raise subject.nothing_found
    [plan] = subject.scans
    return plan, settings


class Analysis:
    """What the participant level makes of one scan. A result is found by its entities, besides those of the scan."""

    def __init__(self, bids, **options):
        with notes.collecting() as made, one_thread():
            self.plan, settings = planned(bids, **options)
            clean = clean_scan(at_once, self.plan.scan, settings)
            seeds, results = analyse_scan(at_once, clean.recording, self.plan.seeds, settings, clean.unsmoothed)
        self.geometry, self.results = clean.recording.geometry, [seeds.results, *results]
        self.outputs = [output for each in self.results for output in each.outputs]
        self.said = "\n".join(note.text for note in (*self.plan.notes, *made) if note.kind != "methods")

    def output(self, suffix, **entities):
        [found] = (each for each in self.outputs if (each.suffix, each.entities) == (suffix, entities))
        return found

    def map(self, meas="dgc", stat="effect", seed="S", **entities):
        output = self.output("statmap", seed=seed, meas=meas, stat=stat, **entities)
        return self.geometry.unmask(output.content, output.fill)

    def sidecar(self, meas="dgc", seed="S", **entities):
        return self.output("statmap", seed=seed, meas=meas, stat="effect", **entities).metadata

    def mask(self, seed="S", **entities):
        return self.geometry.unmask(self.output("mask", seed=seed, **entities).content) > 0

    def matrix(self, meas="dgc", stat="effect", **entities):
        [file] = self.output("relmat", meas=meas, stat=stat, **entities).encode(self.geometry)
        return pd.read_csv(io.BytesIO(file.content), sep="\t", index_col=0)

    def summaries(self, topic):
        return [summary for each in self.results if each.topic == topic for summary in each.summaries]
