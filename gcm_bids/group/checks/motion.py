"""Head motion that may pass for an effect."""

from collections.abc import Mapping, Sequence

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.errors import DataError
from gcm_bids.group.planning.quality import quality_of
from gcm_bids.group.planning.variables import SubjectVariables
from gcm_bids.inference.design import Design
from gcm_bids.inference.pvalues import ALPHA
from gcm_bids.inference.statistics import parametric_test
from gcm_bids.model.comparison import Contrast, Groups
from gcm_bids.store.records import Record

_FOLLOWS_MOTION = 0.01  # lower than usual, since a report has many results
_REMEDY = "Add --covariates mean_fd, or leave out those who move with --max-mean-fd, and see whether it stays."


def warn_if_motion_goes_with_the_design(variables: SubjectVariables, subjects: Sequence[str]) -> None:
    motion, tested = _unmodelled_motion(variables, subjects), variables.tested
    if not (motion and tested):
        return
    try:
        p = _two_sided_p(list(motion.values()), Design.build(len(motion), variables.tested_columns(list(motion)), {}))
    except DataError:  # too few to tell
        return
    if p >= ALPHA:
        return
    finding = f"{tested.column} goes with head motion ("
    if isinstance(tested, Groups):
        members = tested.among(motion).members
        means = ", ".join(f"{name} {np.mean([motion[s] for s in own]):.2f} mm" for name, own in members.items())
        finding = f"The groups differ in head motion ({means}; "
    notes.warn(f"{finding}p = {p:.2g}), which alone can give a result. {_REMEDY}")


def warn_if_sides_move_differently(contrast: Contrast | None, records: Mapping[str, list[Record]]) -> None:
    if contrast is None or contrast.shares_runs:
        return
    first, second = (
        quality_of(record for own in records.values() for record in own if contrast.side_of(record.key) == side)
        for side in contrast.sides
    )
    pairs = ((own["mean_fd"], second.get(subject, {}).get("mean_fd")) for subject, own in first.items())
    changes = [a - b for a, b in pairs if a is not None and b is not None]
    if len(changes) > 2 and (p := _two_sided_p(changes, Design.build(len(changes), None, {}))) < ALPHA:
        notes.warn(
            f"Head motion differs between the two sides ({contrast}: {np.mean(changes):+.2f} mm; p = {p:.2g}), which "
            "alone can give a result. Censor it with --fd-threshold, and see whether the result stays."
        )


def warn_if_following_motion(variables: SubjectVariables, subjects: Sequence[str], values: Array) -> None:
    """Each finding is tested against motion, and so is their mean."""
    if not (motion := _unmodelled_motion(variables, subjects)):
        return
    known = list(motion)
    try:
        others, tested = variables.nuisance_columns(known), variables.tested_columns(known)
        others |= {f"tested {index}": column for index, column in enumerate(tested[1].T)} if tested else {}
        design = Design.build(len(known), ("mean_fd", np.array(list(motion.values()))), others)
    except DataError:  # too few to tell
        return
    values = values[np.isin(subjects, known)]
    together = (values / np.where(values.std(axis=0) > 0, values.std(axis=0), 1)).mean(axis=1)
    t, p, _ = parametric_test(np.column_stack([values, together]), design, "both")
    if p.min() * len(p) < _FOLLOWS_MOTION:
        r = t[p.argmin()] / np.sqrt(t[p.argmin()] ** 2 + design.dof)
        notes.warn(f"over subjects, what is significant follows head motion (r = {r:.2f}). {_REMEDY}")


def _unmodelled_motion(variables: SubjectVariables, subjects: Sequence[str]) -> dict[str, float]:
    """Returns each subject's mean displacement, where it is known; nothing if the design has it as a column."""
    if "mean_fd" in (*variables.nuisance, variables.tested and variables.tested.column):
        return {}
    motion = variables.motion
    return {subject: motion[subject] for subject in subjects if subject in motion}


def _two_sided_p(values: Sequence[float], design: Design) -> float:
    return float(parametric_test(np.array(values)[:, None], design, "both")[1][0])
