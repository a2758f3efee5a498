"""The maps of `--method coherency`."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.core.timeline import Timeline
from gcm_bids.errors import concerning
from gcm_bids.inference.pvalues import uncoupled_p
from gcm_bids.inference.verdicts import LAG
from gcm_bids.measures.coherency import Welch
from gcm_bids.methods.cases import Case, cases_of
from gcm_bids.methods.coherency.summary import COHERENCY, CoherencySummary
from gcm_bids.methods.halves import repeatability, sampled
from gcm_bids.methods.nulls import histograms, null_in_words, seed_variants
from gcm_bids.methods.tested_maps import add_test, cluster_rows
from gcm_bids.model.recording import Recording, Seed
from gcm_bids.model.results import Results
from gcm_bids.settings import Settings


def analyse(recording: Recording, seeds: Sequence[Seed], settings: Settings) -> Results[CoherencySummary]:
    """Band coherence and phase delay for every seed."""
    results = Results(COHERENCY)
    for case in cases_of(recording, seeds, settings):
        with concerning(f"{case.title}: "):
            _add_case(results, recording, case, settings)
    _describe(settings)
    return results


def _add_case(results: Results[CoherencySummary], recording: Recording, case: Case, settings: Settings) -> None:
    assert recording.tr is not None
    variants = seed_variants(case.seed.series, case.timeline, settings)
    welch = Welch(case.timeline.segments(), recording.tr, settings.band, case.given)
    maps = welch.between(variants, recording.data, 1)
    coherence, null = np.where(maps.coherence[0] < 1 - 1e-6, maps.coherence[0], np.nan), maps.coherence[1:]
    delay, error = (np.where(np.isfinite(coherence), each[0], np.nan) for each in (maps.delay, maps.delay_se))
    metadata = welch.metadata
    for measure, values in (("coh", coherence), ("delay", delay), ("delayse", error)):
        results.add_statmap(case.entities, measure, "effect", values, **metadata)
    results.add_repeatability(
        case.entities, repeatability(partial(_sampled_effects, recording, case, settings), case.timeline)
    )
    if settings.effects_only:
        return
    p = uncoupled_p(coherence, null)
    _, q = add_test(results, case.entities, "coh", coherence, p, settings.fdr, **metadata)
    precise, delay_p = (1.96 * error <= settings.delay_precision) & (q < settings.fdr), welch.delay_p(maps, p)
    significant, _ = add_test(results, case.entities, "delay", delay, delay_p, settings.fdr, precise, **metadata)
    rows = [
        row | {"p": delay_p[peak], "verdict": LAG} for row, _, peak in cluster_rows(significant, recording.geometry)
    ]
    results.add_clusters(case.entities, "delay", rows)
    results.summaries.append(
        CoherencySummary(
            Entities=case.entities,
            RowsUsed=welch.n_rows,
            WindowLength=welch.length,
            BlockLength=metadata["BlockLength"],
            Histograms=histograms(coherence, null),
        )
    )


def _sampled_effects(recording: Recording, case: Case, settings: Settings, timeline: Timeline) -> dict[str, Array]:
    assert recording.tr is not None
    welch = Welch(timeline.segments(), recording.tr, settings.band, case.given)
    maps = welch.between(case.seed.series[:, None], recording.data[:, sampled(recording.geometry.n_columns)], 1)
    return {"coh": maps.coherence, "delay": maps.delay}


def _describe(settings: Settings) -> None:
    notes.describe(
        f"Coherence was averaged, and phase delay fitted, from {settings.band[0]:g} to {settings.band[1]:g} Hz in "
        "Welch spectra [@kayser]."
    )
    if settings.effects_only:
        return
    notes.describe(
        f"In each subject, coherence was tested against {null_in_words(settings)}, and delays were kept "
        f"where they were significant and their 95 % interval was within ±{settings.delay_precision:g} s."
    )
