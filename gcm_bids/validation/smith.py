"""Granger causality between independent components: five overlapping sources in a noisy slice."""

import numpy as np

from gcm_bids.measures.direction import direction_test
from gcm_bids.measures.ica import spatial_ica
from gcm_bids.reports.blocks import Picture
from gcm_bids.reports.figures import style
from gcm_bids.simulate import Link, Network, simulate_bold
from gcm_bids.validation.findings import Effort, Evidence, Finding, percent

# A drives B, B drives C, A drives D, and E is on its own.
_LINKS = [Link(0, 1, 0.1, 0.4), Link(1, 2, 0.1, 0.4), Link(0, 3, 0.1, 0.6)]
_CENTRES = np.array([(10, 10), (10, 30), (20, 20), (30, 10), (30, 30)])
_SIDE, _WIDTH, _NOISE = 40, 2.5, 0.3


def run(effort: Effort) -> Evidence:
    rng = np.random.default_rng(6)
    pixels = np.indices((_SIDE, _SIDE)).reshape(2, -1).T
    blobs = np.exp(-((pixels - _CENTRES[:, None]) ** 2).sum(axis=2) / (2 * _WIDTH**2))
    runs = simulate_bold(
        Network(5, _LINKS), tr=1, n_volumes=400, n_runs=effort.runs(50, 5), scanner_noise=0, random_state=rng
    )
    worst, found = [], []
    for sources in runs:
        components = spatial_ica(sources @ blobs + _NOISE * rng.standard_normal((400, len(pixels))), 20, 0)
        correlation = np.abs(np.corrcoef(sources.T, components.series.T)[:5, 5:])
        matched = correlation.argmax(axis=1)
        worst.append(correlation.max(axis=1).min())
        for link in _LINKS:
            test = direction_test(*components.series[:, matched[[link.source, link.target]]].T)
            found.append(test.effect[0] > 0 and test.p[0] < 0.05)
    yield Finding(
        "Every source is recovered at abs(r) > 0.9, from 20 components",
        f"the lowest abs(r) is {min(worst):.3f}",
        min(worst) > 0.9,
    )
    yield Finding("Every planted direction is found between the components", percent(float(np.mean(found))), all(found))
    figure = style.new_figure(4)
    for name, truth, estimate, (above, below) in zip(
        "ABCDE", blobs, components.maps[matched], figure.subplots(2, 5).T, strict=True
    ):
        for axes, values, title in ((above, truth, f"source {name}"), (below, estimate, "its component")):
            axes.imshow(values.reshape(_SIDE, _SIDE), cmap=style.UNSIGNED, vmin=0)
            axes.set(title=title, xticks=[], yticks=[])
    yield Picture({"desc": "sources"}, figure, "A drives B and D, B drives C, and E is on its own.")
