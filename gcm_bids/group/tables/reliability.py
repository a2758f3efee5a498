"""Whether a group's map or matrix repeats, and the table that says so for all of them."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.effects.terms import Term
from gcm_bids.group.planning.participants import SubjectVariables
from gcm_bids.group.stats.inference import build_design
from gcm_bids.inference.reliability import icc, mean_agreement, split_half
from gcm_bids.io.names import file_stem
from gcm_bids.io.tables import write_table_if_changed
from gcm_bids.model.summaries import COHORT, GROUP_TESTS, Entities, Reliability
from gcm_bids.store.records import Record

_LEAST_RETESTED = 3
_DESCRIPTIONS = {
    "between_halves": "Correlation of the effect between random halves of the subjects",
    "within_subjects": "Mean correlation between a subject's odd and even runs, or halves of a run",
    "icc": "Median ICC(3,1) over places, between the subjects' first two sessions",
}
_COLUMNS = ("seed", "seg", "cond", "given")


def reliability_of(
    members: Mapping[str, list[Term]],
    values: Array,
    read: Callable[[list[Term]], Array],
    variables: SubjectVariables,
    random_seed: int,
) -> tuple[Reliability, Array | None]:
    """`values` are the subjects' effects, and `read` gives them for any terms. Also returns the ICC of each column."""
    subjects = np.array(list(members))
    order = (
        np.array([variables.tested[1][subject] for subject in subjects])
        if variables.tested
        else np.zeros(len(subjects))
    )
    rng = np.random.default_rng(random_seed)
    between = split_half(values, lambda rows: build_design(variables, subjects[rows].tolist()), order, rng)
    terms = [term for own in members.values() for term in own]
    is_difference = any(term.weight < 0 for term in terms)
    within = None if is_difference else mean_agreement(term.metadata.get("Repeatability") for term in terms)
    retested = [pair for own in members.values() if len(pair := _sessions(own)[:2]) == 2]
    columns = None
    if len(retested) >= _LEAST_RETESTED:
        columns = icc(*(np.array([read(pair[session]) for pair in retested]) for session in (0, 1)))
    median = round(float(np.nanmedian(columns)), 3) if columns is not None and np.isfinite(columns).any() else None
    return Reliability(BetweenHalves=between, WithinSubjects=within, Icc=median), columns


def _sessions(terms: list[Term]) -> list[list[Term]]:
    """The same effect from each session alone. A difference between sessions has none."""
    by_session = defaultdict(list)
    for term in terms:
        by_session[term.record.entities.get("ses", "")].append(term._replace(weight=np.sign(term.weight)))
    signs = {np.sign(term.weight) for term in terms}
    return [own for _, own in sorted(by_session.items()) if {term.weight for term in own} == signs]


def write_reliability(out_dir: Path, records: Sequence[Record]) -> None:
    """One table for each design, whichever commands its results are from."""
    tables: dict[str, dict[tuple[str, ...], list[float | None]]] = defaultdict(dict)
    for record in (record for record in records if record.is_finished):
        rows: list[tuple[Entities, str, int, Reliability]] = [
            (each["Entities"], "latency", each["Subjects"], each)
            for cohort in record.summaries(COHORT)
            for each in cohort.get("Latencies", [])
        ]
        tests = [test for test in record.summaries(GROUP_TESTS) if "Reliability" in test]
        for entities, measure, n, own in [
            *rows,
            *((t["Entities"], t["Measure"], len(t["Subjects"]), t["Reliability"]) for t in tests),
        ]:
            names = (*(entities.get(key, "") for key in _COLUMNS), measure)
            tables[file_stem(record.entities, "reliability")][names] = [
                n,
                own["BetweenHalves"],
                own["WithinSubjects"],
                own["Icc"],
            ]
    for stem, table in tables.items():
        header, lines = [*_COLUMNS, "meas", "n_subjects", *_DESCRIPTIONS], [[*key, *row] for key, row in table.items()]
        write_table_if_changed(out_dir / "group" / f"{stem}.tsv", header, lines, _DESCRIPTIONS)
