"""A brain of many regions, whose vessels and networks are the same in all its subjects."""

import math
from dataclasses import dataclass

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.simulate.background import Background
from gcm_bids.simulate.bold import Hrf, simulate_bold
from gcm_bids.simulate.neural import Link, Network

_PEAK_SD, _USUAL_WIDTH, _WIDTH_SD = 0.7, 1.25, 0.3  # seconds
_LONGEST_STEP = 0.5  # seconds


@dataclass(frozen=True, eq=False)
class Brain:
    responses: list[Hrf]
    background: Background
    noise: float

    @classmethod
    def random(cls, n_regions: int, systemic: float, noise: float, rng: np.random.Generator) -> "Brain":
        """Its responses vary in their peaks and, independently, in their widths."""
        peaks = rng.normal(0, _PEAK_SD, n_regions)
        widths = np.maximum(rng.normal(_USUAL_WIDTH, _WIDTH_SD, n_regions), 0.5)
        # Boynton's response peaks two widths after its start.
        responses = [Hrf(tau=w, latency=peak - 2 * (w - _USUAL_WIDTH)) for peak, w in zip(peaks, widths, strict=True)]
        return cls(responses, Background.random(n_regions, min(5, n_regions // 3), systemic, rng), noise)

    def runs(
        self,
        n_subjects: int,
        tr: float,
        seconds: float,
        rng: np.random.Generator,
        link: tuple[float, float] | None = None,
    ) -> Array:
        """Returns (n_subjects, n_volumes, n_regions). `link` is the coupling and the lag from region 0 to region 1."""
        step = tr / math.ceil(tr / _LONGEST_STEP)
        links = [Link(0, 1, link[0], link[1] - step)] if link else []
        return simulate_bold(
            Network(len(self.responses), links, persistence=0, step=step),
            tr=tr,
            n_volumes=round(seconds / tr),
            n_runs=n_subjects,
            hrf=self.responses,
            bold_noise=0,
            scanner_noise=self.noise,
            random_state=rng,
            background=self.background,
        )
