"""How each subject was measured: the columns of qc.tsv, which can serve as covariates and blocks."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import fmean

import numpy as np

from gcm_bids.effects.terms import Term, listed_effects
from gcm_bids.model.summaries import RUNS, Quality, RunSummary
from gcm_bids.store.records import Record

MOTION_COLUMNS = {
    "mean_fd": "Mean framewise displacement in mm, before censoring",
    "rows_used": "Volumes that were kept, over all runs",
    "rows_censored": "Volumes that were censored",
    "max_fd": "Largest framewise displacement in mm",
}
# As a covariate, each map or matrix has its own value of these. qc.tsv has the mean over a subject's results.
EFFECT_COLUMNS = {
    "tr": "Repetition time in seconds",
    "rows_fitted": "Time points that a result was fitted on, which in a condition are only its own",
    "censored_share": "The share of the volumes that was censored",
    "model_order": "The number of lags in the model",
    "filter": "What the input had been through: none, denoised (by another tool), or a low-pass filter",
    "slice_timing": "corrected, uncorrected or unknown",
    "seed_size": "Voxels, vertices or regions in the seed. Like the next four, it is n/a where there are several seeds",
    "seed_x": "The seed's centre in mm",
    "seed_y": "The seed's centre in mm",
    "seed_z": "The seed's centre in mm",
    "seed_region": "The seed's name among the regional series",
}
QUALITY_COLUMNS = MOTION_COLUMNS | EFFECT_COLUMNS


def quality_of(records: Iterable[Record]) -> dict[str, Quality]:
    """Returns all columns by subject. A run counts once, whichever commands and spaces have used it."""
    runs: dict[str, dict[str, RunSummary]] = defaultdict(dict)
    terms: dict[str, list[Term]] = defaultdict(list)
    spaces: dict[str, str] = {}
    finished = (record for record in records if record.is_finished)
    for record in sorted(finished, key=lambda record: (record.name, sorted(record.units))):
        subject, space = record.key.subject, record.key.space
        if spaces.setdefault(f"{subject} {record.key.session}", space) == space:
            runs[subject] |= {run["File"]: run for run in record.summaries(RUNS)}
            first_effects = {key.result: key for key in reversed(listed_effects(record))}
            terms[subject] += [Term(record, key) for key in first_effects.values()]
    return {subject: _motion(list(own.values())) | effect_quality(terms[subject]) for subject, own in runs.items()}


def _motion(runs: Sequence[RunSummary]) -> Quality:
    # A run's first volume has no displacement.
    moves = [mm for run in runs for mm in (run["FramewiseDisplacement"] or [])[max(run["DummyVolumes"], 1) :]]
    n_censored = sum(len(run["CensoredVolumes"]) for run in runs)
    return {
        "mean_fd": round(float(np.mean(moves)), 4) if moves else None,
        "rows_used": float(_n_volumes(runs) - n_censored),
        "rows_censored": float(n_censored),
        "max_fd": max(moves, default=None),
    }


def _n_volumes(runs: Sequence[RunSummary]) -> int:
    return sum(run["Volumes"] - run["DummyVolumes"] for run in runs)


def effect_quality(terms: Sequence[Term]) -> Quality:
    """Returns the `EFFECT_COLUMNS` of one subject's terms: the mean of numbers, and all texts. None where unknown."""
    each = list(map(_of_term, terms))
    has_one_seed = len({term.key.case.seed for term in terms} - {""}) == 1
    quality: Quality = dict.fromkeys(EFFECT_COLUMNS)
    for name in (name for name in EFFECT_COLUMNS if has_one_seed or not name.startswith("seed_")):
        values = [own[name] for own in each if own.get(name) is not None]
        if numbers := [value for value in values if isinstance(value, int | float)]:
            quality[name] = round(fmean(numbers), 4)
        elif values:
            quality[name] = _all_of(values)
    return quality


def _of_term(term: Term) -> Quality:
    runs, metadata = term.record.summaries(RUNS), term.metadata
    quality: Quality = {
        "tr": term.record.content.get("RepetitionTime"),
        "rows_fitted": metadata.get("RowsUsed"),
        "censored_share": sum(len(run["CensoredVolumes"]) for run in runs) / _n_volumes(runs) if runs else None,
        "model_order": metadata.get("Order"),
        "filter": _all_of(run.get("Filter") for run in runs),
        "slice_timing": _all_of(run.get("SliceTiming") for run in runs),
    }
    if seed := term.record.seeds.get(term.key.case.seed):
        quality |= {"seed_size": seed["Size"], "seed_region": seed.get("Column")}
        quality |= dict(zip(("seed_x", "seed_y", "seed_z"), seed["Centre"] or (), strict=False))
    return quality


def _all_of(texts: Iterable[object]) -> str | None:
    return " and ".join(sorted({str(text) for text in texts if text})) or None
