"""Regional latencies against unequal haemodynamics: the error rates and the power of reslag."""

from itertools import product

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.core.timeline import RunSpan, Timeline
from gcm_bids.inference.permutation import permutation_test
from gcm_bids.inference.pvalues import ALPHA
from gcm_bids.measures.band import BandTransform
from gcm_bids.measures.latency import lags_among
from gcm_bids.measures.latency_map import References
from gcm_bids.reports.blocks import Picture
from gcm_bids.reports.figures import style
from gcm_bids.simulate.background import Background
from gcm_bids.simulate.bold import Hrf, simulate_bold
from gcm_bids.simulate.experiment import Rates, direction_tests
from gcm_bids.simulate.neural import Link, Network
from gcm_bids.validation.findings import Effort, Evidence, Finding, percent, series_of

_SUBJECTS, _REGIONS, _VOXELS_PER_REGION = 20, 40, 20
_DURATION = 600.0
_CENSORED = 0.1
_EARLY = 1.5
# With the step and the persistence, the neural lag is 1 s, and the target takes 0.7 of the source's activity.
_LINK = Link(0, 1, 0.455, 0.85)


def study(
    rng: np.random.Generator, tr: float = 1, *, systemic: float = 0, link: bool = False, noise: float = 0.5
) -> Array:
    """(subjects, volumes, regions). Responses vary by region (SD 0.7 s), and are the same in all subjects."""
    latencies = rng.normal(0, 0.7, _REGIONS)
    if link:
        latencies[1] = latencies[0] - _EARLY
    # Half of a response's delay is a shift, and half a change of its shape.
    responses = [Hrf(tau=max(0.4, 1.25 + each / 6), latency=each / 2) for each in latencies]
    return simulate_bold(
        Network(_REGIONS, [_LINK] if link else [], persistence=0.35, step=0.1),
        tr=tr,
        n_volumes=round(_DURATION / tr),
        n_runs=_SUBJECTS,
        hrf=responses,
        bold_noise=0,
        scanner_noise=noise,
        random_state=rng,
        background=Background.random(_REGIONS, systemic=systemic, random_state=rng),
    )


def _transform(n_times: int, tr: float, censored: float, rng: np.random.Generator) -> BandTransform:
    run = RunSpan(slice(0, n_times), np.arange(n_times), rng.random(n_times) >= censored, np.empty((0, 0)))
    return BandTransform.over(Timeline.of([run]), tr)


def _of_regions(runs: Array, tr: float, censored: float, rng: np.random.Generator) -> Array:
    """Each subject's reslag for every pair; the first is from region 0 to region 1."""
    pairs = np.triu_indices(_REGIONS, 1)
    return np.array([lags_among(_transform(len(run), tr, censored, rng), run).residual[pairs] for run in runs])


def _of_voxels(runs: Array, tr: float, censored: float, rng: np.random.Generator) -> Array:
    """The map of a seed in region 0, over noisy voxels of all other regions; the first is in region 1."""
    maps = []
    for run in runs:
        voxels = np.repeat(run, _VOXELS_PER_REGION, axis=1).astype(np.float32)
        voxels += 0.7 * rng.standard_normal(voxels.shape, dtype=np.float32)
        references = References(_transform(len(run), tr, censored, rng), voxels)
        seed = voxels[:, :_VOXELS_PER_REGION].mean(axis=1, keepdims=True)
        maps.append(references.place(voxels[:, _VOXELS_PER_REGION:], seed, [seed[:, :0]]).residual[0])
    return np.array(maps)


def _tested(values: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    result = permutation_test(values, n_perm=1000, random_state=rng)
    return result.t, result.p


def run(effort: Effort, random_seed: int = 17) -> Evidence:
    rng = np.random.default_rng(random_seed)
    kinds = {"regions": (_of_regions, 0.5, effort.runs(20, 3)), "voxel maps": (_of_voxels, 0.0, effort.runs(60, 8))}
    # The places of one study share their luck, so a few studies give only a rough rate.
    low, high, most = (1, 10, 14) if effort.quick else (3, 7, 10)

    def rate(kind: str, tr: float, censored: float = 0, systemic: float = 0) -> float:
        measure, noise, n_studies = kinds[kind]
        studies = (study(rng, tr, systemic=systemic, noise=noise) for _ in range(n_studies))
        return 100 * float(np.mean([_tested(measure(runs, tr, censored, rng), rng)[1] < ALPHA for runs in studies]))

    cases = [(0.7, 0), (2, _CENSORED)] if effort.quick else list(product((0.7, 2), (0, _CENSORED)))
    for kind in kinds:
        rates = [rate(kind, tr, censored) for tr, censored in cases]
        which = "; ".join(f"TR {tr:g} s{', a tenth censored' if censored else ''}" for tr, censored in cases)
        yield Finding(
            f"With no neural lag, reslag rejects in {low}–{high} % for {kind} ({which})",
            f"{series_of(rates, 1)} %",
            low <= min(rates) <= max(rates) <= high,
        )
        systemic = rate(kind, 1, systemic=0.6)
        yield Finding(
            f"With a systemic signal of 0.6 of the SD, that stays under {most} % for {kind}",
            f"{systemic:.1f} %",
            systemic < most,
        )

    least, most_wrong = (0.5, 0.1) if effort.quick else (0.7, 0.05)
    for kind, (measure, noise, _) in kinds.items():
        tests: dict[str, list[tuple[Array, Array]]] = {"reslag": [], "trgc": []}
        for _ in range(effort.runs(100, 12)):
            runs = study(rng, link=True, noise=noise)
            tests["reslag"].append(_tested(measure(runs, 1, 0, rng)[:, :1], rng))
            noisy = runs[..., :2] + np.sqrt(0.5**2 - noise**2) * rng.standard_normal(runs[..., :2].shape)
            tests["trgc"].append(_tested(direction_tests(noisy)[0][:, None], rng))
        reslag, trgc = (Rates.of(*np.hstack(each)) for each in tests.values())
        yield Finding(
            f"With a neural lag of 1 s and the target's response {_EARLY:g} s early, trgc is reversed, and "
            f"reslag finds the link in at least {least:.0%} and its reverse in under {most_wrong:.0%} for {kind}",
            f"trgc reversed in {percent(trgc.reversed)}; reslag right in {percent(reslag.found)}, "
            f"wrong in {percent(reslag.reversed)}",
            trgc.reversed > 0.5 and reslag.found >= least and reslag.reversed < most_wrong,
        )

    figure = style.new_figure(2.6, 7)
    for (name, each), axes in zip(tests.items(), figure.subplots(1, 2, sharex=True), strict=True):
        axes.hist(np.hstack(each)[0], 15, color=style.LEADS if name == "reslag" else style.GREY)
        axes.axvline(0, color="black", linewidth=0.8)
        axes.set(title=name, xlabel="group t; the true direction is positive", ylabel="studies")
    yield Picture({"desc": "power"}, figure, "The target's early response reverses trgc, and not reslag.")
