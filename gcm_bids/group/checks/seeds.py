"""Seeds that lie in different places in different subjects."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from gcm_bids import notes
from gcm_bids.model.summaries import SeedSpread, SeedSummary
from gcm_bids.store.records import Record

_ONE_REGION = 20.0  # mm from the subjects' median seed


def seed_spread(name: str, records: Mapping[str, list[Record]]) -> SeedSpread | None:
    """Returns where each subject's seed lies, and how far from their median; None for a seed without a position."""
    placed = [(subject, seed["Centre"]) for subject, seed in _seeds(name, records) if seed["Centre"]]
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


def doubt_scattered_seeds(names: Sequence[str], records: Mapping[str, list[Record]]) -> None:
    for name in names:
        if how := _far_apart(name, records) or _in_several_regions(name, records):
            with notes.about(f"seed-{name}"):
                notes.doubt(
                    f"The subjects' {name} seeds are not one region: {how}, so the group's map mixes different seeds. "
                    "Give all the same --seed, or limit the search for a peak with --seed-within."
                )


def _far_apart(name: str, records: Mapping[str, list[Record]]) -> str:
    if not (spread := seed_spread(name, records)):
        return ""
    distances = zip(spread["Subjects"], spread["Distances"], strict=True)
    far = dict.fromkeys(f"sub-{subject} ({mm:.0f} mm)" for subject, mm in distances if mm > _ONE_REGION)
    return f"those of {notes.listing(far)} lie over {_ONE_REGION:g} mm from their median" if far else ""


def _in_several_regions(name: str, records: Mapping[str, list[Record]]) -> str:
    """Regional series have no positions."""
    by_region = defaultdict[str, dict[str, None]](dict)
    for subject, seed in _seeds(name, records):
        if "PeakZ" in seed and "Column" in seed:
            by_region[seed["Column"]][f"sub-{subject}"] = None
    each = (f"{region} in {notes.listing(who, 4)}" for region, who in by_region.items())
    return f"they are {'; '.join(each)}" if len(by_region) > 1 else ""


def _seeds(name: str, records: Mapping[str, list[Record]]) -> list[tuple[str, SeedSummary]]:
    return [(subject, record.seeds[name]) for subject, own in records.items() for record in own if name in record.seeds]
