"""Time reversal against unequal noise (Haufe et al. 2013), and the calibration of its test."""

from itertools import product

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.reports.blocks import Picture
from gcm_bids.reports.figures import style
from gcm_bids.simulate import Network, simulate_bold
from gcm_bids.simulate.experiment import Rates, dgc_rates, dgc_with_null, direction_tests, pair
from gcm_bids.validation.findings import Effort, Evidence, Finding, percent, series_of

# The thesis's neural model has a time constant of 0.1 s; without links, a coarser step loses nothing.
_UNLINKED = Network(2, persistence=0.9**10, step=0.1)


def run(effort: Effort) -> Evidence:
    rng, n_runs = np.random.default_rng(3), effort.runs(2000, 400)

    def unlinked(n_volumes: int) -> dict[str, Array]:
        clean = simulate_bold(
            _UNLINKED, tr=1, n_volumes=n_volumes, n_runs=n_runs, bold_noise=0, scanner_noise=0, random_state=rng
        )
        noise = rng.standard_normal(clean.shape)
        return {"independent series": clean + 0.2 * noise, "a noisier copy": clean[..., :1] + noise * [0.2, 1]}

    by_length = {n_volumes: unlinked(n_volumes) for n_volumes in (150, 500, 1200)}
    copies = by_length[500]["a noisier copy"]
    faked = dgc_rates(copies).found
    yield Finding(
        "dgc finds a direction between a series and a noisier copy of it", f"in {percent(faked)} of runs", faked > 0.5
    )
    for case, order in product(by_length[150], (1, 2)):
        rates = [100 * float(np.mean(direction_tests(runs[case], order)[1] < 0.05)) for runs in by_length.values()]
        yield Finding(
            f"direction_test rejects in 2–7 % for {case} at order {order} (150, 500, 1,200 volumes)",
            f"{series_of(rates, 1)} %",
            2 <= min(rates) <= max(rates) <= 7,
        )

    weak = simulate_bold(pair(0.1, 0.05), tr=1, n_volumes=500, n_runs=n_runs, random_state=rng)
    found = Rates.of(*direction_tests(weak)).found
    yield Finding(
        "It finds at least 55 % of weak links (I = 0.1, D = 50 ms, TR 1 s, 500 volumes)",
        f"{percent(found)}; dgc finds {percent(dgc_rates(weak).found)}",
        found >= 0.55,
    )
    noisy = simulate_bold(
        pair(0.3, 0.05), tr=1, n_volumes=500, n_runs=n_runs // 2, scanner_noise=(1, 0.2), random_state=rng
    )
    cases = {"No lag; y is a noisier copy of x": copies, "x drives y, but is the noisier": noisy}
    values = {title: (dgc_with_null(runs, 1)[0], direction_tests(runs)[0]) for title, runs in cases.items()}
    right = [float(np.mean(each > 0)) for each in values["x drives y, but is the noisier"]]
    yield Finding(
        "With a noisier source, trgc has the right sign in at least 95 %",
        f"{percent(right[1])}; dgc in {percent(right[0])}",
        right[1] >= 0.95,
    )

    figure = style.new_figure(2.8)
    for (title, measures), axes in zip(values.items(), figure.subplots(1, 2), strict=True):
        for name, each, colour in zip(("dgc", "trgc"), measures, (style.GREY, style.LEADS), strict=True):
            axes.hist(each, np.linspace(-0.15, 0.25, 80), color=colour, alpha=0.7, label=name)
        axes.axvline(0, color="black", linewidth=0.8)
        axes.set(title=title, xlabel="← y leads      x leads →", ylabel="runs")
        axes.legend()
    yield Picture({"desc": "noise"}, figure, "Unequal noise shifts dgc towards the cleaner series; trgc stays put.")
