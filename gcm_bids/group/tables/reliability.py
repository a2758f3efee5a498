"""reliability.tsv: whether each of a design's maps and matrices repeats."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from gcm_bids.io.names import file_stem
from gcm_bids.io.tables import write_table_if_changed
from gcm_bids.model.keys import CaseKey
from gcm_bids.model.summaries import GROUP_TESTS, MEAN_MAPS, Entities, Reliability
from gcm_bids.registry import MEASURES
from gcm_bids.store.records import Record

_DESCRIPTIONS = {
    "between_halves": "Correlation of the effect between random halves of the subjects",
    "within_subjects": "Mean correlation between a subject's odd and even runs, or halves of a run",
    "icc": "Median ICC(3,1) over places, between the subjects' first two sessions",
}
_COLUMNS = ("seed", "seg", "cond", "given", "meas", "n_subjects", *_DESCRIPTIONS, "mod")


def write_reliability(out_dir: Path, records: Sequence[Record]) -> None:
    """Write one table for each design, whichever commands its results are from."""
    tables: dict[str, dict[Any, list[Any]]] = defaultdict(dict)
    for record in (record for record in records if record.is_finished):
        for entities, measure, n_subjects, own in _reliabilities(record):
            row: dict[str, Any] = entities | {"meas": measure, "n_subjects": n_subjects}
            row |= dict(zip(_DESCRIPTIONS, (own["BetweenHalves"], own["WithinSubjects"], own["Icc"]), strict=True))
            tables[file_stem(record.entities, "reliability")][_place(entities, measure)] = list(map(row.get, _COLUMNS))
    for stem, table in tables.items():
        rows = [table[place] for place in sorted(table)]
        write_table_if_changed(out_dir / "group" / f"{stem}.tsv", _COLUMNS, rows, _DESCRIPTIONS)


def _place(entities: Entities, measure: str) -> tuple[object, ...]:
    """Sorts the rows by their names, so that the order of the commands does not matter."""
    case = CaseKey.of(entities)
    return case.atlas, case.seed, case.modulator, case.condition, case.given, list(MEASURES).index(measure)


def _reliabilities(record: Record) -> Iterator[tuple[Entities, str, int, Reliability]]:
    for mean in record.summaries(MEAN_MAPS):
        yield mean["Entities"], mean["Measure"], mean["Subjects"], mean
    for test in record.summaries(GROUP_TESTS):
        if "Reliability" in test:
            yield test["Entities"], test["Measure"], len(test["Subjects"]), test["Reliability"]
