"""Nodes that write into the output folder. They always run, so that a cached result is written again."""

from pathlib import Path
from typing import Any

from nipype.interfaces.base import File, InputMultiObject, traits

from gcm_bids import notes
from gcm_bids.interfaces.base import Step, StepInputs, load_result
from gcm_bids.io.publishing import publish, remove_outdated
from gcm_bids.io.results import Results
from gcm_bids.reports.methods import write_citation


class _WriteOutputsInputs(StepInputs):
    entities = traits.Dict(mandatory=True, desc="those that begin each file's name")
    datatype = traits.Str("func", usedefault=True)
    metadata = traits.Dict(usedefault=True, desc="added to each sidecar")
    earlier_notes = traits.List(traits.Instance(notes.Note), usedefault=True)
    results = InputMultiObject(File(exists=True), mandatory=True, desc="the first also gives the geometry")


class WriteOutputs(Step):
    """Write the results of one analysis as BIDS derivatives, and its record last."""

    input_spec = _WriteOutputsInputs
    _always_run = True

    def compute(self) -> str:
        inputs = self.inputs
        notes.add(inputs.earlier_notes)
        loaded: list[Any] = [load_result(path) for path in inputs.results]
        results = [value if isinstance(value, Results) else value.results for value in loaded]
        level = "participant" if "sub" in inputs.entities else "group"
        shared = dict(inputs.metadata) | {"Settings": inputs.settings.of_level(level)}
        return str(
            publish(
                inputs.settings.out_dir,
                dict(inputs.entities),
                inputs.datatype,
                loaded[0].geometry,
                results,
                shared,
            )
        )


class _FinishInputs(StepInputs):
    owner = traits.Str(mandatory=True, desc="sub-LABEL or group")
    report = traits.Bool(True, usedefault=True)
    written = InputMultiObject(File(exists=True), desc="makes the node wait for the outputs")


class Finish(Step):
    """Remove what the new outputs have outdated, and write the methods text and the report."""

    input_spec = _FinishInputs
    _always_run = True

    def compute(self) -> None:
        finish(self.inputs.settings.out_dir, self.inputs.owner, report=self.inputs.report)


def finish(out_dir: Path, owner: str, *, report: bool) -> None:
    remove_outdated(out_dir, owner)
    write_citation(out_dir, owner)
    if report:
        from gcm_bids.reports.page import write_report  # matplotlib is slow to import

        notes.inform(f"Report: {write_report(out_dir, owner)}")
