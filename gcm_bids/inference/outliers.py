"""Which subjects lie far from their group."""

from collections.abc import Sequence

import numpy as np

from gcm_bids.core.arrays import Array

_FAR_RATIO, _FAR_Z = 2, 3.5
_MOST_COLUMNS = 20_000
_LEAST_SUBJECTS = 6


def deviations(values: Array) -> list[float]:
    """Returns each row's distance from the mean, as a multiple of the median distance; none for too few rows."""
    sample = values[:, :: values.shape[1] // _MOST_COLUMNS + 1]
    distances = np.linalg.norm(sample - sample.mean(axis=0), axis=1)
    if len(values) < _LEAST_SUBJECTS or not np.median(distances):
        return []
    return np.round(distances.astype(float) / np.median(distances), 2).tolist()


def outlying(subjects: Sequence[str], ratios: Sequence[float]) -> list[str]:
    """Returns the subjects who are far out, both by their `deviations` and by the spread of the others'."""
    if not ratios:
        return []
    logs = np.log(np.maximum(ratios, 1e-3))
    limit = max(np.log(_FAR_RATIO), _FAR_Z * 1.4826 * np.median(np.abs(logs - np.median(logs))))
    return [subject for subject, log in zip(subjects, logs, strict=True) if log > limit]
