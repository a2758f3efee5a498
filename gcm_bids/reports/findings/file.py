"""findings.json: each statement of the group's Findings, as data."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from gcm_bids import __version__, notes
from gcm_bids.errors import GcmError
from gcm_bids.io.atomic import write_json
from gcm_bids.io.names import file_stem
from gcm_bids.io.text import read_json
from gcm_bids.reports.findings.group import group_findings, tests_by_case
from gcm_bids.reports.findings.model import Finding, Place, Side
from gcm_bids.reports.page_state import Stale, page_state
from gcm_bids.reports.text.findings import paragraph, statement
from gcm_bids.store.records import Record
from gcm_bids.store.units import digest_of

_FORMAT_VERSION = 1


def write_findings(out_dir: Path, records: Sequence[Record], stale: Sequence[Stale]) -> None:
    """Write one file for each design, whichever commands its results are from."""
    by_path = defaultdict(list)
    for record in (record for record in records if record.is_finished and tests_by_case(record)):
        by_path[out_dir / "group" / f"{file_stem(record.entities, 'findings')}.json"].append(record)
    for path, own in by_path.items():
        own_stale = [each for each in stale if each.record == own[0].name]
        if (state := digest_of(page_state(own, own_stale))) != _state_in(path):
            write_json(path, _content(own, own_stale) | {"State": state})
    for path in {*(out_dir / "group").glob("*_findings.json")} - by_path.keys():
        path.unlink()


def _state_in(path: Path) -> str | None:
    with suppress(GcmError):
        return read_json(path).get("State") if path.is_file() else None
    return None


def _content(records: Sequence[Record], stale: Sequence[Stale]) -> dict[str, Any]:
    by_case = [group_findings(record, case) for record in records for case in tests_by_case(record)]
    every = sorted((each for own in by_case for each in own), key=lambda each: (each.firmness, str(each.key)))
    told = notes.as_told([note for record in records for note in record.notes])
    return {
        "FormatVersion": _FORMAT_VERSION,
        "GeneratedBy": f"gcm_bids {__version__}",
        "Comparison": str(records[-1].comparison),
        "Compared": records[-1].comparison.as_json(),
        "Doubts": [*(note.text for note in told if note.kind in ("alert", "doubt")), *(s.in_words for s in stale)],
        "Paragraphs": list(map(paragraph, sorted(by_case, key=lambda own: own[0].firmness))),
        "Findings": list(map(_finding, every)),
    }


def _finding(finding: Finding) -> dict[str, Any]:
    assert finding.test
    return {
        "Kind": finding.kind,
        "Statement": statement(finding),
        "Entities": finding.key.case.entities,
        "Measure": finding.measure,
        "Change": finding.change or None,
        "NumberOfSubjects": len(finding.test["Subjects"]),
        "Count": finding.count,
        "CountOf": finding.noun,
        "Statistic": finding.test.get("Statistic", "t"),
        "Correction": finding.test.get("Correction", "pfwe"),
        **{key: value for key, value in finding.test.items() if key in ("Margin", "NotValidatedFor", "Reach")},
        "Places": [dict(_place(finding, place)) for place in finding.places],
    }


def _place(finding: Finding, place: Place) -> Iterator[tuple[str, Any]]:
    if place.cluster is None:
        ends = {"Source": place.source, "Target": place.target}
        yield from ends.items()
    else:
        ends = {"Source": "seed", "Target": "cluster"}
        yield from {"Cluster": place.cluster, "Region": place.target or None, "Peak": place.peak_mm or None}.items()
    direction = finding.direction(place)
    yield from zip(("Leader", "Follower"), [*ends.values()][::direction] if direction else (None, None), strict=True)
    yield from {"Effect": place.effect, "Statistic": place.statistic, "P": place.p}.items()
    if place.neural_lag:
        yield "NeuralLag", {"Seconds": place.neural_lag["Seconds"], "Interval": place.neural_lag["Interval"]}
    if place.sides:
        yield from {"Pattern": place.pattern or None, "SidesOf": place.sides_of}.items()
        yield "Sides", list(map(_side, place.sides))


def _side(side: Side) -> dict[str, Any]:
    return {
        "Name": side.name,
        "NumberOfSubjects": side.n_subjects,
        "Mean": side.mean,
        "Interval": side.interval,
        "Direction": side.direction,
    }
