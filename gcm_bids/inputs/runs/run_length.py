"""Whether a run keeps enough volumes for the model."""

from collections.abc import Sequence

import numpy as np

from gcm_bids import notes
from gcm_bids.core.timeline import count_rows
from gcm_bids.errors import DataError
from gcm_bids.inputs.runs.confounds import Confounds
from gcm_bids.settings import Settings


def _too_short(name: str, confounds: Confounds, settings: Settings) -> str:
    """Returns why a run is too short for the model, or ""."""
    order = settings.least_order
    needed = 2 + 2 * settings.highpass_cycles + len(confounds.names) + 2 * (order + 2)
    n_rows = count_rows(confounds.keep, order)
    if n_rows >= needed:
        return ""
    return (
        f"{name} keeps {np.count_nonzero(confounds.keep)} of {len(confounds.keep)} volumes after censoring, which "
        f"give {n_rows} rows; the model and the nuisance regression need {needed}."
    )


def long_enough(named: Sequence[tuple[str, Confounds]], settings: Settings) -> list[int]:
    """Returns the indices of the runs that keep enough rows for the model."""
    reasons = [_too_short(name, confounds, settings) for name, confounds in named]
    if all(reasons):
        raise DataError(
            f"No run is long enough. {' '.join(reasons)} Raise --fd-threshold, or lower --order, --dummy-scans, "
            "--highpass-cycles or the number of --confounds."
        )
    for reason in filter(None, reasons):
        notes.warn(f"{reason} That run is skipped.")
    return [index for index, reason in enumerate(reasons) if not reason]
