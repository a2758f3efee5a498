"""When a run's volumes and slices were acquired, from its sidecars."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from gcm_bids import notes
from gcm_bids.errors import DataError
from gcm_bids.inputs.producers import PRODUCERS, advice_on
from gcm_bids.io.text import read_json
from gcm_bids.model.summaries import SliceTiming

History = Literal["raw", "realigned", "resampled", "regional"]  # realigned images still have their slices
_WHY_IT_MATTERS = "Slice offsets are lags, so they can show up as direction."
_SHORTEST_TR, _LONGEST_TR = 0.02, 30.0
_LATEST_START = 60.0
_SECONDS_PER_UNIT = {"msec": 1e-3, "usec": 1e-6}
_FREQUENCY_KEYS = tuple(key for producer in PRODUCERS for key in producer.frequency_keys)
TIMING_KEYS = (
    *("RepetitionTime", "VolumeTiming", "StartTime", "DelayTime", *_FREQUENCY_KEYS),
    *("SliceTiming", "SliceTimingCorrected", "SliceEncodingDirection"),
)


def _as_float(value: Any) -> float:
    try:
        return float(str(value))
    except ValueError:
        return math.nan


class Sidecar:
    """Inherited metadata that remembers which file gave each value."""

    def __init__(
        self, bold: Path, paths: Sequence[Path], overrides: Mapping[str, Any] | None = None, hint: str = ""
    ) -> None:
        """The `hint` names sidecars that nearly apply."""
        self.bold, self.hint = bold, hint
        self._entries = {key: (value, path) for path in paths for key, value in read_json(path).items()}
        self._entries |= {key: (value, bold) for key, value in (overrides or {}).items()}

    def get(self, key: str, default: Any = None) -> Any:
        value = self._entries.get(key, (None,))[0]
        return default if value is None or value == "n/a" else value

    def items(self) -> list[tuple[str, Any]]:
        return [(key, value) for key, (value, _) in self._entries.items()]

    def fall_back(self, key: str, value: Any) -> None:
        """Take this value if no sidecar gives one."""
        if self.get(key) is None and value is not None:
            self._entries[key] = value, self.bold

    def error(self, key: str, problem: str) -> DataError:
        return DataError(f"{key} in {self._entries[key][1]} {problem}")

    def as_number(self, key: str, value: Any) -> float:
        number = _as_float(value)
        if not math.isfinite(number):
            raise self.error(key, f"holds {value!r}. Write a plain number of seconds, such as 1.5.")
        return number

    def flag(self, key: str) -> bool | None:
        value = self.get(key)
        if value is not None and str(value).strip().lower() not in ("true", "false"):
            raise self.error(key, f"is {value!r}. Write true or false.")
        return None if value is None else str(value).strip().lower() == "true"


@dataclass(frozen=True)
class Timing:
    tr: float
    start_time: float = 0.0  # of the first volume, once slice timing is dealt with
    slice_times: tuple[float, ...] = ()  # by slice index; empty if there is nothing to correct
    slice_axis: int = 2
    mean_offset: float = 0.0  # how long after a volume's start its average slice is, where slices stay uncorrected
    slices: SliceTiming = "unknown"


def read_tr(sidecar: Sidecar) -> float:
    if sidecar.get("VolumeTiming") is not None:
        raise sidecar.error(
            "VolumeTiming",
            "marks sparse sampling, and lag models need evenly spaced volumes. Leave this task out.",
        )
    for key in _FREQUENCY_KEYS:
        if (frequency := _as_float(sidecar.get(key))) > 0:
            sidecar.fall_back("RepetitionTime", round(1 / frequency, 6))
    if sidecar.get("RepetitionTime") is None:
        raise DataError(
            f"No JSON sidecar of {sidecar.bold} gives RepetitionTime. Add it, in seconds. {sidecar.hint}".strip()
        )
    tr = sidecar.as_number("RepetitionTime", sidecar.get("RepetitionTime"))
    if not _SHORTEST_TR <= tr <= _LONGEST_TR:
        hint = f": did you mean {tr / 1000 if tr > 1 else tr * 1000:g}?" if tr > 0 else "."
        raise sidecar.error("RepetitionTime", f"is {tr:g}. BIDS wants the time between volumes in seconds{hint}")
    return tr


def header_tr(header: Any) -> float:
    return round(float(header["pixdim"][4]) * _SECONDS_PER_UNIT.get(header.get_xyzt_units()[1], 1), 6)


def _check_header_tr(header: Any, tr: float, bold: Path) -> None:
    stated, unit = float(header["pixdim"][4]), header.get_xyzt_units()[1]
    if not math.isclose(stated, tr, rel_tol=1e-3):
        notes.warn(
            f"The header of {bold.name} gives a TR of {stated:g} {unit if unit in _SECONDS_PER_UNIT else 's'}; "
            f"the sidecar's {tr:g} s is used."
        )


def read_timing(sidecar: Sidecar, header: Any | None, *, correct: bool, history: History) -> Timing:
    """Returns the run's timing, with slice times if we are to correct them. `header` is None unless it is NIfTI."""
    tr, corrected = read_tr(sidecar), sidecar.flag("SliceTimingCorrected")
    if header is not None:
        _check_header_tr(header, tr, sidecar.bold)
    if corrected:
        notes.describe("Slice timing had been corrected during preprocessing.")
        return Timing(tr, _start_time(sidecar, tr), slices="corrected")
    if history != "raw" and corrected is None:
        _tell_of_unknown_correction(history, tr)
        return uncorrected_timing(sidecar)
    if obstacle := _why_not_correct(sidecar, header, correct, history):
        notes.warn(obstacle)
        notes.describe("Slice timing was not corrected.")
        return replace(uncorrected_timing(sidecar), slices="uncorrected")
    times, axis = _slice_times(sidecar, header, tr)
    notes.describe("Slice timing was corrected by sinc interpolation to the middle of each acquisition.")
    return Timing(tr, (min(times) + max(times)) / 2, times if len(set(times)) > 1 else (), axis, slices="corrected")


