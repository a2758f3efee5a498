"""What another tool has already done to a run: denoising, filtering, and cutting volumes out."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.errors import DataError, GcmError
from gcm_bids.inputs.bids.bold_files import is_postprocessed
from gcm_bids.inputs.bids.companions import RunFiles
from gcm_bids.inputs.producers import PRODUCERS, advice_on
from gcm_bids.inputs.runs.timing import Sidecar, read_tr
from gcm_bids.io.names import parse_name
from gcm_bids.io.nifti import open_volumes
from gcm_bids.io.tables import is_number, read_table

_DENOISING_KEYS = tuple(key for producer in PRODUCERS for key in producer.denoising_keys)
_DROPPED_KEYS = tuple(key for producer in PRODUCERS for key in producer.dropped_keys)
_SCRUBBED_KEYS = tuple(key for producer in PRODUCERS for key in producer.scrubbed_keys)
HISTORY_KEYS = ("Denoised", *_DENOISING_KEYS, *_DROPPED_KEYS, *_SCRUBBED_KEYS)


@dataclass(frozen=True)
class Postprocessing:
    is_denoised: bool = False
    censored: tuple[int, ...] = ()  # among all volumes, whether the file has them or not
    n_removed: int = 0  # censored volumes that the file lacks
    n_dropped: int = 0  # before the file's first volume
    low_pass: str = ""  # the filter in words, if its sidecar or its spectrum shows one

    def with_removed_volumes(self, data: Array) -> Array:
        """Returns `data` with a row for every volume. Censored rows hold the mean, whatever the file had there."""
        if not self.censored:
            return data
        keep = np.ones(len(data) + self.n_removed, dtype=bool)
        keep[list(self.censored)] = False
        kept = data if self.n_removed else data[keep]
        whole = np.empty((len(keep), data.shape[1]), dtype=data.dtype)
        with np.errstate(invalid="ignore"):
            whole[keep], whole[~keep] = kept, kept.mean(axis=0)
        return whole


def read_postprocessing(files: RunFiles, sidecar: Sidecar, empty: Array) -> Postprocessing:
    """Returns what was done to the run. `empty` flags each volume of the file that is n/a throughout."""
    if cutoff := _low_pass_cutoff(sidecar):
        alert_to_low_pass(f"was low-pass filtered at {cutoff} Hz")
    low_pass = cutoff and f"low-pass {cutoff} Hz"
    if not is_postprocessed(files.bold):
        return Postprocessing(low_pass=low_pass)
    censored = _censored(files, sidecar, empty)
    return Postprocessing(
        _is_denoised(files.bold, sidecar),
        tuple(np.flatnonzero(censored).tolist()),
        len(censored) - len(empty),
        _n_dropped(files, sidecar, len(censored)),
        low_pass,
    )


def _is_denoised(path: Path, sidecar: Sidecar) -> bool:
    """Returns what our own key `Denoised` says, and without it what a tool's names or keys show."""
    if (stated := sidecar.flag("Denoised")) is not None:
        return stated
    entities = parse_name(path)[0]
    is_named = any(producer.has_denoised_name(entities) for producer in PRODUCERS if producer.has_denoised_name)
    return is_named or any(sidecar.get(key) is not None for key in _DENOISING_KEYS)


def _censored(files: RunFiles, sidecar: Sidecar, empty: Array) -> Array:
    """Returns a flag for every volume of the run, also for those that the file lacks."""
    if files.outliers is None:
        n_scrubbed = _stated_count(sidecar, _SCRUBBED_KEYS) or 0
        if n_scrubbed > empty.sum():
            raise DataError(
                f"{notes.count(n_scrubbed, 'volume')} were scrubbed from {files.bold}, and nothing says which, so lags "
                "would cross the gaps. Denoise without scrubbing, or add the run's outliers.tsv: one column with a "
                "row for every volume, and 1 for a scrubbed one."
            )
        return empty
    table = read_table(files.outliers)
    flags = np.column_stack([table.numbers(name) for name in table.columns])
    if not np.isin(flags, (0, 1)).all() or any(map(is_number, table.columns)):
        raise DataError(f"{files.outliers} must hold a name, and then 0 or 1 for every volume. Correct it.")
    censored = flags.sum(axis=1) > 0
    if len(empty) == len(censored):
        return censored | empty
    if len(empty) != np.count_nonzero(~censored) or empty.any():
        raise DataError(
            f"{files.bold} has {len(empty)} volumes, and {files.outliers.name} has {len(censored)}, of which "
            f"{np.count_nonzero(~censored)} are kept. It must match one of those. Check that both are of one run."
        )
    return censored


def _stated_count(sidecar: Sidecar, keys: Sequence[str]) -> int | None:
    """Returns the number of volumes under the first of the keys that the sidecar has."""
    for key in keys:
        if (value := sidecar.get(key)) is not None:
            if not re.fullmatch(r"\d+(\.0*)?", str(value).strip()):
                raise sidecar.error(key, f"is {value!r}. Write a whole number of volumes.")
            return int(float(value))
    return None


def _n_dropped(files: RunFiles, sidecar: Sidecar, n_volumes: int) -> int:
    """Returns how many volumes were dropped before the first; 0 without events, since only their clock needs it."""
    if files.events is None:
        return 0
    if (stated := _stated_count(sidecar, _DROPPED_KEYS)) is not None:
        return stated
    with suppress(GcmError):  # the raw image is often left out of a DataLad clone
        if files.raw_bold and (n_dropped := open_volumes(files.raw_bold).shape[-1] - n_volumes) >= 0:
            return int(n_dropped)
    notes.inform(
        "The events are timed from the first volume of the series. If volumes were dropped before it, add their "
        'number to the sidecar, as in "DummyScans": 4.'
    )
    return 0


def _low_pass_cutoff(sidecar: Sidecar) -> str:
    """Returns the cutoff in Hz as any key gives it, or "". One beyond the highest frequency does not count."""
    filters = sidecar.get("SoftwareFilters")
    entries = [*sidecar.items()]
    for name, each in filters.items() if isinstance(filters, dict) else ():
        for key, value in each.items() if isinstance(each, dict) else [("cutoff", each)]:
            entries.append(
                (f"{name} {key}" if re.search("cut|freq", key, re.IGNORECASE) and "pass" not in key else key, value)
            )
    for key, value in entries:
        if re.match(r"band.?pass", key, re.IGNORECASE) and isinstance(value, list) and len(value) == 2:
            value = value[1]
        elif not re.match(r"low.?pass|band.?pass.* (high|upper).?(cut|freq)", key, re.IGNORECASE):
            continue
        if is_number(str(value)) and 0 < float(str(value).replace(",", ".").replace("−", "-")) < 0.5 / read_tr(sidecar):
            return str(value)
    return ""


def alert_to_low_pass(finding: str) -> None:
    notes.alert(
        f"The input {finding}. That removes the fast changes which carry a lag, and can reverse the sign of Granger "
        f"measures. Use data without that filter ({advice_on('low_pass')})."
    )
