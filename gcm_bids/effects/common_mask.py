"""What several analyses cover together."""

from typing import Any

import numpy as np

from gcm_bids import notes
from gcm_bids.effects.agreement import require_agreement
from gcm_bids.errors import DataError
from gcm_bids.model.geometry import Geometry
from gcm_bids.model.results import BRAIN, MEAN, Results
from gcm_bids.store.records import Record

_LEAST_COMMON = 0.7


def add_common_mask(results: Results[Any], by_subject: list[list[Record]]) -> Geometry:
    """Add the mask of what all records cover, the share of subjects who cover each place, and a mean image.

    Returns the columns in that mask.
    """
    records = [record for own in by_subject for record in own]
    first = records[0].read_geometry()
    whole = first.whole()
    n_covering, background = np.zeros((2, whole.n_columns))
    for own in by_subject:
        geometries = [record.read_geometry() for record in own]
        if not all(geometry.corresponds_to(first) for geometry in geometries):
            require_agreement(records, "are on different grids", lambda record: record.read_geometry().describe())
        n_covering += np.all([geometry.covers(whole) for geometry in geometries], axis=0)
        mean = whole.read(own[0].paths("boldref", MEAN))
        background += mean / (np.abs(mean).max() or 1) / len(by_subject)
    common, usual = n_covering == len(by_subject), n_covering >= len(by_subject) / 2
    if not common.any():
        raise DataError(f"The masks have no {first.unit} in common. Check the subjects' reports for misalignment.")
    if common.sum() < _LEAST_COMMON * usual.sum():
        notes.warn(
            f"Only {common.sum() / usual.sum():.0%} of what most masks cover is covered by all, and only that is "
            "analysed. Look for a subject with a small mask, and leave it out."
        )
    results.add_map(BRAIN, "mask", common[common], Type="Brain", Description="What all the maps cover")
    results.add_map(MEAN, "boldref", background[common], Description="The mean image, scaled to 1", SkullStripped=True)
    if len(by_subject) > 1:
        coverage = whole.encode((n_covering / len(by_subject)).astype(np.float32), 0)
        results.add_files(
            {"desc": "coverage"}, "probseg", coverage, Description="The share of subjects who cover each place"
        )
    return whole.restricted(common)
