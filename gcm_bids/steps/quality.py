"""The files from which the report shows a scan before and after denoising."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.core.timeline import RunSpan
from gcm_bids.io.nifti import encode_nifti
from gcm_bids.model.geometry import EncodedFile
from gcm_bids.model.results import CARPET, DVARS, Results
from gcm_bids.prepare.quality import CARPET_STEPS, as_carpet, carpet_rows, standard_dvars

_MOST_COLUMNS, _MOST_VOLUMES = 2000, 4000


def quality_sample(n_columns: int) -> slice:
    return slice(None, None, n_columns // _MOST_COLUMNS + 1)


def add_quality(results: Results[Any], runs: Sequence[RunSpan], before: Array, clean: Array, spread: Array) -> None:
    """`before` and `clean` are the same sample of columns, and `spread` has what each run was divided by."""
    rows, carpets, table = carpet_rows(clean), [], []
    for number, (run, scale) in enumerate(zip(runs, spread, strict=True), start=1):
        carpets.append(np.stack([as_carpet(each[run.rows, rows], run.keep) for each in (before, clean)], axis=-1))
        dvars = (
            standard_dvars(before[run.rows], np.ones_like(run.keep)),
            standard_dvars(clean[run.rows] * scale, run.keep),
        )
        table += [[number, *values] for values in np.round(dvars, 3).T.tolist()]
    carpet = encode_nifti(np.concatenate(carpets)[:: len(clean) // _MOST_VOLUMES + 1], np.eye(4), 0)
    description = f"Volumes × a sample of series × before and after denoising; {CARPET_STEPS} is one standard deviation"
    results.add_files(CARPET, "qc", [EncodedFile({}, ".nii.gz", carpet)], Description=description)
    description = "For each volume but the dummy ones: DVARS before and after denoising, as a multiple of its median"
    results.add_table(DVARS, "qc", ["run", "before", "after"], table, Description=description)
