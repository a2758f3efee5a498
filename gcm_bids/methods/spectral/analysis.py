"""The maps and matrices of `--method spectral`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array, chunks
from gcm_bids.core.regression import remove
from gcm_bids.core.timeline import Timeline, given_basis
from gcm_bids.errors import DataError, concerning
from gcm_bids.inference.pvalues import pooled_p
from gcm_bids.inference.verdicts import LAG, cluster_verdict, reversal_verdict
from gcm_bids.inputs.atlases.label_images import network_label
from gcm_bids.io.names import spelled_out
from gcm_bids.measures.direction import partial_direction
from gcm_bids.measures.network import pairwise_lag_p
from gcm_bids.measures.spectral import spectra
from gcm_bids.methods.cases import Case, cases_of
from gcm_bids.methods.halves import repeatability, sampled
from gcm_bids.methods.links import RegionSeries, add_matrix, add_regions, network_order
from gcm_bids.methods.model_order import checked_order, order_in_words
from gcm_bids.methods.network.analysis import network_givens, regions_of
from gcm_bids.methods.nulls import n_surrogates_for, null_in_words, with_surrogates
from gcm_bids.methods.spectral.summary import SPECTRAL, SpectralSummary
from gcm_bids.methods.tested_maps import add_test, cluster_rows
from gcm_bids.model.recording import Recording, Seed
from gcm_bids.model.results import Results
from gcm_bids.settings import Settings
from gcm_bids.steps.conditions import selections

_IN_BAND, _IN_SPECTRUM = 32, 65  # frequencies
_MOST_SPECTRA = 50


@dataclass(frozen=True)
class _Model:
    timeline: Timeline
    given: Array
    order: int
    angles: Array

    def spectra(self, seed: Array, data: Array, mean: bool) -> Array:
        """As for `trgc`, the present and past of what is given are regressed out first."""
        timeline, basis = (
            given_basis(self.timeline, self.given, self.order) if self.given.size else (self.timeline, self.given)
        )
        windows = timeline.windows(self.order)
        embedded = windows.embed(remove(basis, seed[:, None]))[:, :, 0]
        parts = (remove(basis, data[:, columns]) for columns in chunks(data.shape[1], 16384))
        return np.concatenate([spectra(embedded, p, windows, self.angles, reversal=True, mean=mean) for p in parts], -1)

    def effects(self, seed: Array, data: Array) -> dict[str, Array]:
        (there, back), (reversed_there, reversed_back) = self.spectra(seed, data, mean=True)[:, :, 0]
        return {
            "specseed2vox": there,
            "specvox2seed": back,
            "specdgc": there - back,
            "spectrgc": there - back - reversed_there + reversed_back,
        }

    def null(self, seeds: Array, data: Array, settings: Settings) -> Array:
        """|specdgc| of surrogates of `seeds`, (n_times, k). A sample of the places is enough to pool."""
        data, seeds = data[:, sampled(data.shape[1])], seeds[:, :: seeds.shape[1] // 8 + 1]
        number = n_surrogates_for(data.shape[1] * seeds.shape[1], settings)
        drawn = with_surrogates(seeds, self.timeline, settings, number)[:, 1:].reshape(len(seeds), -1)
        return np.abs([self.effects(each, data)["specdgc"] for each in drawn.T])


def analyse(recording: Recording, seeds: Sequence[Seed], settings: Settings) -> Results[SpectralSummary]:
    """Geweke's directed terms within the band, for every seed and between the regions of an atlas."""
    assert recording.tr is not None
    results, band = Results(SPECTRAL), _usable_band(recording.tr, settings)
    angles = 2 * np.pi * recording.tr * (band[0] + (band[1] - band[0]) * (np.arange(_IN_BAND) + 0.5) / _IN_BAND)

    def summarise(entities: dict[str, str], model: _Model) -> None:
        n_rows = model.timeline.windows(model.order).n_rows
        results.summaries.append(SpectralSummary(Entities=entities, Order=model.order, RowsUsed=n_rows, Band=band))

    for case in cases_of(recording, seeds, settings):
        with concerning(f"{case.title}: "):
            model = _Model(case.timeline, case.given, checked_order(recording, case, settings), angles)
            _add_maps(results, recording, case, model, settings)
            summarise(case.entities, model)
    if settings.atlas:
        every = regions_of(recording, seeds, settings)
        if "network" not in settings.method:  # which writes this table too
            add_regions(results, {"seg": network_label(settings)}, every.names, every.facts)
        for condition, timeline in selections(recording, settings):
            for named, given in [({}, every.series[:, :0]), *network_givens(recording, seeds, settings)]:
                entities, regions = {"seg": network_label(settings)} | condition | named, every.apart_from(given)
                with concerning(f"{spelled_out(entities)}: "):
                    model = _Model(timeline, given, network_order(regions.series, timeline, settings), angles)
                    _add_matrices(results, entities, regions, model, settings)
                    summarise(entities, model)
    # Each lag lets the curve turn about once between 0 and the highest frequency.
    needed = math.ceil(0.25 / recording.tr / (band[1] - band[0]) - 1e-9)
    if (order := min((each["Order"] for each in results.summaries), default=needed)) < needed:
        notes.warn(
            f"Order {order} is too low to resolve the band {band[0]:g}–{band[1]:g} Hz, so its values also hold the "
            f"influence at other frequencies. Give --order {needed} or more, or widen --band."
        )
    notes.describe(
        f"Granger causality of {order_in_words(settings)} was decomposed by frequency [@geweke], averaged from "
        f"{band[0]:g} to {band[1]:g} Hz. From its difference, that of the time-reversed series was subtracted "
        "[@haufe]."
    )
    if settings.effects_only:
        return replace(results, summaries=[])
    notes.describe(f"In each subject, the difference within the band was tested against {null_in_words(settings)}.")
    return results


