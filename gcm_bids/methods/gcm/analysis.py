"""The maps of `--method gcm`."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array, chunks
from gcm_bids.core.threads import threaded_map
from gcm_bids.core.timeline import Timeline
from gcm_bids.core.windows import Windows
from gcm_bids.errors import concerning
from gcm_bids.inference.pvalues import pooled_p
from gcm_bids.inference.verdicts import cluster_verdict, reversal_verdict, skew_verdict
from gcm_bids.measures.direction import partial_direction, skew_maps, skewness
from gcm_bids.measures.seed_map import DirectionResult, EmbeddedSeed, SeedMaps, seed_maps
from gcm_bids.methods.cases import Case, cases_of
from gcm_bids.methods.gcm.lags import CaseLags, add_latency
from gcm_bids.methods.gcm.summary import GCM, GcmSummary
from gcm_bids.methods.halves import repeatability, sampled
from gcm_bids.methods.model_order import ModelChecks, checked_order, order_and_checks, order_in_words
from gcm_bids.methods.nulls import histograms, null_in_words, seed_variants
from gcm_bids.methods.tested_maps import add_test, cluster_rows, in_seconds
from gcm_bids.model.recording import Recording, Seed
from gcm_bids.model.results import Results
from gcm_bids.settings import Settings

_SEEDS_PER_PASS = 6  # bounds the memory of the nulls


def analyse(recording: Recording, seeds: Sequence[Seed], settings: Settings) -> Results[GcmSummary]:
    """Geweke's terms and their difference for every seed, with surrogate p-values."""
    results = Results(GCM)
    cases = cases_of(recording, seeds, settings)
    _describe(settings)
    lags = add_latency(results, recording, cases)
    for fit in _fit_cases(recording, cases, settings):
        own = lags.pop(fit.case.title)
        _add_effects(results, recording, fit, own)
        if fit.p is not None:
            _add_tests(results, recording, fit, fit.p, own, settings)
    return results


@dataclass(frozen=True)
class _Fit:
    case: Case
    windows: Windows
    checks: ModelChecks
    maps: SeedMaps
    direction: DirectionResult
    skew: Array
    p: Array | None  # of the difference, where there are surrogates
    repeatability: dict[str, float]

    @property
    def undefined(self) -> Array:
        return ~np.isfinite(self.maps.granger.difference)

    @property
    def metadata(self) -> dict[str, Any]:
        return {"Order": self.windows.order, "RowsUsed": self.windows.n_rows, "LeftOut": int(self.undefined.sum())}

    @property
    def seed_skewness(self) -> dict[str, Any]:
        """Skewness has no conditional form."""
        case = self.case
        return {} if case.given.size else {"SeedSkewness": skewness(case.seed.series[case.timeline.used])}


def _fit_cases(recording: Recording, cases: list[Case], settings: Settings) -> Iterator[_Fit]:
    """Cases that have the same rows share their passes over the data."""
    sharing_rows = defaultdict(list)
    for case in cases:
        with concerning(f"{case.title}: "):
            if settings.effects_only:
                order, checks = checked_order(recording, case, settings), ModelChecks()
            else:
                order, checks = order_and_checks(recording, case, settings)
        sharing_rows[case.entities.get("cond"), order].append((case, checks))
    for (_, order), checked in sharing_rows.items():
        timeline = checked[0][0].timeline
        windows = timeline.windows(order)
        skews = skew_maps(np.column_stack([case.seed.series for case, _ in checked]), recording.data, timeline.used)
        for part in chunks(len(checked), _SEEDS_PER_PASS):
            batch = [case for case, _ in checked[part]]
            embedded = [
                EmbeddedSeed(
                    windows.embed(seed_variants(case.seed.series, timeline, settings)),
                    windows.embed(case.given),
                )
                for case in batch
            ]
            with concerning(f"{notes.listing(case.title for case in batch)}: "):
                maps = seed_maps(recording.data, windows, embedded, reversal=True)
            yield from threaded_map(
                lambda each: _complete(recording, *each),
                [
                    (case, windows, checks, maps.pop(0), skew)
                    for (case, checks), skew in zip(checked[part], skews[part], strict=True)
                ],
            )


def _complete(
    recording: Recording, case: Case, windows: Windows, checks: ModelChecks, maps: SeedMaps, skew: Array
) -> _Fit:
    with concerning(f"{case.title}: "):
        direction = maps.direction or partial_direction(
            case.seed.series, recording.data, case.timeline, case.given, windows.order
        )
    difference = maps.granger.difference
    direction.effect[~np.isfinite(difference)] = direction.p[~np.isfinite(difference)] = np.nan
    p = pooled_p(np.abs(difference), np.abs(maps.null)) if len(maps.null) else None
    repeats = repeatability(partial(_sampled_effects, recording, case, windows.order), case.timeline)
    return _Fit(case, windows, checks, maps, direction, skew, p, repeats)


