"""Measures that only some of the subjects have, or that too few have to show anything."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from gcm_bids import notes
from gcm_bids.inference.design import FEW_BLOCKS, Design
from gcm_bids.inference.pvalues import ALPHA
from gcm_bids.model.comparison import Contrast
from gcm_bids.model.keys import EffectKey
from gcm_bids.store.records import Record


def why_lacking(key: EffectKey, records: Sequence[Record], contrast: Contrast | None) -> str:
    """Returns why a subject with these records has no such effect, as a clause that can follow `since`."""
    conditions = contrast.sides if contrast and contrast.shares_runs else [key.case.condition]
    sides = [replace(key, case=replace(key.case, condition=condition)) for condition in conditions]
    causes = (cause for record in records for side in sides for cause in record.why_absent(side))
    return next(causes, "the participant level did not make it; its log says why")


def warn_of_those_lacking(
    key: EffectKey, lacking: Mapping[str, list[Record]], n_having: int, contrast: Contrast | None
) -> None:
    by_cause = defaultdict(list)
    for subject, records in lacking.items():
        by_cause[why_lacking(key, records, contrast)].append(f"sub-{subject}")
    if by_cause:
        who = "; and for ".join(f"{notes.listing(own)}, since {cause}" for cause, own in by_cause.items())
        notes.warn(f"only {n_having} of {n_having + len(lacking)} subjects count. There is no value for {who}.")


def warn_if_nothing_can_be_significant(design: Design, n_relabellings: int, smallest_p: float) -> None:
    if smallest_p >= ALPHA:
        notes.warn(
            f"with {notes.count(len(design.columns), 'subject' if design.pooling is None else 'block')} and "
            f"{n_relabellings} relabellings the smallest possible p is {smallest_p:.3g}, so nothing can reach p < "
            f"{ALPHA:g}. {'' if design.pooling is None else FEW_BLOCKS}".strip()
        )
