"""Nodes that write into the output folder. They always run, so that a cached result is written again."""

from typing import Any

from nipype.interfaces.base import File, InputMultiObject, traits

from gcm_bids import notes
from gcm_bids.interfaces.base import Step, StepInputs, load_result
from gcm_bids.io.analysis import publish
from gcm_bids.io.results import Results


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


class _WriteReportInputs(StepInputs):
    owner = traits.Str(mandatory=True, desc="sub-LABEL or group")
    written = InputMultiObject(File(exists=True), desc="makes the node wait for the outputs")


class WriteReport(Step):
    """Write the HTML report of all finished analyses of a subject, or of the group."""

    input_spec = _WriteReportInputs
    _always_run = True

    def compute(self) -> str:
        from gcm_bids.reports.page import write_report  # matplotlib is slow to import

        return str(write_report(self.inputs.settings.out_dir, self.inputs.owner))
