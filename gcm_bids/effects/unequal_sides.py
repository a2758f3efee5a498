"""Warnings for a comparison whose sides were not estimated alike."""

from collections.abc import Iterable, Sequence

import numpy as np

from gcm_bids import notes
from gcm_bids.effects.terms import SubjectTerms, Term, all_terms
from gcm_bids.inference.design import Design
from gcm_bids.inputs.space.names import RUN_SPACES
from gcm_bids.model.comparison import Contrast
from gcm_bids.model.keys import RecordKey
from gcm_bids.store.records import Record

_BIAS_TO_MENTION = 0.05
_SEED_SHIFT_TO_MENTION = 8.0  # mm


def warn_of_unequal_orders(terms: Iterable[Term]) -> None:
    if len({term.metadata.get("Order") for term in terms}) > 1:
        notes.warn(
            "What is compared was fitted at different orders, which alone can make Granger measures differ. "
            "Run the participant level with one number as --order."
        )


def length_biases_the_test(length: str, terms: SubjectTerms, design: Design, most: float = np.inf) -> bool:
    """Whether a bias in proportion to one over this number of the sidecars would go into the tested effect."""
    bias = [sum(term.weight / min(term.metadata[length], most) for term in own) for own in terms.values()]
    typical = np.mean([1 / min(term.metadata[length], most) for term in all_terms(terms)])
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


def warn_of_unaligned_sides(contrast: Contrast, key: RecordKey) -> None:
    """Conditions share their runs, and regional series have no position."""
    own_spaces = (*RUN_SPACES, "session") if contrast.entity == "ses" else RUN_SPACES
    if not contrast.shares_runs and not key.atlas and key.space in own_spaces:
        notes.warn(
            f"The sides of {contrast} each lie in their own native space, and are not aligned to each other, so one "
            "voxel, seed or label may mean different tissue in the two. Use T1w or a template as --space."
        )
