"""Nodes that write into the output folder. They always run, because only the folder knows what it lacks."""

import json
from pathlib import Path

from nipype.interfaces.base import File, InputMultiObject, traits

from gcm_bids import notes
from gcm_bids.group.page_notice import flag_group_page
from gcm_bids.interfaces.base import Step, StepInputs
from gcm_bids.model.comparison import Contrast
from gcm_bids.model.keys import RecordKey, RecordKind
from gcm_bids.model.results import Results
from gcm_bids.settings import Settings
from gcm_bids.settings.options import OPTIONS
from gcm_bids.steps.differences import write_differences
from gcm_bids.steps.naming import name_places
from gcm_bids.store.publishing import publish
from gcm_bids.store.records import read_records, record_name, sources_of


class _WriteOutputsInputs(StepInputs):
    entities = traits.Dict(mandatory=True, desc="those that begin each file's name")
    datatype = traits.Str("func", usedefault=True)
    metadata = traits.Dict(usedefault=True, desc="added to each sidecar")
    units = traits.Dict(usedefault=True, desc="the planned units, which let a later command skip them")
    earlier_notes = traits.List(traits.Instance(notes.Note), usedefault=True)
    results = InputMultiObject(File(exists=True), mandatory=True, desc="the first that has a geometry gives it to all")


class WriteOutputs(Step):
    """Publish the results of one scan or cohort as BIDS derivatives, and flag a group's page that they outdate."""

    input_spec = _WriteOutputsInputs
    options = tuple(OPTIONS)  # the record lists them all
    _always_run = True

    def compute(self, settings: Settings) -> str:
        inputs, key = self.inputs, RecordKey.of(self.inputs.entities)
        notes.add(inputs.earlier_notes)
        loaded = list(filter(None, map(self.load, inputs.results)))
        results = [value if isinstance(value, Results) else value.results for value in loaded]
        geometry = next(filter(None, (getattr(value, "geometry", None) for value in loaded)), None)
        if geometry:
            name_places(results, geometry, key, settings.labels)
        plain = json.loads(
            json.dumps({"units": inputs.units, "metadata": inputs.metadata})
        )  # without Traits' containers
        shared, before = {"Settings": settings.of_level(key.level)} | plain["metadata"], _digests(settings.out_dir, key)
        path = publish(settings.out_dir, key, inputs.datatype, geometry, results, shared, plain["units"])
        if key.kind is RecordKind.SCAN:
            flag_group_page(key, {name for name, _ in before ^ _digests(settings.out_dir, key)}, settings)
        return str(path)


def _digests(out_dir: Path, key: RecordKey) -> set[tuple[str, str]]:
    """Returns the name and the digest of each of its results."""
    return set(sources_of(read_records(out_dir, out_dir / record_name(key))).get(record_name(key), {}).items())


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
        return str(write_differences(self.inputs.contrast, RecordKey.of(self.inputs.entities), settings))
