"""One self-contained HTML page for a subject or for the group."""

import base64
import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from importlib.resources import files
from itertools import chain
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from gcm_bids import __version__, notes
from gcm_bids.io.atomic import write_bytes
from gcm_bids.io.names import file_stem
from gcm_bids.model.summaries import (
    COHORT,
    CONDITIONS,
    DIFFERENCES,
    GROUP_TESTS,
    REGISTRATION,
    RUNS,
    SELECTED_SEEDS,
    Topic,
)
from gcm_bids.registry import METHODS
from gcm_bids.reports.blocks import Block, Findings, Heading, Picture, pictures
from gcm_bids.reports.figures import style
from gcm_bids.reports.findings.model import firmest_first
from gcm_bids.reports.page_state import Stale, page_path, page_state
from gcm_bids.reports.sections.cohort import cohort_section
from gcm_bids.reports.sections.differences import differences_section
from gcm_bids.reports.sections.group_maps import group_maps_section
from gcm_bids.reports.sections.group_networks import group_networks_section
from gcm_bids.reports.sections.registration import registration_section
from gcm_bids.reports.sections.scan import conditions_section, runs_section, seeds_section
from gcm_bids.reports.sections.variants import variants_section
from gcm_bids.reports.text.findings import paragraph, short_list
from gcm_bids.reports.text.guide import GUIDE
from gcm_bids.reports.text.methods import methods_text
from gcm_bids.reports.text.phrases import record_title
from gcm_bids.reports.text.references import REFERENCES
from gcm_bids.reports.viewer import viewer_data
from gcm_bids.store.records import Record
from gcm_bids.store.transaction import transaction

_VIEWER_BYTES = 2_000_000  # on one page, for what is not significant
Section = Callable[[Record], Iterable[Block]]
_BEFORE_METHODS: list[tuple[Topic[Any], Section]] = [
    (RUNS, runs_section),
    (REGISTRATION, registration_section),
    (CONDITIONS, conditions_section),
    (SELECTED_SEEDS, seeds_section),
]
_AFTER_METHODS: list[tuple[Topic[Any], Section]] = [
    (DIFFERENCES, differences_section),
    (COHORT, cohort_section),
    (GROUP_TESTS, group_maps_section),
    (GROUP_TESTS, group_networks_section),
]


def _passages(record: Record) -> Iterator[list[Block]]:
    """Yields the blocks of a record, cut before each heading."""
    sections = [section for topic, section in _BEFORE_METHODS if record.summaries(topic)]
    sections += [method.module("section").section for method in METHODS.values()]
    sections += [section for topic, section in _AFTER_METHODS if record.summaries(topic)]
    for section in sections:
        passage: list[Block] = []
        for block in section(record):
            if passage and isinstance(block, Heading):
                yield passage
                passage = []
            passage.append(block)
        yield passage


def page_parts(records: Sequence[Record], stale: Sequence[Stale] = ()) -> Iterator[tuple[Record | None, list[Block]]]:
    """Yields the blocks of each finished record, after those that compare records. Call it within `style.applied()`."""
    is_group = all(record.key.is_group for record in records)
    finished = [record for record in records if record.is_finished]
    finished.sort(key=lambda record: bool(record.comparison) != is_group)  # a group's comparisons come first
    if variants := list(variants_section(finished, stale)):
        yield None, variants
    shown = defaultdict[str, list[list[Block]]](list)
    for record in finished:
        # Several commands on one scan may have the same data and seeds to tell of.
        passages = [passage for passage in _passages(record) if passage not in shown[record.name]]
        shown[record.name] += [] if is_group else passages
        yield record, [block for passage in passages for block in passage]


def write_report(out_dir: Path, folder_name: str, records: Sequence[Record], stale: Sequence[Stale]) -> None:
    """Write the page and the figures of a subject or of the group."""
    finished, folder = [record for record in records if record.is_finished], out_dir / folder_name / "figures"
    parts, written = [], set[Path]()
    with style.applied():
        for record, blocks in page_parts(records, stale):
            for picture in pictures(blocks):
                for extension, content in picture.files.items():
                    written.add(
                        path := folder / (file_stem((record.entities if record else {}) | picture.entities) + extension)
                    )
                    write_bytes(path, content)
                for axes in picture.figure.axes:  # a large study's figures would fill the memory
                    axes.remove()
            parts.append(
                _part(record, finished, blocks, stale)
                if record
                else {"title": "Variants side by side", "blocks": blocks}
            )
    has_lags = any(record.key.task or record.listed("timeseries") for record in finished)
    unfinished = [(record_title(record), record.name) for record in records if not record.is_finished]
    page = render(folder_name, parts, unfinished, GUIDE if has_lags else (), page_state(records, stale))
    with transaction(out_dir, folder_name) as change:
        change.write(page_path(out_dir, folder_name).name, page.encode(errors="backslashreplace"))
    for outdated in {*folder.glob("*.png"), *folder.glob("*.svg")} - written:
        outdated.unlink(missing_ok=True)


def _part(record: Record, others: Sequence[Record], blocks: list[Block], stale: Sequence[Stale]) -> dict[str, Any]:
    (methods, references), told = methods_text(record), notes.as_told(record.notes)
    return {
        "title": record_title(record, others),
        "stale": [each for each in stale if each.record == record.name and each.units[0] in record.units],
        "alerts": [note.text for note in told if note.kind == "alert"],
        "doubts": [note.text for note in told if note.kind == "doubt"],
        "warnings": [note.text for note in told if note.kind == "warning"],
        "remarks": [note.text for note in told if note.kind == "info"],
        "blocks": blocks,
        "methods": methods,
        "references": [REFERENCES[key].in_full for key in references],
        "viewer": viewer_data(record, _VIEWER_BYTES // len(others)),
        "settings": record.settings,
    }


def render(
    folder_name: str,
    parts: Sequence[dict[str, Any]],
    unfinished: Sequence[tuple[str, str]] = (),
    guide: Sequence[Block] = (),
    state: Sequence[str] = (),
) -> str:
    """A page of parts, each with a title and blocks, and perhaps with notes, methods and settings."""
    script = (files("gcm_bids.reports") / "templates" / "viewer.js").read_text(encoding="utf-8")
    found = [(part, [block.findings for block in part["blocks"] if isinstance(block, Findings)]) for part in parts]
    found = [(part, sorted(own, key=lambda each: each[0].firmness)) for part, own in found if own or part.get("doubts")]
    return _template().render(
        findings=[(part, short_list([*chain(*own)]), list(map(paragraph, own))) for part, own in found],
        lead=_first_pictures(parts),
        script=script,
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        alerts=list(dict.fromkeys(text for part in parts for text in part.get("alerts", ()))),
        version=__version__,
        folder_name=folder_name,
        parts=parts,
        unfinished=unfinished,
        guide=guide,
        state=state,
    )


def _first_pictures(parts: Sequence[dict[str, Any]]) -> list[Picture]:
    """Returns those of the firmest finding, in the first part that has a picture of any."""
    for part in parts:
        own = [(each, each.illustrates) for each in part["blocks"] if isinstance(each, Picture) and each.illustrates]
        if own:
            firmest = firmest_first(finding for _, finding in own)[0]
            return [picture for picture, finding in own if finding is firmest]
    return []


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("gcm_bids.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    return environment.get_template("report.html")
