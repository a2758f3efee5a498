"""Kayser et al. 2009, figures 2 to 5: the Granger difference beside the phase delay."""

from itertools import product
from typing import Any

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.measures.coherency import coherency_map
from gcm_bids.measures.geweke import granger
from gcm_bids.reports.blocks import Picture
from gcm_bids.reports.figures import style
from gcm_bids.simulate import Hrf, Link, Network, simulate_bold
from gcm_bids.validation.findings import Effort, Evidence, Finding, series_of

_TR, _N_VOLUMES = 1.28, 512
_COUPLINGS, _LATENCIES, _LENGTHS = (0.17, 0.33, 0.5), (0.01, 0.25, 0.5), (48, 96, 192, _N_VOLUMES)
_SPM = Hrf("spm")
_NAMES = ("dgc", "delay (s)", "coherence")


def run(effort: Effort) -> Evidence:
    n_runs = effort.runs(200, 40)

    def simulate(links: list[Link], hrf: Any = _SPM, n_regions: int = 2, persistence: float = 0.82) -> Array:
        network = Network(n_regions, links, persistence)
        return simulate_bold(network, tr=_TR, n_volumes=_N_VOLUMES, n_runs=n_runs, hrf=hrf, random_state=5)

    cells = [Link(0, 1, coupling, lag) for coupling, lag in product(_COUPLINGS, _LATENCIES)]
    every = [simulate([link]) for link in cells]
    measures = {
        "equal responses": [_measure(runs) for runs in every],
        "target 1 s earlier": [_measure(simulate([link], [_SPM, Hrf("spm", latency=-1)])) for link in cells],
    }
    grids = {title: np.median(values, axis=1).reshape(3, 3, 3) for title, values in measures.items()}
    (dgc, delay, _), earlier = np.moveaxis(grids["equal responses"], 2, 0), grids["target 1 s earlier"]
    yield Finding(
        "Figures 2, 3A: delay follows latency (10, 250, 500 ms)",
        f"{series_of(delay.mean(axis=0))} s",
        _rises(delay.mean(axis=0)),
    )
    yield Finding(
        "Delay hardly follows coupling (0.17, 0.33, 0.5): under a fifth as much",
        f"{series_of(delay.mean(axis=1))} s",
        bool(np.ptp(delay.mean(axis=1)) < np.ptp(delay.mean(axis=0)) / 5),
    )
    measured = f"{series_of(dgc.mean(axis=0), 3)}; {series_of(dgc.mean(axis=1), 3)}"
    yield Finding(
        "dgc follows both latency and coupling", measured, _rises(dgc.mean(axis=0)) and _rises(dgc.mean(axis=1))
    )
    yield Finding(
        "Figure 3B: an earlier response in the target reverses dgc and delay",
        series_of(earlier.mean(axis=(0, 1))[:2]),
        bool((earlier[..., :2] < 0).all()),
    )
    mutual = np.array(
        [np.median(_measure(simulate([Link(0, 1, c, 0.5), Link(1, 0, 0.125, 0.1)])), axis=0) for c in (0, 0.17)]
    )
    yield Finding(
        "Figure 3C: against a link back, both turn positive as coupling goes from 0 to 0.17",
        f"dgc {series_of(mutual[:, 0], 3)}; delay {series_of(mutual[:, 1])} s",
        bool((mutual[0, :2] < 0).all() and (mutual[1, :2] > 0).all()),
    )

    common = [Link(2, 0, 0.5, 0.5), Link(2, 1, 0.5, 1)]
    alone, with_link = (
        (_measure(runs, conditional=True).mean(axis=0) / _measure(runs).mean(axis=0))[[0, 2]]
        for runs in (
            simulate(links, n_regions=3, persistence=0.9) for links in (common, [*common, Link(0, 1, 0.5, 0.5)])
        )
    )
    yield Finding(
        "Figure 4: conditioning on a common input shrinks dgc and coherence",
        f"{series_of(alone)} of their plain values",
        bool((alone < 0.7).all()),
    )
    yield Finding(
        "Figure 4: with a real link beside that input, it shrinks them less",
        f"{series_of(with_link)} of their plain values",
        bool((with_link > alone + 0.1).all()),
    )

    with notes.collecting():  # the shortened windows are intended
        shortened = [[_measure(runs[:, :n]) for runs in every] for n in _LENGTHS[:-1]]
    means = np.mean([*shortened, measures["equal responses"]], axis=2).mT
    steadiness = np.array([[np.corrcoef(pair)[0, 1] for pair in zip(own, means[-1], strict=True)] for own in means])
    shortest = "dgc {:.2f}, delay {:.2f}, coherence {:.2f}".format(*steadiness[0])
    yield Finding(
        f"Figure 5: delay needs more data than coherence (r of the values at {_LENGTHS[0]} volumes with those at 512)",
        shortest,
        bool(steadiness[0, 1] < steadiness[0, 2]),
    )
    yield Finding("Delay needs more data than dgc", shortest, bool(steadiness[0, 1] < steadiness[0, 0]))

    figure = style.new_figure(5)
    panels = figure.subplots(2, 3)
    for (title, grid), row in zip(grids.items(), panels, strict=True):
        for measure, axes in enumerate(row[:2]):
            for coupling, line, colour in zip(_COUPLINGS, grid[..., measure], style.SERIES, strict=False):
                axes.plot(_LATENCIES, line, "o-", color=colour, label=f"coupling {coupling:g}")
            axes.set(title=title, xlabel="neural delay (s)", ylabel=_NAMES[measure])
    for name, line, colour in zip(_NAMES, steadiness.T, style.SERIES, strict=True):
        panels[0, 2].plot(_LENGTHS, line, "o-", color=colour, label=name)
    panels[0, 2].set(xlabel="volumes", ylabel="r with the values at 512")
    panels[0, 2].legend()
    panels[1, 2].set_axis_off()
    panels[1, 2].legend(*panels[0, 0].get_legend_handles_labels(), loc="center left")
    yield Picture({"desc": "grid"}, figure, "Figures 2, 3 and 5 of the paper, at TR 1.28 s.")


def _measure(runs: Array, *, conditional: bool = False) -> Array:
    """dgc, delay and coherence of the first two regions in each run."""
    values = []
    for x, y, *others in runs.mT:
        given = others[0] if conditional else None
        spectral = coherency_map(x, y, tr=_TR, given=given)
        values.append([granger(x, y, given=given).difference, spectral.delay[0], spectral.coherence[0]])
    return np.array(values)


def _rises(values: Array) -> bool:
    return bool((np.diff(values) > 0).all())
