"""Giving clusters their regions and sizes, and seeds their regions, as results are written."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gcm_bids import notes
from gcm_bids.inputs.atlases.anatomy import find_anatomy
from gcm_bids.model.geometry import Geometry
from gcm_bids.model.keys import RecordKey
from gcm_bids.model.results import MEMBERS, ClusterTable, Results
from gcm_bids.model.summaries import COHORT, SELECTED_SEEDS

NAMING = "naming"  # the group names its own clusters, so it does not take over this note


def name_places(results: Sequence[Results[Any]], geometry: Geometry, key: RecordKey, labels: str | None) -> None:
    tables = [o.content for each in results for o in each.outputs if isinstance(o.content, ClusterTable)]
    if not tables:
        return
    anatomy = find_anatomy(labels, geometry, key.space, key.subject or None)
    for row in (row for table in tables for row in table.rows):
        row.setdefault("region", anatomy.name_at(row[MEMBERS][0]) if anatomy else "")
        row["volume_mm3"], row["area_mm2"] = geometry.volume_and_area(row[MEMBERS])
        row["overlap"] = anatomy.overlap(row[MEMBERS]) if anatomy else ""
    if not anatomy:
        return
    with notes.about(NAMING):
        notes.describe(f"Clusters were named by the region at their peak in {anatomy.source}.")
    for seed in (seed for each in results if each.topic == SELECTED_SEEDS for seed in each.summaries):
        seed["Region"] = anatomy.name_near(seed["Centre"]) if seed["Centre"] else ""
    cohorts = (cohort for each in results if each.topic == COHORT for cohort in each.summaries)
    for seed in (seed for cohort in cohorts for seed in cohort["Seeds"]):
        seed["Region"] = anatomy.name_near(np.median(seed["Centres"], axis=0).tolist())
