"""What each scan keeps for a change of lag: the cross-correlation of each seed or pair, in each condition."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.core.timeline import Timeline
from gcm_bids.errors import DataError, GcmError
from gcm_bids.inputs.atlases.label_images import network_label
from gcm_bids.measures.band import BandTransform
from gcm_bids.measures.lag_change import BAND, SHORTEST_BLOCK, CrossCorrelation, shared_share, stimulus_share
from gcm_bids.methods.cases import cases_of
from gcm_bids.methods.lagchange import METHOD
from gcm_bids.methods.lagchange.sides import arrays_of
from gcm_bids.methods.network.analysis import network_givens, regions_of
from gcm_bids.model.keys import SIDE, CaseKey
from gcm_bids.model.recording import Recording, Seed
from gcm_bids.model.results import Results
from gcm_bids.model.summaries import Entities, Topic
from gcm_bids.registry import METHODS
from gcm_bids.settings import Settings
from gcm_bids.settings.options import STIMULUS
from gcm_bids.steps.conditions import convolved, selections

_NO_SUMMARIES = Topic[None]("lagchange")


@dataclass(frozen=True)
class _Pairs:
    """Those of one seed with every place, or those among a network's regions."""

    entities: Entities
    timeline: Timeline
    sources: Array
    targets: Array
    given: Array
    names: Sequence[str] = ()  # of a network's regions


def analyse(recording: Recording, seeds: Sequence[Seed], settings: Settings) -> Results[None]:
    """Returns one file for each seed and network of the chosen methods."""
    assert recording.tr is not None
    results, stimulus = Results(_NO_SUMMARIES), _stimulus(recording)
    for pairs in _pairs(recording, seeds, settings):
        try:
            transform = BandTransform.over(pairs.timeline, recording.tr, BAND, SHORTEST_BLOCK)
        except DataError:
            cause = f"too little of the series is in blocks of at least {SHORTEST_BLOCK:g} s"
            notes.explain_absence(str(CaseKey.of(pairs.entities)), METHOD.measures, cause)
            notes.inform(f"{CaseKey.of(pairs.entities)}: a change of timing cannot be measured, since {cause}.")
            continue
        side = CrossCorrelation.of(transform, pairs.sources, pairs.targets, pairs.given)
        is_given = STIMULUS in pairs.entities.get("given", "")
        results.add_arrays(
            pairs.entities | {"meas": "lagchange"},
            SIDE,
            arrays_of(side, pairs.names),
            Description="Cross-correlations from -6 to 6 s, from which a contrast's lagchange is made",
            RowsUsed=round(transform.duration / recording.tr),
            Chance=side.chance,
            BlockSeconds=round(transform.block_length, 1),
            StimulusShare=0 if is_given else round(stimulus_share(transform, pairs.sources, stimulus), 3),
            SharedShare=round(shared_share(transform, pairs.targets), 3),
        )
    return results


def _pairs(recording: Recording, seeds: Sequence[Seed], settings: Settings) -> Iterator[_Pairs]:
    chosen = [METHODS[name] for name in settings.method if name in METHOD.beside]
    if any(method.per == "seed" for method in chosen):
        for case in cases_of(recording, seeds, settings):
            yield _Pairs(case.entities, case.timeline, case.seed.series[:, None], recording.data, case.given)
    if any(method.per == "network" or (method.has_networks and settings.atlas) for method in chosen):
        with notes.collecting():  # those methods have said it all
            every, givens = regions_of(recording, seeds, settings), network_givens(recording, seeds, settings)
        for condition, timeline in selections(recording, settings):
            for named, given in [({}, every.series[:, :0]), *givens]:
                if len((regions := every.apart_from(given)).names) > 1:
                    entities = {"seg": network_label(settings)} | condition | named
                    yield _Pairs(entities, timeline, regions.series, regions.series, given, regions.names)


def _stimulus(recording: Recording) -> Array:
    """Returns the predicted response to all events, as a column; none without events that can be read."""
    try:
        with notes.collecting():
            return convolved(recording)[:, None] if any(recording.events()) else recording.data[:, :0]
    except GcmError:
        return np.empty((len(recording.data), 0))
