"""qc.tsv: how each subject was measured, and its distance from the group."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gcm_bids.group.planning.quality import EFFECT_COLUMNS, MOTION_COLUMNS
from gcm_bids.io.names import file_stem
from gcm_bids.io.tables import write_table_if_changed
from gcm_bids.model.summaries import COHORT
from gcm_bids.reports.reading.deviations import largest_deviations
from gcm_bids.store.records import Record

_COLUMNS = {
    **MOTION_COLUMNS,
    "deviation": "Distance of the subject's results from the group's mean, as a multiple of the median distance",
    "left_out": "Why the subject is not in the test",
    **EFFECT_COLUMNS,
}


def write_quality(out_dir: Path, records: Sequence[Record]) -> None:
    """Write one table for each design, whichever commands its results are from."""
    by_design = defaultdict(list)
    for record in (record for record in records if record.summaries(COHORT)):
        by_design[file_stem(record.entities, "qc")].append(record)
    for stem, own in by_design.items():
        if rows := _rows(own):
            path = out_dir / "group" / f"{stem}.tsv"
            write_table_if_changed(path, ["participant_id", *_COLUMNS], rows, _COLUMNS)


def _rows(records: Sequence[Record]) -> list[list[Any]]:
    """Returns none for results of 0.1.0, which did not record the subjects' quality."""
    cohorts, deviations = [record.summaries(COHORT)[0] for record in records], largest_deviations(records)
    quality = {subject: each for cohort in cohorts for subject, each in cohort.get("Quality", {}).items()}
    reasons = {
        name.removeprefix("sub-"): reason
        for cohort in cohorts
        for reason, names in cohort["LeftOut"].items()
        for name in names
    }
    reasons |= {subject: "" for cohort in cohorts for subject in cohort["Subjects"]}
    rows = {s: quality.get(s, {}) | {"deviation": deviations.get(s), "left_out": why} for s, why in reasons.items()}
    return [[f"sub-{subject}", *map(row.get, _COLUMNS)] for subject, row in sorted(rows.items()) if quality]
