"""The maps of `--method pattern`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.core.timeline import Timeline
from gcm_bids.errors import concerning
from gcm_bids.inference.verdicts import UNCONFIRMED
from gcm_bids.measures.pattern import corrected_difference, corrected_test
from gcm_bids.measures.seed_map import EmbeddedSeed, seed_maps
from gcm_bids.methods.cases import Case, cases_of
from gcm_bids.methods.halves import repeatability, sampled
from gcm_bids.methods.model_order import order_in_words
from gcm_bids.methods.nulls import histograms
from gcm_bids.methods.pattern.refinement import refine_seeds
from gcm_bids.methods.pattern.searchlight import Searchlight, SeedBlock
from gcm_bids.methods.pattern.summary import PATTERN, PatternFit, PatternSummary
from gcm_bids.methods.tested_maps import add_test, cluster_rows
from gcm_bids.model.recording import Recording, Seed
from gcm_bids.model.results import Results
from gcm_bids.settings import Settings

_SAMPLED_WINDOWS = 4000


def analyse(recording: Recording, seeds: Sequence[Seed], settings: Settings) -> Results[PatternSummary]:
    """Granger causality between each seed's pattern and the searchlight's, corrected for its bias."""
    searchlight, results = Searchlight(recording, settings), Results(PATTERN)
    blocks = {
        seed.name: searchlight.components(seed.columns, settings.seed_components)
        if settings.seed_components
        else searchlight.cube(seed.centre)
        for seed in seeds
    }
    refinement = refine_seeds(searchlight, {seed.name: seed for seed in seeds}, blocks) if settings.refine else None
    for name, block in blocks.items():
        members = np.isin(np.arange(recording.geometry.n_columns), block.columns)
        results.add_map(
            {"seed": name, "desc": "pattern"}, "mask", members, Type="ROI", Description="The pattern's seed"
        )
    cases = cases_of(recording, seeds, settings)
    for case in cases:
        with concerning(f"{case.title}: "):
            _add_case(results, searchlight, case, blocks[case.seed.name])
    _add_controls(results, searchlight, cases, blocks)
    for summary in results.summaries:
        summary["Refinement"] = refinement
    _describe(settings)
    if settings.effects_only:
        results.summaries.clear()
    return results


def _add_case(results: Results[PatternSummary], searchlight: Searchlight, case: Case, block: SeedBlock) -> None:
    windows = case.timeline.windows(searchlight.order(case))
    maps = searchlight.maps(block, case.timeline, windows, case.given)
    effect, (p, observed, null) = corrected_difference(maps), corrected_test(maps)
    n_overlapping = len(searchlight.overlapping(block))
    metadata: PatternFit = {
        "Order": windows.order,
        "RowsUsed": windows.n_rows,
        "SeedSeries": block.series.shape[1],
        "OverlappingWindows": n_overlapping,
        "SingularWindows": int((~np.isfinite(effect)).sum()) - n_overlapping,
        "CollinearWindows": int(maps.is_collinear.sum()),
    }
    if metadata["CollinearWindows"] > len(effect) / 10:
        notes.warn("Many windows are collinear, as in upsampled images. Prefer images at their acquired resolution.")
    reversed_effect = searchlight.time_reversed(block, case, windows.order, maps.difference[0])
    for measure, values in (
        ("patseed2vox", maps.x_to_y[0]),
        ("patvox2seed", maps.y_to_x[0]),
        ("pattrgc", reversed_effect),
        ("patdgc", effect),
    ):
        results.add_statmap(case.entities, measure, "effect", values, **metadata)
    repeats = repeatability(partial(_sampled_effects, searchlight, case, block, windows.order), case.timeline)
    results.add_repeatability(case.entities, repeats)
    results.summaries.append({"Entities": case.entities, **metadata, "Histograms": histograms(observed, null)})
    if searchlight.settings.effects_only:  # the shifts are part of the effect, so they were needed all the same
        return
    thresholded, _ = add_test(results, case.entities, "patdgc", effect, p, searchlight.settings.fdr, **metadata)
    rows = [  # one subject's pattrgc has no p
        row | {"p": p[peak], "pattrgc": np.nan_to_num(reversed_effect[columns]).mean(), "verdict": UNCONFIRMED}
        for row, columns, peak in cluster_rows(thresholded, searchlight.recording.geometry)
    ]
    results.add_clusters(case.entities, "patdgc", rows)


def _sampled_effects(
    searchlight: Searchlight, case: Case, block: SeedBlock, order: int, timeline: Timeline
) -> dict[str, Array]:
    """In every few tiles, since neighbouring windows share their work."""
    cubes, n_columns = searchlight.cubes, searchlight.recording.geometry.n_columns
    centres = np.concatenate(cubes.tiles(np.arange(n_columns))[:: n_columns // _SAMPLED_WINDOWS + 1])
    maps = searchlight.maps(block, timeline, timeline.windows(order), case.given, centres)
    return {
        "patseed2vox": maps.x_to_y[0],
        "patvox2seed": maps.y_to_x[0],
        "patdgc": corrected_difference(maps),
        "pattrgc": searchlight.time_reversed(
            block, replace(case, timeline=timeline), order, maps.difference[0], centres
        ),
    }


def _add_controls(
    results: Results[PatternSummary], searchlight: Searchlight, cases: list[Case], blocks: dict[str, SeedBlock]
) -> None:
    averages = searchlight.window_averages()
    for case, summary in zip(cases, results.summaries, strict=True):
        order, block = summary["Order"], blocks[case.seed.name]
        control = partial(_control, averages, searchlight.recording.mean_series(block.columns), case.given, order)
        effect = control(slice(None), case.timeline)["avgdgc"]
        effect[searchlight.overlapping(block)] = np.nan
        results.add_statmap(case.entities, "avgdgc", "effect", effect, Order=order, RowsUsed=summary["RowsUsed"])
        results.add_repeatability(case.entities, repeatability(partial(control, sampled(len(effect))), case.timeline))


def _control(
    averages: Array, seed: Array, given: Array, order: int, columns: slice, timeline: Timeline
) -> dict[str, Array]:
    windows = timeline.windows(order)
    embedded = EmbeddedSeed(windows.embed(seed[:, None]), windows.embed(given))
    return {"avgdgc": seed_maps(averages[:, columns], windows, [embedded])[0].granger.difference}


def _describe(settings: Settings) -> None:
    cube = "×".join([str(settings.window)] * 3)
    seed = f"{settings.seed_components} leading components" if settings.seed_components else "central cube"
    ridge = f" and a ridge of {settings.ridge:g}" if settings.ridge else ""
    notes.describe(
        f"Pattern-based Granger causality [@kim] related the seed's {seed} to the {cube} window around every voxel of "
        f"the unsmoothed data, with {order_in_words(settings)}{ridge}. The mean difference over "
        f"{settings.pattern_shifts} circular shifts of the seed was subtracted, and their spread, scaled by window "
        "size, gave the null."
    )
