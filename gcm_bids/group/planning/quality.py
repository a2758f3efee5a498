"""Each subject's motion and censoring: the columns of qc.tsv, which can serve as covariates."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from gcm_bids.model.summaries import RUNS, RunSummary
from gcm_bids.store.records import Record

Quality = dict[str, float | None]
QUALITY_COLUMNS = {
    "mean_fd": "Mean framewise displacement in mm, before censoring",
    "rows_used": "Volumes that were kept, over all runs",
    "rows_censored": "Volumes that were censored",
    "max_fd": "Largest framewise displacement in mm",
}


def quality_of(records: Iterable[Record]) -> dict[str, Quality]:
    """Returns the columns by subject. A run counts once, whichever commands and spaces have used it."""
    runs: dict[str, dict[str, RunSummary]] = defaultdict(dict)
    spaces: dict[str, str] = {}
    for record in records:
        subject, space = record.key.subject, record.key.space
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
