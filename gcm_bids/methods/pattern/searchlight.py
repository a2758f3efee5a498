"""The searchlight on one recording: seed blocks, their surrogates, and the control."""

from dataclasses import dataclass

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.core.regression import remove
from gcm_bids.core.separable import MaskedFilter
from gcm_bids.core.timeline import Timeline, given_basis
from gcm_bids.core.windows import Windows
from gcm_bids.measures.pattern import require_pattern_rows
from gcm_bids.measures.searchlight import Cubes, SearchlightMaps, searchlight
from gcm_bids.methods.cases import Case
from gcm_bids.methods.model_order import checked_order
from gcm_bids.methods.nulls import with_surrogates
from gcm_bids.model.grid import as_grid
from gcm_bids.model.recording import Recording
from gcm_bids.settings import Settings

_REMEDY = "Add --ridge, or use --seed-components, a smaller --window or a lower --order."


@dataclass(frozen=True)
class SeedBlock:
    columns: Array
    series: Array  # (n_times, k)


class Searchlight:
    def __init__(self, recording: Recording, settings: Settings) -> None:
        self.recording, self.settings = recording, settings
        self.cubes = Cubes(as_grid(recording.geometry, "--method pattern needs").mask, settings.window)

    def order(self, case: Case) -> int:
        order = self.settings.order
        return order if isinstance(order, int) else checked_order(self.recording, case, self.settings)

    def cube(self, centre: int) -> SeedBlock:
        columns = self.cubes.around(centre)
        return SeedBlock(columns, self.recording.data[:, columns].astype(np.float64))

    def components(self, columns: Array, n_components: int) -> SeedBlock:
        left, strengths, _ = np.linalg.svd(self.recording.data[:, columns].astype(np.float64), full_matrices=False)
        return SeedBlock(columns, (left * strengths)[:, :n_components])

    def maps(
        self, block: SeedBlock, timeline: Timeline, windows: Windows, given: Array, centres: Array | None = None
    ) -> SearchlightMaps:
        """The maps of the block and then of its shifts; NaN in windows that overlap it."""
        if not self.settings.ridge:
            require_pattern_rows(
                windows, self.cubes, block.series.shape[1], _REMEDY, given.shape[1], timeline.n_removed
            )
        variants = with_surrogates(block.series, timeline, self.settings, self.settings.pattern_shifts, "shift")
        seeds = [windows.embed(series) for series in variants.swapaxes(0, 1)]
        maps = searchlight(
            self.recording.data,
            self.cubes,
            windows,
            seeds,
            windows.embed(given),
            ridge=self.settings.ridge,
            centres=centres,
        )
        maps.x_to_y[:, self.overlapping(block)] = maps.y_to_x[:, self.overlapping(block)] = np.nan
        return maps

    def time_reversed(
        self, block: SeedBlock, case: Case, order: int, difference: Array, centres: Array | None = None
    ) -> Array:
        """pattrgc, from the plain `difference`. What is given goes first, as in `partial_direction`."""
        data, series, timeline = self.recording.data, block.series, case.timeline
        if case.given.size:
            timeline, basis = given_basis(timeline, case.given, order)
            data, series = remove(basis.astype(np.float32), data), remove(basis, series)
        windows = timeline.windows(order)

        def one_way(reverse: bool) -> Array:
            seeds, nothing = [windows.embed(series)], windows.embed(series[:, :0])
            return searchlight(
                data, self.cubes, windows, seeds, nothing, ridge=self.settings.ridge, centres=centres, reverse=reverse
            ).difference[0]

        forward = one_way(False) if case.given.size else difference
        return np.where(np.isfinite(difference), forward - one_way(True), np.nan)

    def overlapping(self, block: SeedBlock) -> Array:
        members = self.cubes.members(block.columns)
        return np.unique(members[members >= 0])

    def window_averages(self) -> Array:
        """Each window's mean series, scaled to unit variance in each run."""
        recording, reach = self.recording, self.settings.window // 2
        average = MaskedFilter(recording.geometry.mask, lambda _, distance: 1.0 * (distance <= reach), np.float32)
        averages = np.array(recording.data)
        for run, spread in zip(recording.timeline.runs, recording.spread, strict=True):
            block = average(np.multiply(averages[run.rows], spread, out=averages[run.rows]))
            block /= np.maximum(np.sqrt(np.einsum("tv,tv->v", block, block) / run.keep.sum()), 1e-30)
        return averages
