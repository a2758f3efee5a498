"""Nodes that write into the output folder. They always run, because only the folder knows what it lacks."""

import json
from typing import Any

from nipype.interfaces.base import File, InputMultiObject, traits

from gcm_bids import notes
from gcm_bids.effects.contrasts import Contrast
from gcm_bids.group.staleness import find_stale
from gcm_bids.group.tables.quality import write_quality
from gcm_bids.group.tables.reliability import write_reliability
from gcm_bids.interfaces.base import Step, StepInputs
from gcm_bids.model.results import Results
from gcm_bids.reports.page_state import page_path, page_state, set_aside_if_outdated, shown_state
from gcm_bids.reports.text.methods import write_citation
from gcm_bids.settings import Settings
from gcm_bids.settings.options import OPTIONS
from gcm_bids.steps.differences import retire_outdated_differences, write_differences
from gcm_bids.steps.naming import name_places
from gcm_bids.store.publishing import publish
from gcm_bids.store.records import find_records


class _WriteOutputsInputs(StepInputs):
    entities = traits.Dict(mandatory=True, desc="those that begin each file's name")
    datatype = traits.Str("func", usedefault=True)
    metadata = traits.Dict(usedefault=True, desc="added to each sidecar")
    units = traits.Dict(usedefault=True, desc="the planned units, which let a later command skip them")
    earlier_notes = traits.List(traits.Instance(notes.Note), usedefault=True)
    results = InputMultiObject(File(exists=True), mandatory=True, desc="the first also gives the geometry")


class WriteOutputs(Step):
    """Publish the results of one scan or cohort as BIDS derivatives."""

    input_spec = _WriteOutputsInputs
    options = tuple(OPTIONS)  # the record lists them all
    _always_run = True

    def compute(self, settings: Settings) -> str:
        inputs = self.inputs
        notes.add(inputs.earlier_notes)
        loaded: list[Any] = [self.load(path) for path in inputs.results]
        results = [value if isinstance(value, Results) else value.results for value in loaded]
        name_places(results, loaded[0].geometry, inputs.entities, settings.labels)
        level = "participant" if "sub" in inputs.entities else "group"
        shared = dict(inputs.metadata) | {"Settings": settings.of_level(level)}
        return str(
            publish(
                settings.out_dir,
                dict(inputs.entities),
                inputs.datatype,
                loaded[0].geometry,
                results,
                shared,
                json.loads(json.dumps(inputs.units)),  # without Traits' own containers
            )
        )


class _WriteContrastInputs(StepInputs):
    contrast = traits.Instance(Contrast, mandatory=True)
    entities = traits.Dict(mandatory=True, desc="those of the difference")
    written = InputMultiObject(File(exists=True), desc="makes the node wait for the outputs")


class WriteContrast(Step):
    """Subtract one finished result from another."""

    input_spec = _WriteContrastInputs
    options = tuple(OPTIONS)
    _always_run = True

    def compute(self, settings: Settings) -> str:
        return str(write_differences(self.inputs.contrast, dict(self.inputs.entities), settings))


class _FinishInputs(StepInputs):
    owner = traits.Str(mandatory=True, desc="sub-LABEL or group")
    report = traits.Bool(True, usedefault=True)
    written = InputMultiObject(File(exists=True), desc="makes the node wait for the outputs")


class Finish(Step):
    """Set aside the differences that the new outputs have outdated, and write the methods text and the report."""

    input_spec = _FinishInputs
    _always_run = True

    def compute(self, settings: Settings) -> None:
        finish(settings, self.inputs.owner, report=self.inputs.report)


def finish(settings: Settings, folder_name: str, *, report: bool, is_forced: bool = False) -> None:
    """Unless `is_forced`, a report that shows the present results is left as it is."""
    out_dir = settings.out_dir
    if folder_name != "group":
        retire_outdated_differences(out_dir, folder_name)
    records = find_records(out_dir, folder_name)
    if not any(record.is_finished for record in records):
        return
    stale = find_stale(records, settings) if folder_name == "group" else []
    for each in stale:
        notes.warn(f"Stale: {each.title}, {each.reason}. To renew: {each.command}")
    write_citation(out_dir, records)
    write_reliability(out_dir, records)
    write_quality(out_dir, records)
    state = page_state(records, stale)
    if not report:
        set_aside_if_outdated(out_dir, folder_name, state)
        return
    if is_forced or shown_state(out_dir, folder_name) != state:
        from gcm_bids.reports.page import write_report  # matplotlib is slow to import

        write_report(out_dir, folder_name, records, stale)
    notes.inform(f"Report: {page_path(out_dir, folder_name)}")
