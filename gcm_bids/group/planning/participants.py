"""The between-subject design, from participants.tsv."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gcm_bids import notes
from gcm_bids.core.spelling import label_key, mixed_in_words, spellings
from gcm_bids.effects.contrasts import split_contrast
from gcm_bids.errors import DataError, MissingError, UsageError
from gcm_bids.group.tables.quality import QUALITY_COLUMNS, Quality
from gcm_bids.inputs.bids.dataset import Dataset
from gcm_bids.io.tables import Table, is_missing, is_number, read_table
from gcm_bids.settings import Settings
from gcm_bids.settings.values import as_label

_OLDEST = "89+"


@dataclass(frozen=True)
class SubjectVariables:
    """What is known about the subjects. With nothing tested, the design tests their mean."""

    label: str = ""  # for file names
    description: str = "the mean"
    tested: tuple[str, dict[str, float]] | None = None  # the column, and its value by subject
    groups: tuple[str, ...] = ()  # the names of the tested values, from the highest down to 0
    nuisance: dict[str, dict[str, float | str]] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    group_contrast: str | None = None  # the --contrast that named the groups
    blocks: tuple[str, dict[str, str]] | None = None  # the column, and its value by subject
    unequal_variances: bool = False
    measured: tuple[str, ...] = ()  # columns that come from qc.tsv, and are filled in for each task
    quality: dict[str, Quality] = field(default_factory=dict)

    def group_of(self, subject: str) -> str:
        return self.groups[-1 - int(self.tested[1][subject])] if self.groups and self.tested else ""

    def columns(self, subjects: Sequence[str]) -> list[tuple[str, list[float | str]]]:
        """What the design takes from each subject, the tested column first."""
        named: list[tuple[str, Mapping[str, float | str]]] = [*filter(None, [self.tested]), *self.nuisance.items()]
        named += [self.blocks] if self.blocks and self.blocks[0] not in self.nuisance else []
        return [(name, [values[subject] for subject in subjects]) for name, values in named]


def read_variables(settings: Settings, subjects: Sequence[str]) -> SubjectVariables:
    slope = settings.test_covariate
    names = list(dict.fromkeys(filter(None, [settings.group_column or slope, *settings.covariates, settings.blocks])))
    measurable = [name for name in (slope, *settings.covariates) if name and name in QUALITY_COLUMNS]
    table = _participants_table(settings, is_needed=len(measurable) < len(names)) if names else None
    measured = tuple(name for name in measurable if not (table and table.find(name)))
    variables = SubjectVariables(measured=measured)
    if slope:
        variables = replace(
            variables, label=as_label(slope) or "slope", description=f"the slope of {slope}", tested=(slope, {})
        )
    if not table or not (names := [name for name in names if name not in measured]):
        return variables
    rows = _rows_of(subjects, table)
    left_out = {subject: "it is not in participants.tsv" for subject in subjects if subject not in rows}
    for name in names:
        cells = table.texts(name)
        left_out |= {s: f"its {name} is n/a" for s in subjects if s not in left_out and is_missing(cells[rows[s]])}
    kept = {subject: rows[subject] for subject in subjects if subject not in left_out}
    if not kept:
        raise DataError(
            f"No analysed subject has {notes.listing(names)} in {table.path}. Check its participant_id column."
        )
    if name := settings.group_column or "":
        levels = _levels(table, name, kept)
        variables = _with_groups(variables, name, levels, table, settings)
        left_out |= {s: f"it is in the group {level}" for s, level in levels.items() if level not in variables.groups}
        kept = {subject: row for subject, row in kept.items() if subject not in left_out}
    elif slope and slope not in measured:
        variables = replace(variables, tested=(slope, _numbers(table, slope, kept)))
    nuisance = {name: _covariate(table, name, kept) for name in settings.covariates if name not in measured}
    blocks = (settings.blocks, _levels(table, settings.blocks, kept)) if settings.blocks else None
    return replace(variables, nuisance=nuisance, left_out=left_out, blocks=blocks)


def with_quality(variables: SubjectVariables, quality: dict[str, Quality], limit: float | None) -> SubjectVariables:
    """Fill in the measured columns of one task, and leave out those whose mean displacement is over the `limit`."""
    left_out, tested, nuisance = dict[str, str](), variables.tested, dict(variables.nuisance)
    for name in (*variables.measured, *(["mean_fd"] if limit else [])):
        known = {subject: value for subject, own in quality.items() if (value := own[name]) is not None}
        if quality and not known:
            raise DataError(
                f"No subject has a {name}, since their runs came without motion estimates. Drop that option, or give "
                "the runs a confounds table with framewise_displacement, and run the participant level again."
            )
        left_out |= {subject: f"its {name} is not known" for subject in quality if subject not in known}
        if tested and tested[0] == name and name in variables.measured:
            tested = name, known
        elif name in variables.measured:
            nuisance[name] = dict(known)
    motion = {subject: mm for subject, own in quality.items() if (mm := own["mean_fd"]) is not None}
    if limit and motion:
        if (least := min(motion.values())) > limit:
            raise DataError(f"--max-mean-fd {limit:g} leaves no subject: the stillest has {least:.3g} mm. Raise it.")
        reason = f"its mean framewise displacement is over {limit:g} mm"
        left_out |= {subject: reason for subject, mm in motion.items() if mm > limit}
    return replace(variables, tested=tested, nuisance=nuisance, left_out=left_out | variables.left_out, quality=quality)


def _rows_of(subjects: Sequence[str], table: Table) -> dict[str, int]:
    rows: dict[str, int] = {}
    exact, by_key = set(subjects), {label_key(subject): subject for subject in subjects}
    for row, cell in enumerate(table.texts("participant_id")):
        label = re.sub(r"^sub\s*-", "", cell, flags=re.IGNORECASE)
        subject = label if label in exact else by_key.get(label_key(label))
        if subject and rows.setdefault(subject, row) != row:
            raise DataError(f"{table.path}, line {table.lines[row]}: {cell} is listed twice. Keep one row.")
    return rows


def _covariate(table: Table, name: str, rows: Mapping[str, int]) -> dict[str, float | str]:
    # A column with some numbers must be all numbers: '25 years' is a slip, not a category.
    if not any(is_number(table.texts(name)[row]) for row in rows.values()):
        return dict(_levels(table, name, rows))
    values = _numbers(table, name, rows)
    distinct = set(values.values())
    if 2 < len(distinct) <= len(values) / 2 and all(value in range(10) for value in distinct):
        notes.warn(
            f"The covariate {name} holds numbers, so it is fitted as a slope. If they stand for categories, write "
            "them as text."
        )
    return dict(values)


def _numbers(table: Table, name: str, rows: Mapping[str, int]) -> dict[str, float]:
    table = table.only(list(rows.values()))
    cells = table.texts(name)
    if oldest := [subject for subject, cell in zip(rows, cells, strict=True) if label_key(cell) == _OLDEST]:
        who = notes.listing(f"sub-{subject}" for subject in oldest)
        notes.warn(f"The {name} of {who} is {_OLDEST}, as BIDS hides high ages, and counts as 89.")
        cells[:] = ["89" if label_key(cell) == _OLDEST else cell for cell in cells]
    return dict(zip(rows, table.numbers(name).tolist(), strict=True))


def _levels(table: Table, name: str, rows: Mapping[str, int]) -> dict[str, str]:
    cells = {subject: table.texts(name)[row] for subject, row in rows.items()}
    if mixed := mixed_in_words(cells.values()):
        notes.warn(f"The column {name} of {table.path.name} has several spellings of a level, taken as one: {mixed}.")
    usual = spellings(cells.values())
    return {subject: usual[label_key(cell)][0] for subject, cell in cells.items()}


def _participants_table(settings: Settings, is_needed: bool) -> Table | None:
    with notes.collecting():  # what it says is for the participant level
        roots = [settings.bids_dir, *Dataset.locate(settings).roots.values()]
    path = next((root / "participants.tsv" for root in roots if (root / "participants.tsv").is_file()), None)
    if path is None and is_needed:
        raise MissingError(
            f"The design needs {roots[0] / 'participants.tsv'}. Add it, or give the raw dataset as BIDS_DIR."
        )
    return read_table(path) if path else None


def _with_groups(
    variables: SubjectVariables, name: str, levels: Mapping[str, str], table: Table, settings: Settings
) -> SubjectVariables:
    sizes = Counter(levels.values())
    pairs = ((pair, text) for text in settings.contrast if (pair := split_contrast(text, sorted(sizes))))
    groups, named_by = next(pairs, (tuple(sorted(sizes, reverse=True)), None))
    has = f"The column {name!r} of {table.path} has the groups {notes.listing(groups[::-1])}."
    if len(groups) < 2:
        raise DataError(f"{has} Two are needed.")
    choice = f"Choose two, as in --contrast {groups[-2]}-{groups[-1]}."
    if len(groups) == 2:
        label, description = f"{as_label(groups[0]) or 'A'}vs{as_label(groups[1]) or 'B'}", " minus ".join(groups)
    elif single := [group for group in groups[::-1] if sizes[group] < 2]:
        raise DataError(
            f"{has} Of these, {notes.listing(single)} has only one subject. {choice} "
            "For a slope, give --test-covariate."
        )
    elif settings.tail != "both":
        raise UsageError(f"{has} Their F test has no sign, so drop --tail. Or: {choice}")
    else:
        label, description = f"{as_label(name)}Groups", f"any difference between {notes.listing(groups[::-1])}"
    values = {subject: float(groups[::-1].index(level)) for subject, level in levels.items() if level in groups}
    return replace(
        variables,
        label=label,
        description=description,
        tested=(name, values),
        groups=groups,
        group_contrast=named_by,
        unequal_variances=settings.unequal_variances,
    )


def nuisance_columns(variables: SubjectVariables, subjects: Sequence[str]) -> dict[str, np.ndarray]:
    """Numbers as they are; a column of text as one indicator for each level but the first."""
    columns = {}
    for name, by_subject in variables.nuisance.items():
        values = np.array([by_subject[subject] for subject in subjects])
        if values.dtype.kind == "f":
            columns[name] = values
        else:
            levels = np.unique(values)
            columns |= {
                f"{name} = {level}": 1.0 * (values == level) for level in (levels[1:] if len(levels) > 1 else levels)
            }
    return columns


def tested_columns(variables: SubjectVariables, subjects: Sequence[str]) -> tuple[str, np.ndarray] | None:
    """(n_subjects, n_tested): a slope's numbers, or one indicator for each group but the first."""
    if not variables.tested:
        return None
    name, by_subject = variables.tested
    values = np.array([[by_subject[subject]] for subject in subjects])
    if absent := [group for group in variables.groups if group not in map(variables.group_of, subjects)]:
        raise DataError(f"No subject of the group {notes.listing(absent)} is left to compare. See who is left out.")
    return name, 1.0 * (values == np.arange(1, len(variables.groups))) if variables.groups else values
