"""One acquisition that reaches us as two runs."""

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.inputs.bids.entities import acquisition_of
from gcm_bids.io.names import parse_name
from gcm_bids.model.geometry import Geometry
from gcm_bids.prepare.plausibility import sampled_columns, shared_noise
from gcm_bids.steps.reading import RunSeries

_MANY_COLUMNS = 50
_SAME_IN_MANY, _SAME_IN_FEW = 0.5, 0.8  # a few regions may all follow one task
_SAME_BY_NAME = 0.1  # where no entity of BIDS tells the two apart


def without_repeats(runs: list[RunSeries]) -> list[RunSeries]:
    """Of runs with the same noise, the first stays; or the shorter, since the other may hold several, joined."""
    geometry = runs[0].geometry
    if len(runs) == 1:
        return runs
    geometry = geometry.restricted(np.isin(np.arange(geometry.n_columns), sampled_columns(geometry.n_columns)))
    for series in runs[1:]:
        if not (covered := series.geometry.covers(geometry)).any():
            return runs
        geometry = geometry.restricted(covered)
    samples = [_sample(series, geometry) for series in runs]
    limit = _SAME_IN_MANY if geometry.n_columns >= _MANY_COLUMNS else _SAME_IN_FEW
    acquisitions = [acquisition_of(parse_name(series.run.files.bold)[0].items()) for series in runs]
    shortest, kept = min(map(len, samples)), list[int]()
    for index in sorted(range(len(runs)), key=lambda index: len(samples[index]) > 1.5 * shortest):
        limits = {other: limit if acquisitions[index] != acquisitions[other] else _SAME_BY_NAME for other in kept}
        twin = next((other for other in kept if shared_noise(samples[index], samples[other]) > limits[other]), None)
        if twin is None:
            kept.append(index)
        else:
            notes.warn(
                f"{runs[index].run.name} has the same noise as {runs[twin].run.name}, so it is a copy or another "
                "version of the same run, and is left out. Choose between them with --bids-filter-file."
            )
    return [runs[index] for index in sorted(kept)]


def _sample(series: RunSeries, geometry: Geometry) -> Array:
    sample = np.empty((len(series.data), geometry.n_columns), dtype=series.data.dtype)
    series.geometry.transfer(series.data, geometry, sample)
    sample[~series.keep] = np.nan
    return sample
