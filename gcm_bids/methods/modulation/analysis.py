"""The maps of `--modulator`, and its series."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.core.timeline import Timeline
from gcm_bids.errors import concerning
from gcm_bids.io.names import spelled_out
from gcm_bids.measures.modulation import modulations, variance_ratio
from gcm_bids.methods.cases import Case, cases_of
from gcm_bids.methods.halves import repeatability, sampled
from gcm_bids.methods.model_order import checked_order, order_in_words
from gcm_bids.methods.modulation.matrices import add_networks
from gcm_bids.methods.modulation.summary import MODULATION, ModulationSummary
from gcm_bids.model.recording import Recording, Seed
from gcm_bids.model.results import Results
from gcm_bids.prepare.events import regressor
from gcm_bids.prepare.modulators import weighted_events
from gcm_bids.settings import Settings
from gcm_bids.settings.values import as_label


def analyse(recording: Recording, seeds: Sequence[Seed], settings: Settings) -> Results[ModulationSummary]:
    """The change of both directed links of every seed, and of every link of a network, with each modulator."""
    results, of_seeds = Results(MODULATION), {seed.name: seed.series for seed in seeds}
    modulators = {
        text: of_seeds[text] if text in of_seeds else _predicted(recording, text) for text in settings.modulator
    }
    for case in cases_of(recording, seeds, settings):
        with concerning(f"{case.title}: "):
            order = checked_order(recording, case, settings)
        for text in (text for text in modulators if as_label(text) != case.seed.name):
            entities, used = case.entities | {"mod": as_label(text)}, case.timeline.used
            modulator = modulators[text] / (modulators[text][used].std() or 1)
            with concerning(f"{spelled_out(entities)}: "):
                effects = _effects(recording.data, case, modulator, order, case.timeline)
            summary = ModulationSummary(
                Entities=entities,
                Order=order,
                RowsUsed=case.timeline.windows(order).n_rows,
                SeedVarianceRatio=round(float(variance_ratio(case.seed.series[used], modulator[used])), 3),
            )
            metadata = {key: value for key, value in summary.items() if key != "Entities"}
            for measure, values in effects.items():
                results.add_statmap(entities, measure, "effect", values, **metadata)
            sample = recording.data[:, sampled(recording.geometry.n_columns)]
            results.add_repeatability(
                entities, repeatability(partial(_effects, sample, case, modulator, order), case.timeline)
            )
            results.summaries.append(summary)
    if settings.has_network:
        add_networks(results, recording, seeds, modulators, settings)
    notes.describe(
        f"Each modulator ({', '.join(settings.modulator)}; events were convolved with Glover's response) was "
        f"standardised and added to both autoregressive models, of {order_in_words(settings)}, with its products with "
        "the lags of both series. The coefficients of those products, summed over lags, are the change of each link."
    )
    return results


def _predicted(recording: Recording, text: str) -> Array:
    """Only its mean is removed: slow cycles are gone from the series, and not from the strength of their link."""
    parts = []
    for (events, heights), span in zip(weighted_events(text, recording.events()), recording.timeline.runs, strict=True):
        predicted = regressor(events, {event.trial_type for event in events}, span.times, heights)
        parts.append(predicted - predicted[span.keep].mean())
    return np.concatenate(parts)


def _effects(data: Array, case: Case, modulator: Array, order: int, timeline: Timeline) -> dict[str, Array]:
    windows = timeline.windows(order)
    result = modulations(data, windows, modulator, windows.embed(case.seed.series[:, None]), windows.embed(case.given))
    return {"modseed2vox": result.x_to_y, "modvox2seed": result.y_to_x, "moddiff": result.x_to_y - result.y_to_x}
