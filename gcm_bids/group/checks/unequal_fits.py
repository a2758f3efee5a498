"""Warnings for comparisons whose two sides were not estimated alike."""

from collections.abc import Iterable, Sequence

import numpy as np

from gcm_bids import notes
from gcm_bids.effects.contrasts import Contrast
from gcm_bids.effects.terms import Term
from gcm_bids.inference.design import Design
from gcm_bids.inputs.space.names import RUN_SPACES
from gcm_bids.model.summaries import Entities
from gcm_bids.registry import MEASURES
from gcm_bids.store.records import Record

_BIAS_TO_MENTION = 0.05
_LONG_BLOCK = 128  # volumes; longer ones all give the same delay
_SEED_SHIFT_TO_MENTION = 8.0  # mm


def warn_of_unequal_orders(terms: Iterable[Term]) -> None:
    if len({term.metadata.get("Order") for term in terms}) > 1:
        notes.warn(
            "What is compared was fitted at different orders, which alone can make Granger measures differ. "
            "Run the participant level with one number as --order."
        )


def warn_of_unequal_fits(measure: str, by_subject: Sequence[list[Term]], design: Design) -> None:
    warn_of_unequal_orders(term for terms in by_subject for term in terms)
    if not MEASURES[measure].is_directed and _follows_design("RowsUsed", by_subject, design):
        notes.warn(
            "What is compared differs in its number of rows. Measures without a sign, such as inst and coh, are larger "
            "with fewer rows even where nothing is coupled, so their tests are biased."
        )
    if measure == "delay" and any(
        _follows_design(key, by_subject, design, _LONG_BLOCK) for key in ("BlockLength", "WindowLength")
    ):
        notes.warn(
            "What is compared differs in the length of its blocks or of coherency's windows. Short ones shrink a "
            "delay, so a fixed lag does not cancel, and can give a significant difference in delay. Compare like "
            "with like."
        )


def _follows_design(key: str, by_subject: Sequence[list[Term]], design: Design, most: float = np.inf) -> bool:
    """Whether a bias in proportion to one over this length would go into the tested effect."""
    bias = [sum(term.weight / min(term.metadata[key], most) for term in terms) for terms in by_subject]
    typical = np.mean([1 / min(term.metadata[key], most) for terms in by_subject for term in terms])
    along = design.weights @ bias / np.linalg.norm(design.weights, axis=1)
    return bool(np.abs(along).max() / np.sqrt(len(bias)) > _BIAS_TO_MENTION * typical)


def warn_of_moved_seeds(records: Sequence[Record]) -> None:
    """A GLM seed is found anew in each of a subject's tasks and sessions."""
    for name in dict.fromkeys(name for record in records for name in record.seeds):
        centres = np.reshape(
            [c for record in records if name in record.seeds and (c := record.seeds[name]["Centre"])], (-1, 3)
        )
        apart = np.linalg.norm(centres[:, None] - centres, axis=2).max(initial=0)
        if apart > _SEED_SHIFT_TO_MENTION:
            notes.warn(
                f"The seed {name} lies {apart:.0f} mm apart on the two sides, so their difference compares two seeds. "
                "Give a sphere or a mask, or limit the search with --seed-within."
            )


def warn_of_unaligned_sides(contrast: Contrast, entities: Entities) -> None:
    """Conditions share their runs, and regional series have no position."""
    own_spaces = (*RUN_SPACES, "session") if contrast.key == "ses" else RUN_SPACES
    if contrast.key != "cond" and "seg" not in entities and entities.get("space", "") in own_spaces:
        notes.warn(
            f"The sides of {contrast} each lie in their own native space, and are not aligned to each other, so one "
            "voxel, seed or label may mean different tissue in the two. Use T1w or a template as --space."
        )
