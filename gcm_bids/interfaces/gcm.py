"""The node of `--method gcm`."""

from collections import defaultdict
from typing import Any

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array, chunks
from gcm_bids.errors import concerning
from gcm_bids.inference.pvalues import fdr_q, pooled_p
from gcm_bids.inference.verdicts import reversal_verdict, skew_verdict
from gcm_bids.interfaces.cases import (
    Case,
    MethodStep,
    add_tested_map,
    cases_of,
    cluster_rows,
    histograms,
    null_in_words,
    with_surrogates,
)
from gcm_bids.interfaces.model_order import check_model, order_in_words
from gcm_bids.interfaces.series import Recording, Seed
from gcm_bids.io.results import Results
from gcm_bids.measures.direction import skew_maps, skewness
from gcm_bids.measures.seed_map import EmbeddedSeed, SeedMaps, seed_maps
from gcm_bids.settings import Settings

_SEEDS_PER_PASS = 5  # bounds the memory of the nulls


class GrangerMaps(MethodStep):
    """Geweke's terms and their difference for every seed, with surrogate p-values."""

    def analyse(self, recording: Recording, seeds: tuple[Seed, ...], settings: Settings) -> Results:
        _describe(settings)
        writer = _Writer(recording, settings)
        sharing_rows = defaultdict(list)
        for case in cases_of(recording, seeds, settings):
            with concerning(f"{case.title}: "):
                order, checks = check_model(recording, case, settings)
            sharing_rows[case.entities.get("cond"), order].append((case, checks))
        for (_, order), checked in sharing_rows.items():
            windows = checked[0][0].timeline.windows(order)
            for batch in chunks(len(checked), _SEEDS_PER_PASS):
                embedded = [
                    EmbeddedSeed(
                        windows.embed(with_surrogates(case.seed.series[:, None], case.timeline, settings)[:, :, 0]),
                        windows.embed(case.given),
                    )
                    for case, _ in checked[batch]
                ]
                with concerning(f"{notes.listing(case.title for case, _ in checked[batch])}: "):
                    maps = seed_maps(recording.data, windows, embedded, reversal=True)
                series = np.column_stack([case.seed.series for case, _ in checked[batch]])
                skews = skew_maps(series, recording.data, checked[0][0].timeline.used)
                for (case, checks), skew in zip(checked[batch], skews, strict=True):
                    writer.add(case, maps.pop(0), skew, checks, Order=order, RowsUsed=windows.n_rows)
        return writer.results


class _Writer:
    def __init__(self, recording: Recording, settings: Settings) -> None:
        self.results, self.settings, self.geometry = Results("gcm"), settings, recording.geometry

    def add(self, case: Case, maps: SeedMaps, skew: Array, checks: dict[str, Any], **metadata: Any) -> None:
        results, settings, granger = self.results, self.settings, maps.granger
        undefined = ~np.isfinite(granger.difference)
        if undefined.any():
            left_out = notes.count(int(undefined.sum()), self.geometry.unit)
            notes.inform(f"{case.title}: {left_out} left out for duplicating a seed.")
        metadata["LeftOut"] = int(undefined.sum())
        for measure, values in (
            ("seed2vox", granger.x_to_y),
            ("vox2seed", granger.y_to_x),
            ("inst", granger.instantaneous),
        ):
            results.add_statmap(case.entities, measure, "effect", values, **metadata)
        coupled = granger.instantaneous >= settings.inst_threshold
        p = pooled_p(np.abs(granger.difference), np.abs(maps.null))
        dgc = add_tested_map(results, case.entities, "dgc", granger.difference, p, settings.fdr, coupled, **metadata)

        assert maps.direction is not None
        effect, trgc_p = maps.direction.effect, maps.direction.p
        trgc = add_tested_map(results, case.entities, "trgc", effect, trgc_p, settings.fdr, coupled, **metadata)
        # Skewness has no conditional form, so it is shown with the plain maps alone.
        is_plain = not case.given.size
        seed_skewness = skewness(case.seed.series[case.timeline.used]) if is_plain else 0
        if is_plain:
            metadata["SeedSkewness"] = seed_skewness
            results.add_statmap(case.entities, "skew", "effect", np.where(undefined, np.nan, skew), **metadata)

        in_seed = np.isin(np.arange(len(dgc)), case.seed.columns)
        clusters = [
            row
            | {"p": p[peak], "in_seed": int(in_seed[columns].sum())}
            | reversal_verdict(dgc[peak], trgc[columns])
            | skew_verdict(dgc[peak], skew[columns], seed_skewness)
            for row, columns, peak in cluster_rows(dgc, self.geometry)
        ]
        results.add_clusters(case.entities, "dgc", clusters)
        results.summaries.append(
            {
                "Entities": case.entities,
                **metadata,
                "Checks": checks,
                "Uncoupled": int(((fdr_q(p) < settings.fdr) & ~coupled).sum()),
                "Histograms": histograms(granger.difference, maps.null),
            }
        )


def _describe(settings: Settings) -> None:
    notes.describe(
        "Granger causality maps [@goebel; @roebroeck] split the linear dependence between the seed and every other "
        "series into two directed terms and an instantaneous one [@geweke], from least-squares autoregressive models "
        f"of {order_in_words(settings)}. The difference of the directed terms was tested on both sides against a null "
        f"pooled over the mask from {null_in_words(settings)}, at a false discovery rate of {settings.fdr:g} "
        f"[@benjamini], and kept where the instantaneous term was at least {settings.inst_threshold:g}."
    )
    notes.describe(
        "Because unequal noise can fake that difference, the same difference of the time-reversed series was "
        "subtracted [@haufe], and the lag was tested by the asymmetry of the cross-covariance. Skewness gave a "
        "lag-free second opinion on direction [@hyvarinen]."
    )
