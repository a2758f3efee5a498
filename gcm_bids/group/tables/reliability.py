"""reliability.tsv: whether each of a design's maps and matrices repeats."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from gcm_bids.io.names import file_stem
from gcm_bids.io.tables import write_table_if_changed
from gcm_bids.model.summaries import GROUP_TESTS, MEAN_MAPS, Entities, Reliability
from gcm_bids.store.records import Record

_DESCRIPTIONS = {
    "between_halves": "Correlation of the effect between random halves of the subjects",
    "within_subjects": "Mean correlation between a subject's odd and even runs, or halves of a run",
    "icc": "Median ICC(3,1) over places, between the subjects' first two sessions",
}
_COLUMNS = ("seed", "seg", "cond", "given")


def write_reliability(out_dir: Path, records: Sequence[Record]) -> None:
    """Write one table for each design, whichever commands its results are from."""
    tables: dict[str, dict[tuple[str, ...], list[float | None]]] = defaultdict(dict)
    for record in (record for record in records if record.is_finished):
        for entities, measure, n_subjects, own in _reliabilities(record):
            names = (*(entities.get(column, "") for column in _COLUMNS), measure)
            numbers = [n_subjects, own["BetweenHalves"], own["WithinSubjects"], own["Icc"]]
            tables[file_stem(record.entities, "reliability")][names] = numbers
    for stem, table in tables.items():
        header, rows = [*_COLUMNS, "meas", "n_subjects", *_DESCRIPTIONS], [[*key, *row] for key, row in table.items()]
        write_table_if_changed(out_dir / "group" / f"{stem}.tsv", header, rows, _DESCRIPTIONS)


def _reliabilities(record: Record) -> Iterator[tuple[Entities, str, int, Reliability]]:
    for mean in record.summaries(MEAN_MAPS):
        yield mean["Entities"], mean["Measure"], mean["Subjects"], mean
    for test in record.summaries(GROUP_TESTS):
        if "Reliability" in test:
            yield test["Entities"], test["Measure"], len(test["Subjects"]), test["Reliability"]
