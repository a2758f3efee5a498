"""The order of a scan's steps.

Each step goes through `step(name, function, **arguments)`. `at_once` calls the function. The graph makes a node of it
instead, and returns a stand-in for its result, so nothing here may look into what a step returns.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from gcm_bids.inputs.runs.run import Run
from gcm_bids.inputs.runs.scan import Scan
from gcm_bids.inputs.seeds.plan import SeedPlan
from gcm_bids.registry import METHODS
from gcm_bids.settings import Settings
from gcm_bids.settings.seeds import GlmPeak
from gcm_bids.steps.alignment import find_motion, register_runs, resample_run
from gcm_bids.steps.conditions import check_conditions
from gcm_bids.steps.denoising import denoise_runs
from gcm_bids.steps.methods import run_follow_up, run_method
from gcm_bids.steps.reading import correct_slice_timing, read_run
from gcm_bids.steps.seeds import select_seed, select_seeds

RunStep = Callable[..., Any]


def at_once(name: str, function: Callable[..., Any], **arguments: Any) -> Any:
    return function(**arguments)


class CleanScan(NamedTuple):
    recording: Any
    unsmoothed: Any  # None unless a method needs it
    transforms: Any  # None unless the runs are aligned here


class AnalysedScan(NamedTuple):
    seeds: Any
    results: list[Any]  # of the conditions, the methods and their follow-ups


def clean_scan(step: RunStep, scan: Scan, settings: Settings) -> CleanScan:
    """Read → slice timing → motion and registration → detrend, denoise and pool."""
    runs = [_read(step, number, run, settings) for number, run in enumerate(scan.runs, start=1)]
    transforms = unsmoothed = None
    if alignment := scan.runs[0].alignment:
        motions = [step(f"motion_{index + 1}", find_motion, series=series) for index, series in enumerate(runs)]
        transforms = step("register", register_runs, motions=motions, to_template=alignment.to_template)
        runs = [
            step(f"resample_{i + 1}", resample_run, series=series, transforms=transforms, index=i, settings=settings)
            for i, series in enumerate(runs)
        ]
    if settings.smoothing_fwhm and any(METHODS[name].needs_unsmoothed for name in settings.method):
        unsmoothed = step(
            "unsmoothed", denoise_runs, runs=[*runs], scan=scan, settings=replace(settings, smoothing_fwhm=0)
        )
    return CleanScan(step("denoise", denoise_runs, runs=runs, scan=scan, settings=settings), unsmoothed, transforms)


def _read(step: RunStep, number: int, run: Run, settings: Settings) -> Any:
    series = step(f"read_{number}", read_run, bold=run, settings=settings)
    return step(f"slice_timing_{number}", correct_slice_timing, series=series) if run.timing.slice_times else series


def analyse_scan(
    step: RunStep, recording: Any, plans: Sequence[SeedPlan], settings: Settings, unsmoothed: Any = None
) -> AnalysedScan:
    """GLM seeds → all seeds → conditions, and each method of `settings` → its follow-up."""
    glm_seeds = [
        step(f"glm_seed_{plan.spec.name}", select_seed, recording=recording, plan=plan, settings=settings)
        for plan in plans
        if isinstance(plan.place, GlmPeak)
    ]
    seeds = step("seeds", select_seeds, recording=recording, plans=[*plans], glm_seeds=glm_seeds, settings=settings)
    results = (
        [step("conditions", check_conditions, recording=recording, settings=settings)] if settings.condition else []
    )
    for method in settings.bold_methods:
        inputs = {"method": method.name, "recording": recording, "seeds": seeds}
        own_data = unsmoothed if method.needs_unsmoothed else None
        results.append(step(method.node or method.name, run_method, unsmoothed=own_data, settings=settings, **inputs))
        if method.follow_up and not settings.effects_only:
            results.append(step(method.follow_up, run_follow_up, maps=results[-1], **inputs))
    return AnalysedScan(seeds, results)
