"""qc.tsv: each subject's motion, censoring and distance from the group."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gcm_bids.group.planning.quality import QUALITY_COLUMNS
from gcm_bids.io.names import file_stem
from gcm_bids.io.tables import write_table_if_changed
from gcm_bids.model.summaries import COHORT
from gcm_bids.reports.reading.deviations import largest_deviations
from gcm_bids.store.records import Record

_FURTHER_COLUMNS = {
    "deviation": "Distance of the subject's results from the group's mean, as a multiple of the median distance",
    "left_out": "Why the subject is not in the test",
}


def write_quality(out_dir: Path, records: Sequence[Record]) -> None:
    """Write one table for each design, whichever commands its results are from."""
    by_design = defaultdict(list)
    for record in (record for record in records if record.summaries(COHORT)):
        by_design[file_stem(record.entities, "qc")].append(record)
    descriptions = QUALITY_COLUMNS | _FURTHER_COLUMNS
    for stem, own in by_design.items():
        if rows := _rows(own):
            path = out_dir / "group" / f"{stem}.tsv"
            write_table_if_changed(path, ["participant_id", *descriptions], rows, descriptions)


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
    return [
        [f"sub-{subject}", *map(quality.get(subject, {}).get, QUALITY_COLUMNS), deviations.get(subject), reason]
        for subject, reason in sorted(reasons.items())
        if quality
    ]
