"""Warnings about the subjects of a test: copies, outliers, and motion that may pass for an effect."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.effects.contrasts import Contrast
from gcm_bids.errors import DataError
from gcm_bids.group.planning.participants import SubjectVariables, nuisance_columns, tested_columns
from gcm_bids.group.tables.quality import quality_of
from gcm_bids.inference.design import Design
from gcm_bids.inference.outliers import outlying
from gcm_bids.inference.pvalues import ALPHA
from gcm_bids.inference.statistics import parametric_test
from gcm_bids.store.records import Record

_FOLLOWS_MOTION = 0.01  # lower than usual, since a report has many results
_MOST_COLUMNS = 20_000
_LEAST_SUBJECTS = 6
_REMEDY = "Add --covariates mean_fd, or leave out those who move with --max-mean-fd, and see whether it stays."


def warn_of_twins(subjects: Sequence[str], values: Array) -> None:
    alike = defaultdict(list)
    for subject, row in zip(subjects, values, strict=True):
        alike[row[:: len(row) // 1000 + 1].tobytes()].append(f"sub-{subject}")
    for twins in (each for each in alike.values() if len(each) > 1):
        notes.warn(
            f"{notes.listing(twins)} have identical results, so one person's data probably count more than once, "
            "which makes p-values too small. Check their files, and leave the copies out with --participant-label."
        )


def deviations(subjects: Sequence[str], values: Array) -> list[float]:
    """Each subject's distance from the mean, as a multiple of the median distance. Warns of those who lie far out."""
    sample = values[:, :: values.shape[1] // _MOST_COLUMNS + 1]
    distances = np.linalg.norm(sample - sample.mean(axis=0), axis=1)
    if len(subjects) < _LEAST_SUBJECTS or not np.median(distances):
        return []
    ratios = np.round(distances.astype(float) / np.median(distances), 2).tolist()
    for subject in outlying(dict(zip(subjects, ratios, strict=True))):
        notes.warn(f"The results of sub-{subject} lie far from the others'. Look at its report, and at qc.tsv.")
    return ratios


def warn_if_motion_goes_with_the_design(variables: SubjectVariables, subjects: Sequence[str]) -> None:
    subjects, motion = _known_motion(variables, subjects)
    with suppress(DataError):  # too few to tell
        if subjects and (tested := tested_columns(variables, subjects)):
            p = parametric_test(motion[:, None], Design.build(len(subjects), tested, {}), "both")[1][0]
            if p >= ALPHA:
                return
            groups = np.array(list(map(variables.group_of, subjects)))
            means = ", ".join(f"{group} {motion[groups == group].mean():.2f} mm" for group in variables.groups)
            finding = (
                f"The groups differ in head motion ({means}; " if means else f"{tested[0]} goes with head motion ("
            )
            notes.warn(f"{finding}p = {p:.2g}), which alone can give a result. {_REMEDY}")


def warn_if_sides_move_differently(contrast: Contrast, records: Sequence[Record]) -> None:
    first, second = (
        quality_of(record for record in records if record.entities.get(contrast.key) == side)
        for side in (contrast.first, contrast.second)
    )
    pairs = ((own["mean_fd"], second.get(subject, {}).get("mean_fd")) for subject, own in first.items())
    changes = np.array([[a - b] for a, b in pairs if a is not None and b is not None])
    if len(changes) > 2 and (p := parametric_test(changes, Design.build(len(changes), None, {}), "both")[1][0]) < ALPHA:
        notes.warn(
            f"Head motion differs between the two sides ({contrast}: {changes.mean():+.2f} mm; p = {p:.2g}), which "
            "alone can give a result. Censor it with --fd-threshold, and see whether the result stays."
        )


def warn_if_following_motion(title: str, variables: SubjectVariables, subjects: Sequence[str], values: Array) -> None:
    """`values`, (n_subjects, n_findings), are larger where a subject shows more of a significant finding."""
    known, motion = _known_motion(variables, subjects)
    if not known:
        return
    with suppress(DataError):
        others, tested = nuisance_columns(variables, known), tested_columns(variables, known)
        others |= {f"tested {index}": column for index, column in enumerate(tested[1].T)} if tested else {}
        design, values = Design.build(len(known), ("mean_fd", motion), others), values[np.isin(subjects, known)]
        together = (values / np.where(values.std(axis=0) > 0, values.std(axis=0), 1)).mean(axis=1)
        t, p, _ = parametric_test(np.column_stack([values, together]), design, "both")
        if p.min() * len(p) < _FOLLOWS_MOTION:
            r = t[p.argmin()] / np.sqrt(t[p.argmin()] ** 2 + design.dof)
            notes.warn(f"{title}: over subjects, what is significant follows head motion (r = {r:.2f}). {_REMEDY}")


def _known_motion(variables: SubjectVariables, subjects: Sequence[str]) -> tuple[list[str], Array]:
    """Of nobody, where the design allows for it already."""
    motion = {subject: variables.quality.get(subject, {}).get("mean_fd") for subject in subjects}
    is_modelled = any(name == "mean_fd" for name, _ in variables.columns([]))
    known = {subject: mm for subject, mm in motion.items() if mm is not None and not is_modelled}
    return list(known), np.array(list(known.values()))
