"""Each subject's motion and censoring, and the table that lists them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from gcm_bids.inference.outliers import deviations_of
from gcm_bids.io.names import file_stem
from gcm_bids.io.tables import write_table_if_changed
from gcm_bids.model.summaries import COHORT, RUNS, RunSummary
from gcm_bids.store.records import Record

Quality = dict[str, float | None]
QUALITY_COLUMNS = {
    "mean_fd": "Mean framewise displacement in mm, before censoring",
    "rows_used": "Volumes that were kept, over all runs",
    "rows_censored": "Volumes that were censored",
    "max_fd": "Largest framewise displacement in mm",
}
_FURTHER_COLUMNS = {
    "deviation": "Distance of the subject's results from the group's mean, as a multiple of the median distance",
    "left_out": "Why the subject is not in the test",
}


def quality_of(records: Iterable[Record]) -> dict[str, Quality]:
    """By subject. A run counts once, however many commands have used it, and in however many spaces."""
    runs: dict[str, dict[str, RunSummary]] = defaultdict(dict)
    spaces: dict[str, str | None] = {}
    for record in records:
        subject, space = record.entities["sub"], record.entities.get("space")
        if record.is_finished and spaces.setdefault(subject, space) == space:
            runs[subject] |= {run["File"]: run for run in record.summaries(RUNS)}
    return {subject: _of_runs(list(own.values())) for subject, own in runs.items()}


def _of_runs(runs: Sequence[RunSummary]) -> Quality:
    # A run's first volume has no displacement.
    moves = [mm for run in runs for mm in (run["FramewiseDisplacement"] or [])[max(run["DummyVolumes"], 1) :]]
    n_censored = sum(len(run["CensoredVolumes"]) for run in runs)
    return {
        "mean_fd": round(float(np.mean(moves)), 4) if moves else None,
        "rows_used": float(sum(run["Volumes"] - run["DummyVolumes"] for run in runs) - n_censored),
        "rows_censored": float(n_censored),
        "max_fd": max(moves, default=None),
    }


def write_quality(out_dir: Path, records: Sequence[Record]) -> None:
    """One table for each design, whichever commands its results are from."""
    by_design = defaultdict(list)
    for record in (record for record in records if record.summaries(COHORT)):
        by_design[file_stem(record.entities, "qc")].append(record)
    for stem, own in by_design.items():
        cohorts, deviations = [record.summaries(COHORT)[0] for record in own], deviations_of(own)
        quality = {subject: each for cohort in cohorts for subject, each in cohort.get("Quality", {}).items()}
        reasons = {who[4:]: reason for cohort in cohorts for reason, whom in cohort["LeftOut"].items() for who in whom}
        tested = {subject for cohort in cohorts for subject in cohort["Subjects"]}
        rows = [
            [
                f"sub-{s}",
                *map(quality.get(s, {}).get, QUALITY_COLUMNS),
                deviations.get(s),
                "" if s in tested else reasons[s],
            ]
            for s in sorted({*tested, *reasons})
        ]
        if quality:  # 0.1.0 did not record it
            descriptions = QUALITY_COLUMNS | _FURTHER_COLUMNS
            write_table_if_changed(
                out_dir / "group" / f"{stem}.tsv", ["participant_id", *descriptions], rows, descriptions
            )
