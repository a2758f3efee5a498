"""Seeds that lie in different places in different subjects."""

from collections.abc import Mapping, Sequence

import numpy as np

from gcm_bids import notes
from gcm_bids.model.summaries import SeedSpread
from gcm_bids.store.records import Record

_ONE_REGION = 20.0  # mm from the subjects' median seed


def seed_spread(name: str, records: Mapping[str, list[Record]]) -> SeedSpread | None:
    """Returns where each subject's seed lies, and how far from their median; None for a seed without a position."""
    seeds = ((subject, record.seeds.get(name)) for subject, own in records.items() for record in own)
    placed = [(subject, seed["Centre"]) for subject, seed in seeds if seed and seed["Centre"]]
    if not placed:
        return None
    centres = np.array([centre for _, centre in placed])
    distances = np.linalg.norm(centres - np.median(centres, axis=0), axis=1)
    return {
        "Name": name,
        "Subjects": [subject for subject, _ in placed],
        "Centres": centres.tolist(),
        "Distances": np.round(distances, 1).tolist(),
    }


def warn_of_scattered_seeds(names: Sequence[str], records: Mapping[str, list[Record]]) -> None:
    for spread in filter(None, (seed_spread(name, records) for name in names)):
        distances = zip(spread["Subjects"], spread["Distances"], strict=True)
        if far := [f"sub-{subject} ({mm:.0f} mm)" for subject, mm in distances if mm > _ONE_REGION]:
            notes.warn(
                f"The subjects' {spread['Name']} seeds are not one region: those of {notes.listing(far)} lie over "
                f"{_ONE_REGION:g} mm from their median, so the group map mixes different seeds. Limit the search with "
                "--seed-within."
            )
