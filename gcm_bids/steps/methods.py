"""Running a method of the registry on a recording."""

from dataclasses import replace
from typing import Any

from gcm_bids import notes
from gcm_bids.model.recording import Recording, Seeds
from gcm_bids.model.results import Results
from gcm_bids.registry import METHODS
from gcm_bids.settings import Settings


def run_method(
    method: str, recording: Recording, seeds: Seeds, settings: Settings, unsmoothed: Recording | None = None
) -> Results[Any]:
    """Returns what the method's `analyse` does. Given `unsmoothed`, it works on those data, in the same columns."""
    recording = recording.with_data_of(unsmoothed) if unsmoothed else recording
    with notes.about(method):
        return replace(METHODS[method].module("analysis").analyse(recording, seeds.seeds, settings), method=method)


def run_follow_up(method: str, recording: Recording, seeds: Seeds, maps: Results[Any]) -> Results[Any]:
    """Returns what the method adds once its `maps` are there."""
    follow_up = METHODS[method].module(str(METHODS[method].follow_up))
    with notes.about(method):
        return replace(follow_up.analyse(recording, seeds.seeds, maps), method=method)
