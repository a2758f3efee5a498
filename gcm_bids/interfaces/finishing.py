"""The last step for a subject or the group: all in its folder that follows from its results."""

from pathlib import Path

from nipype.interfaces.base import File, InputMultiObject, traits

from gcm_bids import notes
from gcm_bids.group.staleness import find_stale
from gcm_bids.group.tables.quality import write_quality
from gcm_bids.group.tables.reliability import write_reliability
from gcm_bids.interfaces.base import Step, StepInputs
from gcm_bids.io.atomic import write_text
from gcm_bids.model.keys import RecordKey
from gcm_bids.reports.findings.file import write_findings
from gcm_bids.reports.page_state import page_path, page_state, set_aside_if_outdated, shown_state
from gcm_bids.reports.text.methods import write_citation
from gcm_bids.settings import Settings
from gcm_bids.steps.differences import retire_outdated_differences
from gcm_bids.steps.staleness import stale_in_subject
from gcm_bids.store.records import find_records


class _FinishInputs(StepInputs):
    owner = traits.Str(mandatory=True, desc="sub-LABEL or group")
    report = traits.Bool(True, usedefault=True, desc="whether to write the page")
    settings_file = traits.Str(desc="the text to save as settings.toml")
    written = InputMultiObject(File(exists=True), desc="makes the node wait for the outputs")


class Finish(Step):
    """Save the settings, set aside outdated differences, and write the summary tables, methods text and report."""

    input_spec = _FinishInputs
    _always_run = True

    def compute(self, settings: Settings) -> None:
        owner = RecordKey() if self.inputs.owner == "group" else RecordKey(self.inputs.owner.removeprefix("sub-"))
        if self.inputs.settings_file:
            write_text(settings_path(settings.out_dir, owner), self.inputs.settings_file)
        finish_folder(owner, settings, report=self.inputs.report)


def settings_path(out_dir: Path, owner: RecordKey) -> Path:
    return out_dir / owner.folder_name / "log" / "settings.toml"


def finish_folder(owner: RecordKey, settings: Settings, *, report: bool, is_forced: bool = False) -> None:
    """Unless `is_forced`, a report that shows the present results is left as it is."""
    out_dir, folder_name = settings.out_dir, owner.folder_name
    if not owner.is_group:
        retire_outdated_differences(out_dir, folder_name)
    records = find_records(out_dir, folder_name)
    if not any(record.is_finished for record in records):
        return
    stale = []
    if owner.is_group:
        for each in (stale := find_stale(records, settings)):
            notes.warn(each.in_words)
    elif report or page_path(out_dir, folder_name).is_file():  # the level tells of all subjects at once
        stale = stale_in_subject(records, settings)
    write_citation(out_dir, records)
    write_reliability(out_dir, records)
    write_quality(out_dir, records)
    if owner.is_group:
        write_findings(out_dir, records, stale)
    state = page_state(records, stale)
    if not report:
        set_aside_if_outdated(out_dir, folder_name, state, stale)
        return
    if is_forced or shown_state(out_dir, folder_name) != state:
        from gcm_bids.reports.page import write_report  # matplotlib is slow to import

        write_report(out_dir, folder_name, records, stale)
    notes.inform(f"Report: {page_path(out_dir, folder_name)}")