def _start_time(sidecar: Sidecar, tr: float) -> float:
    start = sidecar.as_number("StartTime", sidecar.get("StartTime", 0))
    if abs(start) > _LATEST_START:
        raise sidecar.error("StartTime", f"is {start:g}. BIDS wants seconds: did you mean {start / 1000:g}?")
    if abs(start) > 5 * tr:
        notes.warn(f"StartTime is {start:g} s, which shifts all events by many volumes. Check that it is in seconds.")
    return start


def _tell_of_unknown_correction(history: History, tr: float) -> None:
    if history == "regional":
        notes.inform(f"The sidecars do not say whether slice timing was corrected. {_WHY_IT_MATTERS}")
    else:
        advice = advice_on("unknown_slice_timing").format(half_tr=tr / 2)
        notes.warn(f"Slice timing is unknown: the sidecars lack SliceTimingCorrected. {_WHY_IT_MATTERS} {advice}")
    notes.describe("It is not recorded whether slice timing had been corrected during preprocessing.")


def _why_not_correct(sidecar: Sidecar, header: Any | None, correct: bool, history: History) -> str:
    """Returns a warning that says why slice timing stays uncorrected, or "" if we can correct it."""
    has_slice_times = sidecar.get("SliceTiming") not in (None, [])
    if not correct:
        return f"Slice timing is not corrected, because of --slice-timing off. {_WHY_IT_MATTERS}"
    if history in ("resampled", "regional") or (history == "realigned" and not has_slice_times):
        advice = advice_on("uncorrected_slice_timing")
        return f"Slice timing was not corrected before the images were resampled. {_WHY_IT_MATTERS} {advice}"
    if not has_slice_times or header is None:
        return f"Slice timing is unknown and cannot be corrected. {_WHY_IT_MATTERS} Add SliceTiming to the sidecars."
    return ""


def uncorrected_timing(sidecar: Sidecar) -> Timing:
    tr = read_tr(sidecar)
    return Timing(tr, mean_offset=_mean_offset(sidecar, tr))


def _mean_offset(sidecar: Sidecar, tr: float) -> float:
    """Returns when the average slice is acquired. Only the GLM needs it, so senseless values are passed over."""

    def is_within_tr(value: Any) -> bool:
        return 0 <= _as_float(value) <= tr

    times, delay = sidecar.get("SliceTiming"), sidecar.get("DelayTime")
    if isinstance(times, list) and times and all(map(is_within_tr, times)):
        return sum(map(_as_float, times)) / len(times)
    return (tr - _as_float(delay) if is_within_tr(delay) else tr) / 2


def _slice_times(sidecar: Sidecar, header: Any, tr: float) -> tuple[tuple[float, ...], int]:
    shape, header_axis = header.get_data_shape(), header.get_dim_info()[2]
    direction = str(sidecar.get("SliceEncodingDirection", "k" if header_axis is None else "ijk"[header_axis])).strip()
    if direction not in ("i", "j", "k", "i-", "j-", "k-"):
        raise sidecar.error("SliceEncodingDirection", f"is {direction!r}. Write i, j or k, with or without a minus.")
    axis, listed = "ijk".index(direction[0]), sidecar.get("SliceTiming")
    times = tuple(sidecar.as_number("SliceTiming", time) for time in (listed if isinstance(listed, list) else [listed]))
    if len(times) != shape[axis]:
        raise sidecar.error(
            "SliceTiming",
            f"has {len(times)} values, but {sidecar.bold.name} has {shape[axis]} slices along {direction[0]}. "
            "Correct it, or set SliceEncodingDirection.",
        )
    if min(times) < 0 or max(times) > tr:
        raise sidecar.error(
            "SliceTiming",
            f"runs from {min(times):g} to {max(times):g}, outside the TR of {tr:g} s. Give seconds, not milliseconds.",
        )
    if 0 < max(times) < 0.01 * tr:
        raise sidecar.error(
            "SliceTiming", f"ends at {max(times):g}, and no scanner takes all slices that fast. Give seconds."
        )
    return (times[::-1] if direction.endswith("-") else times), axis
