"""What each command of `gcm_tools` does. Each imports only what it needs."""

import io
from collections.abc import Collection, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from gcm_bids import notes
from gcm_bids.errors import UsageError
from gcm_bids.settings.declare import flag


def demo(out_dir: Path) -> int:
    from gcm_bids.settings import Settings
    from gcm_bids.simulate.study import DECOY, DECOY_LATENCY, DEMO, REGIONS, write_study
    from gcm_bids.workflows import run_group, run_participant

    settings = Settings(out_dir / "bids", out_dir / "out")
    notes.inform(f"Simulating {DEMO.n_subjects} subjects in {settings.bids_dir}")
    write_study(settings.bids_dir, DEMO)
    run_participant(settings)
    run_group(settings)
    print("Planted chain: " + " → ".join(f"{name} at {centre}" for name, centre in REGIONS.items()))
    print(f"Planted decoy at {DECOY}: the seed's own activity, with a blood response {DECOY_LATENCY:g} s late")
    print(f"One subject's report: {settings.out_dir / 'sub-01.html'}")
    print(f"The group's report:   {settings.out_dir / 'group.html'}")
    print("One subject's verdict stops at 'lag'. The group's tells the chain from the decoy.")
    return 0


def simulate(out: Path | None, **options: Any) -> int:
    import numpy as np

    from gcm_bids.io.atomic import write_bytes
    from gcm_bids.simulate import Experiment, Hrf, Study, power, write_study

    if out is not None and out.suffix != ".npz":
        _refuse_others(options, [field.name for field in fields(Study)], "a BIDS study")
        write_study(out, Study(**options))
        print(f"Wrote the study to {out}, and its truth to {out / 'code' / 'truth.json'}.")
        return 0
    allowed = [field.name for field in fields(Experiment)]
    _refuse_others(options, allowed if out else [*allowed, "order"], "arrays" if out else "a power estimate")
    order = options.pop("order", 1)
    options["hrf"] = Hrf(options.get("hrf", "boynton"))
    experiment = Experiment(**options)
    if out:
        buffer = io.BytesIO()
        truth = {name: getattr(experiment, name) for name in ("tr", "strength", "delay")}
        np.savez(buffer, bold=experiment.simulate(), format_version=1, **truth)
        write_bytes(out, buffer.getvalue())
        print(f"Wrote {out}. Its array 'bold' is (runs, volumes, regions), and region 0 drives region 1.")
        return 0
    result = power(experiment, order)
    print(
        f"A link of strength {experiment.strength:g} and delay {experiment.delay:g} s, in {experiment.n_volumes} "
        f"volumes at TR {experiment.tr:g} s; one subject, uncorrected p < 0.05, {experiment.n_runs} runs:"
    )
    for name, rates in (("dgc", result.dgc), ("trgc", result.trgc)):
        print(f"  {name:4}  power {rates.found:.1%}, wrong sign {rates.reversed:.1%}")
    return 0


def _refuse_others(options: dict[str, Any], allowed: Collection[str], what: str) -> None:
    if others := [flag(name) for name in options if name not in allowed]:
        raise UsageError(f"{notes.listing(others)} does not apply to {what}. See gcm_tools simulate --help.")


def validate(out_dir: Path, only: Sequence[str], quick: bool) -> int:
    from gcm_bids.validation import runner
    from gcm_bids.validation.findings import Effort

    for title, findings in runner.validate(only, out_dir, Effort(quick)):
        rows = [runner.HEADER, ["---"] * 3, *map(runner.as_row, findings)]
        print(f"## {title}\n", *(f"| {' | '.join(row)} |" for row in rows), "", sep="\n", flush=True)
    print(f"Figures: {out_dir / 'validation.html'}")
    return 0


def series(
    table: Path, out_dir: Path | None, tr: float | None, columns: Sequence[str], given: Sequence[str], **options: Any
) -> int:
    from gcm_bids.cli.series import analyse_table
    from gcm_bids.interfaces.finishing import finish_folder
    from gcm_bids.settings import Settings

    settings = Settings(table, out_dir or Path(f"{table.stem}_network"), method=("network",), **options)
    if settings.out_dir.is_file():
        raise UsageError(
            f"The output folder {settings.out_dir} is a file. Give one table at a time, and then a folder."
        )
    with notes.collecting() as made:
        key = analyse_table(table, tr, columns, given, settings)
    notes.add(made)
    finish_folder(key, settings, report=settings.wants_report(key.folder_name))
    print(f"Matrices: {settings.out_dir / key.folder_name / 'func'}")
    return 0


def power(**options: Any) -> int:
    from gcm_bids.cli.power import power

    return power(**options)


def gather(**options: Any) -> int:
    from gcm_bids.cli.gather import gather

    return gather(**options)


def atlases(name: str | None) -> int:
    from gcm_bids.inputs.atlases.built_in import region_names
    from gcm_bids.reports.text.references import REFERENCES
    from gcm_bids.settings.atlases import ATLASES, built_in_atlas

    if name is None:
        for atlas in ATLASES.values():
            print(f"{atlas.name}: {len(region_names(atlas))} regions in {atlas.space} space; {atlas.content}")
            print(f"  Terms: {atlas.terms}\n  Cite:  {REFERENCES[atlas.reference].in_full}\n")
        print("Use them as --labels NAME, --method network --atlas NAME, or --seed 'M1=Desikan:left precentral gyrus'.")
    elif found := built_in_atlas(name):
        print(*region_names(found), sep="\n")
    else:
        raise UsageError(f"There is no built-in atlas {name!r}. There are: {', '.join(ATLASES)}.")
    return 0
