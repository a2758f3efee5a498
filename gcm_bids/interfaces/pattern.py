"""The node of `--method pattern`."""

from dataclasses import replace
from typing import Any

import numpy as np
from nipype.interfaces.base import File

from gcm_bids import notes
from gcm_bids.errors import UsageError, concerning
from gcm_bids.interfaces.base import load_result
from gcm_bids.interfaces.cases import Case, cases_of
from gcm_bids.interfaces.method import MethodInputs, MethodStep
from gcm_bids.interfaces.model_order import order_in_words
from gcm_bids.interfaces.nulls import histograms
from gcm_bids.interfaces.pattern_refinement import refine_seeds
from gcm_bids.interfaces.pattern_scene import PatternScene, SeedBlock
from gcm_bids.interfaces.series import Recording, Seed
from gcm_bids.interfaces.tested_maps import add_tested_map, cluster_rows
from gcm_bids.io.grid import Grid
from gcm_bids.io.results import Results
from gcm_bids.measures.pattern import corrected_difference, corrected_test
from gcm_bids.measures.seed_map import EmbeddedSeed, seed_maps
from gcm_bids.settings import Settings


class _PatternInputs(MethodInputs):
    unsmoothed = File(exists=True, desc="the recording without smoothing, where it has some")


class PatternMaps(MethodStep):
    """Granger causality between each seed's pattern and the searchlight's, corrected for its bias."""

    input_spec = _PatternInputs

    def analyse(self, recording: Recording, seeds: tuple[Seed, ...], settings: Settings) -> Results:
        if not isinstance(recording.geometry, Grid):
            raise UsageError("--method pattern needs a voxel grid for its cubes. Choose a volume with --space.")
        if self.inputs.unsmoothed:
            recording = _on_columns_of(recording, load_result(self.inputs.unsmoothed))
        scene, results = PatternScene(recording, settings), Results("pattern")
        blocks = {
            seed.name: scene.components(seed.columns, settings.seed_components)
            if settings.seed_components
            else scene.cube(seed.centre)
            for seed in seeds
        }
        refinement = refine_seeds(scene, {seed.name: seed for seed in seeds}, blocks) if settings.refine else None
        for name, block in blocks.items():
            members = np.isin(np.arange(recording.geometry.n_columns), block.columns)
            results.add_map(
                {"seed": name, "desc": "pattern"}, "mask", members, Type="ROI", Description="The pattern's seed"
            )
        cases = cases_of(recording, seeds, settings)
        for case in cases:
            with concerning(f"{case.title}: "):
                _add_case(results, scene, case, blocks[case.seed.name])
        _add_controls(results, scene, cases, blocks)
        results.summaries[0]["Refinement"] = refinement
        _describe(settings)
        return results


def _on_columns_of(smoothed: Recording, unsmoothed: Recording) -> Recording:
    """A voxel that held nothing before smoothing stays as a column of zeros, which the searchlight drops."""
    present = unsmoothed.geometry.mask[smoothed.geometry.mask]
    if present.all():
        return unsmoothed
    data, spread = np.zeros_like(smoothed.data), np.zeros_like(smoothed.spread)
    data[:, present], spread[:, present] = unsmoothed.data, unsmoothed.spread
    return replace(smoothed, data=data, spread=spread)


def _add_case(results: Results, scene: PatternScene, case: Case, block: SeedBlock) -> None:
    windows = case.timeline.windows(scene.order(case))
    maps = scene.maps(block, case.timeline, windows, case.given)
    effect, (p, observed, null) = corrected_difference(maps), corrected_test(maps)
    n_overlapping = len(scene.overlapping(block))
    metadata: dict[str, Any] = {
        "Order": windows.order,
        "RowsUsed": windows.n_rows,
        "SeedSeries": block.series.shape[1],
        "OverlappingWindows": n_overlapping,
        "SingularWindows": int((~np.isfinite(effect)).sum()) - n_overlapping,
        "CollinearWindows": int(maps.is_collinear.sum()),
    }
    if metadata["CollinearWindows"] > len(effect) / 10:
        notes.warn("Many windows are collinear, as in upsampled images. Prefer images at their acquired resolution.")
    reversed_effect = scene.time_reversed(block, case, windows.order, maps.difference[0])
    for measure, values in (
        ("patseed2vox", maps.x_to_y[0]),
        ("patvox2seed", maps.y_to_x[0]),
        ("pattrgc", reversed_effect),
    ):
        results.add_statmap(case.entities, measure, "effect", values, **metadata)
    thresholded = add_tested_map(results, case.entities, "patdgc", effect, p, scene.settings.fdr, **metadata)
    rows = [
        row | {"p": p[peak], "pattrgc": np.nan_to_num(reversed_effect[columns]).mean()}
        for row, columns, peak in cluster_rows(thresholded, scene.recording.geometry)
    ]
    results.add_clusters(case.entities, "patdgc", rows)
    results.summaries.append({"Entities": case.entities, **metadata, "Histograms": histograms(observed, null)})


def _add_controls(results: Results, scene: PatternScene, cases: list[Case], blocks: dict[str, SeedBlock]) -> None:
    averages = scene.window_averages()
    for case, summary in zip(cases, results.summaries, strict=True):
        windows, block = case.timeline.windows(summary["Order"]), blocks[case.seed.name]
        seed = EmbeddedSeed(
            windows.embed(scene.recording.mean_series(block.columns)[:, None]), windows.embed(case.given)
        )
        control = seed_maps(averages, windows, [seed])[0].granger.difference
        control[scene.overlapping(block)] = np.nan
        results.add_statmap(case.entities, "avgdgc", "effect", control, Order=windows.order, RowsUsed=windows.n_rows)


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