def _add_effects(results: Results[GcmSummary], recording: Recording, fit: _Fit, lags: CaseLags) -> None:
    case, metadata = fit.case, fit.metadata
    if metadata["LeftOut"]:
        left_out = notes.count(metadata["LeftOut"], recording.geometry.unit)
        notes.inform(f"{case.title}: {left_out} left out for duplicating a seed.")
    for measure, values in _granger_effects(fit.maps, fit.direction).items():
        results.add_statmap(case.entities, measure, "effect", values, **metadata)
    metadata |= fit.seed_skewness
    for measure, values in (({} if case.given.size else {"skew": fit.skew}) | lags.effects).items():
        own = metadata | (lags.of_reslag if measure == "reslag" else {})
        results.add_statmap(case.entities, measure, "effect", np.where(fit.undefined, np.nan, values), **own)
    results.add_repeatability(case.entities, fit.repeatability | lags.repeatability)


def _granger_effects(maps: SeedMaps, direction: DirectionResult) -> dict[str, Array]:
    granger = maps.granger
    return {
        "seed2vox": granger.x_to_y,
        "vox2seed": granger.y_to_x,
        "inst": granger.instantaneous,
        "total": granger.x_to_y + granger.y_to_x + granger.instantaneous,
        "dgc": granger.difference,
        "trgc": direction.effect,
    }


def _add_tests(
    results: Results[GcmSummary], recording: Recording, fit: _Fit, p: Array, lags: CaseLags, settings: Settings
) -> None:
    case, granger, direction, metadata = fit.case, fit.maps.granger, fit.direction, fit.metadata
    coupled, seed_skewness = granger.instantaneous >= settings.inst_threshold, fit.seed_skewness.get("SeedSkewness", 0)
    dgc, q = add_test(results, case.entities, "dgc", granger.difference, p, settings.fdr, coupled, **metadata)
    trgc, _ = add_test(results, case.entities, "trgc", direction.effect, direction.p, settings.fdr, coupled, **metadata)

    def verdict(sign: float, columns: Array) -> dict[str, Any]:
        """One subject's reslag has no p, so this stops at a lag."""
        word = cluster_verdict(sign, trgc[columns], None) if lags.effects else ""
        return {"verdict": word} | in_seconds(lags.effects, columns)

    in_seed = np.isin(np.arange(len(dgc)), case.seed.columns)
    rows = [
        row
        | {"p": p[peak], "in_seed": int(in_seed[columns].sum())}
        | reversal_verdict(dgc[peak], trgc[columns])
        | {"skew": skew_verdict(dgc[peak], fit.skew[columns], seed_skewness)}
        | verdict(dgc[peak], columns)
        for row, columns, peak in cluster_rows(dgc, recording.geometry)
    ]
    results.add_clusters(case.entities, "dgc", rows)
    rows = [
        row | {"p": direction.p[peak], "in_seed": int(in_seed[columns].sum())} | verdict(trgc[peak], columns)
        for row, columns, peak in cluster_rows(trgc, recording.geometry)
    ]
    results.add_clusters(case.entities, "trgc", rows)
    summary = GcmSummary(
        Entities=case.entities,
        Order=fit.windows.order,
        RowsUsed=fit.windows.n_rows,
        LeftOut=metadata["LeftOut"],
        Checks=fit.checks,
        Uncoupled=int(((q < settings.fdr) & ~coupled).sum()),
        Histograms=histograms(granger.difference, fit.maps.null),
    )
    if not case.given.size:
        summary["SeedSkewness"] = seed_skewness
    results.summaries.append(summary)


def _sampled_effects(recording: Recording, case: Case, order: int, timeline: Timeline) -> dict[str, Array]:
    data, seed, windows = (
        recording.data[:, sampled(recording.geometry.n_columns)],
        case.seed.series,
        timeline.windows(order),
    )
    [maps] = seed_maps(data, windows, [EmbeddedSeed(windows.embed(seed[:, None]), windows.embed(case.given))], True)
    direction = maps.direction or partial_direction(seed, data, timeline, case.given, order)
    return _granger_effects(maps, direction) | {"skew": skew_maps(seed[:, None], data, timeline.used)[0]}


def _describe(settings: Settings) -> None:
    notes.describe(
        "Granger causality maps [@goebel; @roebroeck] split the linear dependence between the seed and every other "
        "series into two directed terms and an instantaneous one [@geweke], from least-squares autoregressive models "
        f"of {order_in_words(settings)}. Because unequal noise can fake the difference of the directed terms, the same "
        "difference of the time-reversed series was subtracted [@haufe]. Skewness gave a lag-free second opinion on "
        "direction [@hyvarinen]."
    )
    if settings.effects_only:
        return
    notes.describe(
        "In each subject, the plain difference was tested on both sides against a null pooled over the mask from "
        f"{null_in_words(settings)}, and the lag by the asymmetry of the cross-covariance. Both were kept at a false "
        f"discovery rate of {settings.fdr:g} [@benjamini], where the instantaneous term was at least "
        f"{settings.inst_threshold:g}."
    )
