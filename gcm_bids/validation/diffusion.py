"""Roebroeck's 2006 thesis, chapter 3: crossing fibres in a chiasm, at ever coarser resolution."""

import numpy as np

from gcm_bids.measures.tensor import fit_tensors
from gcm_bids.measures.tractography import STEP, track
from gcm_bids.reports.blocks import Picture
from gcm_bids.reports.figures import style
from gcm_bids.simulate.phantoms import bundle_signal, gradient_scheme
from gcm_bids.validation.findings import Effort, Evidence, Finding, percent

_SIDE, _DEPTH, _FACTORS = 96, 8, (1, 2, 4, 8)


def run(effort: Effort) -> Evidence:
    x, y, _ = np.indices((_SIDE, _SIDE, _DEPTH)) - (_SIDE - 1) / 2
    bundles = []
    for side in (-1, 1):
        # Nasal fibres cross in a straight line; temporal ones run beside them, and turn back.
        for centre, slope in (
            (0.8 * side * y, 0.8 * side + 0 * y),
            (side * (np.hypot(0.8 * y, 6) + 7), side * 0.64 * y / np.hypot(0.8 * y, 6)),
        ):
            direction = np.stack([slope, np.ones_like(y), np.zeros_like(y)], axis=-1) / np.hypot(slope, 1)[..., None]
            bundles.append(direction * (np.abs(x - centre) < 4)[..., None])
    scheme = gradient_scheme(30)
    signal, shares, figure = bundle_signal(bundles, *scheme), [], style.new_figure(2.8)
    for factor, axes in zip(_FACTORS, figure.subplots(1, 4), strict=True):
        n = _SIDE // factor
        coarse = signal.reshape(n, factor, n, factor, _DEPTH // factor, factor, -1).mean(axis=(1, 3, 5))
        elements, maps = fit_tensors(coarse.reshape(-1, len(scheme[0])), *scheme)
        i, j, _ = np.indices(coarse.shape[:3])
        nerve = (j == n // 6) & (i < n / 2) & (maps["fa"].reshape(i.shape) > 0.3)
        lines = track(elements.reshape(*i.shape, 6), np.diag([factor] * 3 + [1]), nerve, step_mm=STEP)
        crossed, uncrossed = lines.n_through([np.asarray((j >= 5 * n // 6) & side) for side in (i >= n / 2, i < n / 2)])
        shares.append(crossed / max(crossed + uncrossed, 1))
        axes.imshow(maps["fa"].reshape(i.shape)[..., 0].T, cmap="gray", origin="lower")
        for line in lines.lines[:: len(lines.lines) // 60 + 1]:
            axes.plot(line[:, 0], line[:, 1], color=style.FOLLOWS, linewidth=0.5)
        axes.set(title=f"voxels of {factor}", xticks=[], yticks=[])
    measured = ", ".join(map(percent, shares))
    yield Finding(
        "Crossing fibres, half of all, are under-represented (voxels of 1, 2, 4, 8)", measured, max(shares) < 0.5
    )
    yield Finding("With one step for all, coarser voxels make that worse", measured, shares[-1] < shares[0])
    yield Picture({"desc": "chiasm"}, figure, "Streamlines from one nerve, over FA.")