def _usable_band(tr: float, settings: Settings) -> list[float]:
    (low, high), highest = settings.band, 0.5 / tr
    if low >= highest:
        raise DataError(f"--band begins at {low:g} Hz, and a TR of {tr:g} s has none above {highest:.3g}. Lower it.")
    if high > highest + 1e-9:
        notes.warn(f"At a TR of {tr:g} s there is no frequency above {highest:.3g} Hz, so the band ends there.")
    return [low, min(high, highest)]


def _metadata(model: _Model) -> dict[str, Any]:
    return {"Order": model.order, "RowsUsed": model.timeline.windows(model.order).n_rows}


def _add_maps(results: Results[Any], recording: Recording, case: Case, model: _Model, settings: Settings) -> None:
    seed, data, entities, metadata = case.seed.series, recording.data, case.entities, _metadata(model)
    effects = model.effects(seed, data)
    for name, values in effects.items():
        results.add_statmap(entities, name, "effect", values, **metadata)
    effects_in = partial(_sampled_effects, model, seed, data[:, sampled(data.shape[1])])
    results.add_repeatability(entities, repeatability(effects_in, case.timeline))
    if settings.effects_only:
        return
    p = {
        "specdgc": pooled_p(np.abs(effects["specdgc"]), model.null(seed[:, None], data, settings)),
        "spectrgc": partial_direction(seed, data, case.timeline, case.given, model.order).p,
    }
    found = {name: add_test(results, entities, name, effects[name], p[name], settings.fdr, **metadata)[0] for name in p}
    for name, values in found.items():
        clusters, rows = cluster_rows(np.nan_to_num(values), recording.geometry), []
        for row, columns, peak in clusters:
            lag = found["spectrgc"][columns]
            row |= {"p": p[name][peak]} | (reversal_verdict(values[peak], lag) if name == "specdgc" else {})
            rows.append(row | {"verdict": cluster_verdict(values[peak], lag, None) if name == "specdgc" else LAG})
        results.add_clusters(entities, name, rows)
        _add_spectra(results, recording, case, model, name, [columns for _, columns, _ in clusters[:_MOST_SPECTRA]])


def _sampled_effects(model: _Model, seed: Array, data: Array, timeline: Timeline) -> dict[str, Array]:
    return replace(model, timeline=timeline).effects(seed, data)


def _add_spectra(
    results: Results[Any], recording: Recording, case: Case, model: _Model, measure: str, clusters: list[Array]
) -> None:
    assert recording.tr is not None
    model, rows = replace(model, angles=np.linspace(0, np.pi, _IN_SPECTRUM)), []
    for number, columns in enumerate(clusters, start=1):
        members = recording.data[:, columns[sampled(len(columns))]]
        (there, back), backwards = np.nanmean(model.spectra(case.seed.series, members, mean=False), axis=-1)
        values = model.angles / (2 * np.pi * recording.tr), there, back, there - back - backwards[0] + backwards[1]
        rows += [[number, *row] for row in np.transpose(values).tolist()]
    results.add_table(
        case.entities | {"meas": measure},
        "spectra",
        ["cluster", "frequency", "seed2vox", "vox2seed", "trgc"],
        rows,
        Description=f"By frequency in Hz, the mean over each of the first {_MOST_SPECTRA} clusters",
    )


def _add_matrices(
    results: Results[Any], entities: dict[str, str], regions: RegionSeries, model: _Model, settings: Settings
) -> None:
    series = regions.series
    if len(regions.names) < 2:
        raise DataError("A network needs two regions that are not given. Add regions.")

    def matrices_in(timeline: Timeline) -> dict[str, Array]:
        rows = [replace(model, timeline=timeline).effects(seed, series) for seed in series.T]
        return {name: np.where(np.eye(len(rows)), np.nan, [row[name] for row in rows]) for name in rows[0]}

    effects, p = matrices_in(model.timeline), {}
    if not settings.effects_only:
        p["specdgc"] = pooled_p(np.abs(effects["specdgc"]), model.null(series, series, settings))
        p["spectrgc"] = pairwise_lag_p(series, model.timeline, model.given, model.order)
    for name, effect in effects.items():
        add_matrix(results, entities, name, regions.names, effect, p.get(name), settings.fdr, **_metadata(model))
    is_link = np.isfinite(effects["specdgc"])
    repeats = repeatability(lambda half: {n: m[is_link] for n, m in matrices_in(half).items()}, model.timeline)
    results.add_repeatability(entities, repeats)
