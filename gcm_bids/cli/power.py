"""`gcm_tools power`: a group's power and error rate for each verdict, as a table and a figure."""

import os
from dataclasses import astuple, fields, replace
from pathlib import Path
from typing import Any

from gcm_bids import notes
from gcm_bids.effects.terms import common_regions
from gcm_bids.errors import DataError, OutputError, UsageError
from gcm_bids.inference.margin import not_validated
from gcm_bids.io.atomic import write_bytes
from gcm_bids.io.tables import encode_table
from gcm_bids.measures.latency import LEAST_COUPLED
from gcm_bids.model.recording import Recording
from gcm_bids.reports.figures import style
from gcm_bids.reports.figures.power import power_figure
from gcm_bids.settings import Settings
from gcm_bids.settings.declare import flag
from gcm_bids.simulate.planning import Outlook, Plan, Subject, pilot_outlooks, simulated_outlooks
from gcm_bids.steps.chain import at_once, clean_scan
from gcm_bids.workflows.planning.subjects import open_input, plan_subjects

_OF_A_SIMULATION = ("tr", "n_regions", "systemic", "noise", "n_brains")
_LEAST_IN_A_PILOT, _LEAST_SECONDS = 5, 120


def power(out_dir: Path, pilot: Path | None = None, **options: Any) -> int:
    existing = next(folder for folder in (out_dir.absolute(), *out_dir.absolute().parents) if folder.exists())
    if not (existing.is_dir() and os.access(existing, os.W_OK)):
        raise OutputError(f"{existing} is a file, or cannot be written to. Give another output folder.")
    plan = Plan(**options)
    if pilot is None:
        n_designs = len(plan.tr) * len(plan.minutes)
        notes.inform(f"Simulating {notes.count(plan.n_brains, 'brain')} for {notes.count(n_designs, 'design')}.")
        outlooks, n_regions = list(simulated_outlooks(plan)), plan.n_regions
    else:
        if idle := [flag(name) for name in options if name in _OF_A_SIMULATION]:
            raise UsageError(f"With --pilot no brain is simulated, so drop {notes.listing(idle)}.")
        subjects = _read_pilot(pilot, out_dir)
        outlooks = list(pilot_outlooks(replace(plan, minutes=options.get("minutes", ())), subjects))
        n_regions = subjects[0].series.shape[1]
    if apart := dict.fromkeys(words for each in outlooks for words in not_validated(60 * each.minutes, each.tr)):
        notes.warn(f"The verdict beyond latency has not been validated for {notes.listing(apart)}.")
    _write(outlooks, out_dir)
    _show(outlooks, plan, n_regions)
    print(f"Table: {out_dir / 'power.tsv'}\nFigure: {out_dir / 'power.png'}, and as SVG")
    return 0


def _read_pilot(folder: Path, out_dir: Path) -> list[Subject]:
    """Returns each subject's first scan, denoised as by the participant level, in the regions that all have."""
    dataset, labels, settings = open_input(Settings(folder, out_dir, dry_run=True))
    if not settings.series_atlas:
        raise DataError(f"{folder} holds no regional series. gcm_tools gather makes such a dataset from loose tables.")
    recordings: list[Recording] = []
    for plan in plan_subjects(dataset, labels, settings):
        for key, error in plan.failures:
            notes.warn(f"{key.folder_name} has a scan that is left out. {error}")
        for recording in (clean_scan(at_once, own.scan, settings).recording for own in plan.scans[:1]):
            if recording.timeline.used.sum() * (recording.tr or 0) < _LEAST_SECONDS:
                notes.warn(f"{plan.key.folder_name} is left out, since it has under {_LEAST_SECONDS} s of series.")
            else:
                recordings.append(recording)
    names = common_regions([own.geometry.names() for own in recordings]) if recordings else []
    if len(recordings) < _LEAST_IN_A_PILOT or len(names) < LEAST_COUPLED:
        raise DataError(
            f"A pilot needs {_LEAST_IN_A_PILOT} subjects with {LEAST_COUPLED} regions in common, and {folder} has "
            f"{len(recordings)} with {len(names)}. Without --pilot, brains are simulated."
        )
    if len(trs := {round(own.tr or 0, 2) for own in recordings}) > 1:
        raise DataError(
            f"The subjects of {folder} have TRs of {notes.listing(sorted(trs))} s. Keep only the subjects of one TR."
        )
    return [
        Subject(own.data[:, list(map(own.geometry.names().index, names))], own.timeline, own.tr or 0)
        for own in recordings
    ]


def _write(outlooks: list[Outlook], out_dir: Path) -> None:
    rows = [[round(cell, 3) if isinstance(cell, float) else cell for cell in astuple(each)] for each in outlooks]
    write_bytes(out_dir / "power.tsv", encode_table([field.name for field in fields(Outlook)], rows))
    with style.applied():
        figure = power_figure(outlooks)
    for kind in ("png", "svg"):
        write_bytes(out_dir / f"power.{kind}", style.encode(figure, kind))


def _show(outlooks: list[Outlook], plan: Plan, n_regions: int) -> None:
    print(
        f"A link passes on {plan.coupling:g} of its source's series {plan.lag:g} s later. For lagchange, it has that "
        f"lag in half of the run, and none in the other half.\nAll pairs of {n_regions} regions are tested, at a "
        "family-wise p < 0.05.\n\nverdict          TR (s)  minutes  subjects  power  error rate"
    )
    for each in outlooks:
        error_rate = "n/a" if each.error_rate is None else f"{each.error_rate:.0%}"
        print(f"{each.verdict:15}{each.tr:8g}{each.minutes:9g}{each.n_subjects:10}{each.power:7.0%}{error_rate:>12}")
    print("\nPower: the share of such links that are found, with the right sign.")
    if outlooks[0].error_rate is not None:
        print("Error rate: the share of studies without any neural lag that find something. Blood alone gives a lag.")
