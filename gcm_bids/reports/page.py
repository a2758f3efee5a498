"""One self-contained HTML page for a subject or for the group."""

import base64
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from gcm_bids import __version__
from gcm_bids.io.analysis import find_analyses
from gcm_bids.io.atomic import write_bytes, write_text
from gcm_bids.io.names import file_stem
from gcm_bids.reports import (
    coherency,
    contrast,
    data,
    diffusion,
    gcm,
    group,
    ica,
    network,
    pattern,
    registration,
    responses,
)
from gcm_bids.reports.blocks import Block, analysis_title, pictures
from gcm_bids.reports.guide import GUIDE
from gcm_bids.reports.methods import methods_text

# By the name of the results that each one shows, in the order of the page.
SECTIONS = {
    "runs": data.runs_section,
    "registration": registration.registration_section,
    "conditions": data.conditions_section,
    "seeds": data.seeds_section,
    "gcm": gcm.gcm_section,
    "responses": responses.responses_section,
    "pattern": pattern.pattern_section,
    "coherency": coherency.coherency_section,
    "network": network.network_section,
    "ica": ica.ica_section,
    "tensor": diffusion.tensor_section,
    "tracts": diffusion.tracts_section,
    "contrast": contrast.contrast_section,
    "cohort": group.cohort_section,
    "tests": group.tests_section,
}


def write_report(out_dir: Path, owner: str) -> Path:
    """Write `owner`.html and its figures from the finished analyses in the output folder."""
    analyses = find_analyses(out_dir, owner)
    finished = [analysis for analysis in analyses if analysis.is_finished]
    if owner == "group":  # a comparison is what was asked for
        finished.sort(key=lambda analysis: not analysis.comparison)
    else:
        finished.sort(key=lambda analysis: bool(analysis.comparison))
    parts, figures = [], dict[str, bytes]()
    for analysis in finished:
        blocks = [
            block for name, section in SECTIONS.items() if analysis.summaries(name) for block in section(analysis)
        ]
        figures |= {f"{file_stem(analysis.entities | each.entities)}.png": each.png for each in pictures(blocks)}
        methods, references = methods_text(analysis.notes)
        parts.append(
            {
                "title": analysis_title(analysis),
                "warnings": [note.text for note in analysis.notes if note.kind == "warning"],
                "remarks": [note.text for note in analysis.notes if note.kind == "info"],
                "blocks": blocks,
                "methods": methods,
                "references": references,
                "settings": analysis.settings,
            }
        )
    folder = out_dir / owner / "figures"
    for outdated in {*folder.glob("*.png")} - {folder / name for name in figures}:
        outdated.unlink(missing_ok=True)
    for name, png in figures.items():
        write_bytes(folder / name, png)
    unfinished = [analysis_title(analysis) for analysis in analyses if not analysis.is_finished]
    path = out_dir / f"{owner}.html"
    write_text(
        path,
        render(
            owner,
            parts,
            unfinished,
            GUIDE if any("task" in a.entities or a.summaries("network") for a in finished) else (),
        ),
    )
    return path


def render(
    owner: str, parts: Sequence[dict[str, Any]], unfinished: Sequence[str] = (), guide: Sequence[Block] = ()
) -> str:
    """A page of parts, each with a title and blocks, and perhaps with notes, methods and settings."""
    environment = Environment(
        loader=PackageLoader("gcm_bids.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    return environment.get_template("report.html").render(
        version=__version__, owner=owner, parts=parts, unfinished=unfinished, guide=guide
    )
