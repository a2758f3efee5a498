"""Kim et al. 2013: influence that is carried by a pattern of voxels."""

from itertools import product

import numpy as np
from scipy import stats

from gcm_bids.core.arrays import Array
from gcm_bids.core.threads import threaded_map
from gcm_bids.measures.geweke import granger_runs
from gcm_bids.reports.blocks import Picture
from gcm_bids.reports.figures import style
from gcm_bids.simulate import Hrf, Link, Network, simulate_bold
from gcm_bids.validation.findings import Effort, Evidence, Finding, percent, series_of

_SIDE, _DURATION = 10, 600
_SIZES = (1, 2, 4, 6, 8, 10)
# The paper's representative values, and a harder one for each.
_HARDER = {"strength": (0.3, 0.1), "delay": (0.06, 0.02), "tr": (1.0, 3.0), "noise": (0.2, 0.5)}


def run(effort: Effort) -> Evidence:
    n_trials = effort.runs(300, 25)
    linked, unlinked = _trials(n_trials, 0), _trials(n_trials, 1, strength=0)
    difference = _differences(linked, 5)
    share = float(np.mean(difference > 0))
    yield Finding(
        "Set 1: with 5 of 10 voxels, the difference is positive in at least 95 % of trials",
        percent(share),
        share >= 0.95,
    )
    share = float(np.mean(difference > stats.norm.isf(0.001) * _differences(unlinked, 5).std()))
    yield Finding("Set 1: it is significant at p < 0.001 in all trials", percent(share), share == 1)

    areas = [_roc_area(_differences(linked, size), _differences(unlinked, size)) for size in _SIZES]
    rises = areas[0] < areas[2] <= areas[4] and areas[4] >= 0.98
    yield Finding(
        "Set 2: the ROC area rises with the voxels (1, 2, 4, 6, 8, 10), to at least 0.98 at eight",
        series_of(areas, 3),
        rises,
    )
    averaged = [
        granger_runs(runs[..., :_SIDE].mean(axis=2), runs[..., _SIDE:].mean(axis=2), 1).difference
        for runs in (linked, unlinked)
    ]
    control = _roc_area(*averaged)
    yield Finding("Set 2: the area for the regions' averages stays under 0.65", f"{control:.3f}", control < 0.65)
    n_few = effort.runs(60, 10)
    for seed, (name, (usual, harder)) in enumerate(_HARDER.items(), start=2):
        means = [_differences(runs, 8).mean() for runs in (linked, _trials(n_few, seed, **{name: harder}))]
        yield Finding(
            f"Set 2: the difference falls when {name} goes from {usual:g} to {harder:g}",
            series_of(means),
            bool(means[1] < means[0]),
        )

    carriers = {2: _trials(n_few, 6, n_carriers=2), 5: _trials(n_few, 7, n_carriers=5), _SIDE: linked}
    z = np.array(
        [
            _differences(runs, v).mean() / _differences(unlinked, v).std()
            for runs, v in product(carriers.values(), _SIZES)
        ]
    ).reshape(3, -1)
    yield Finding(
        "Set 3: z is higher when more voxels (2, 5, 10) carry the influence",
        series_of(z[:, -1], 1),
        bool((np.diff(z[:, -1]) > 0).all()),
    )
    measured = series_of(z[0], 1)
    yield Finding("Set 3: z rises until the region matches the pattern (2 voxels)", measured, bool(z[0].argmax() == 1))
    yield Finding("Set 3: in larger regions, z is nearly kept (over 80 %)", measured, bool(z[0, -1] > 0.8 * z[0, 1]))

    figure = style.new_figure(2.8)
    left, middle, right = figure.subplots(1, 3)
    left.hist(
        [_differences(unlinked, 5), difference],
        25,
        histtype="stepfilled",
        color=[style.GREY, style.FOLLOWS],
        alpha=0.7,
        label=["no influence", "influence"],
    )
    left.set(xlabel="difference, 5 voxels", ylabel="trials")
    middle.plot(_SIZES, areas, "o-", color=style.FOLLOWS, label="patterns")
    middle.axhline(control, color=style.GREY, label="averages")
    middle.set(xlabel="voxels analysed", ylabel="ROC area")
    for size, line, colour in zip(carriers, z, style.SERIES, strict=False):
        right.plot(_SIZES, line, "o-", color=colour, label=f"{size} carry it")
    right.set(xlabel="voxels analysed", ylabel="z")
    for axes in figure.axes:
        axes.legend()
    yield Picture({"desc": "sets"}, figure, "Figures 2, 4 and 5 of the paper, on a thinner grid.")


def _trials(
    n_trials: int,
    seed: int,
    *,
    strength: float = 0.3,
    delay: float = 0.06,
    tr: float = 1,
    noise: float = 0.2,
    n_carriers: float = _SIDE,
) -> Array:
    """(n_trials, n_volumes, 20): ten voxels of each region, with new random links in each trial."""

    def trial(rng: np.random.Generator) -> Array:
        pairs = product(range(int(n_carriers) if strength else 0), repeat=2)
        # The paper's delay is the whole lag, of which a Link's is the part beyond one step.
        network = Network(
            2 * _SIDE, [Link(i, _SIDE + j, rng.uniform(-strength, strength), delay - 0.01) for i, j in pairs]
        )
        return simulate_bold(
            network, tr=tr, n_volumes=round(_DURATION / tr), hrf=Hrf("spm"), scanner_noise=noise, random_state=rng
        )[0]

    return np.array(list(threaded_map(trial, np.random.default_rng(seed).spawn(n_trials))))


def _differences(runs: Array, n_voxels: int) -> Array:
    return granger_runs(runs[..., :n_voxels], runs[..., _SIDE : _SIDE + n_voxels], 1).difference


def _roc_area(present: Array, absent: Array) -> float:
    return float(np.mean(present[:, None] > absent))
