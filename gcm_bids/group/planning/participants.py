"""Reading the columns that the design needs from participants.tsv."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from gcm_bids import notes
from gcm_bids.core.spelling import label_key, mixed_in_words, spellings
from gcm_bids.effects.contrasts import split_contrast
from gcm_bids.errors import DataError, MissingError, UsageError
from gcm_bids.group.planning.quality import QUALITY_COLUMNS
from gcm_bids.group.planning.variables import SubjectVariables
from gcm_bids.inputs.bids.dataset import Dataset
from gcm_bids.io.names import without
from gcm_bids.io.tables import Table, is_missing, is_number, read_table
from gcm_bids.model.comparison import Groups, Slope
from gcm_bids.settings import Settings

_OLDEST = "89+"


def read_variables(settings: Settings, subjects: Sequence[str]) -> SubjectVariables:
    """Returns the columns that the options name. Those of qc.tsv stay empty until `with_quality` fills them."""
    slope = settings.test_covariate
    names = list(dict.fromkeys(filter(None, [settings.group_column or slope, *settings.covariates, settings.blocks])))
    measurable = [name for name in (slope, *settings.covariates) if name and name in QUALITY_COLUMNS]
    table = _participants_table(settings, is_needed=len(measurable) < len(names)) if names else None
    measured = tuple(name for name in measurable if not (table and table.find(name)))
    tested: Groups | Slope | None = Slope(slope, {}) if slope else None
    if not table or not (names := [name for name in names if name not in measured]):
        return SubjectVariables(tested, measured=measured)
    rows, left_out = _complete_rows(subjects, table, names)
    group_contrast = None
    if settings.group_column:
        levels = _levels(table, settings.group_column, rows)
        tested, group_contrast = _choose_groups(settings.group_column, levels, table, settings)
        left_out |= {s: f"it is in the group {level}" for s, level in levels.items() if level not in tested.members}
        rows = without(rows, *left_out)
    elif slope and slope not in measured:
        tested = Slope(slope, _numbers(table, slope, rows))
    return SubjectVariables(
        tested,
        nuisance={name: _covariate(table, name, rows) for name in settings.covariates if name not in measured},
        blocks=(settings.blocks, _levels(table, settings.blocks, rows)) if settings.blocks else None,
        unequal_variances=settings.unequal_variances,
        left_out=left_out,
        group_contrast=group_contrast,
        measured=measured,
    )


def _complete_rows(
    subjects: Sequence[str], table: Table, names: Sequence[str]
) -> tuple[dict[str, int], dict[str, str]]:
    """Returns the row of each subject who has all these columns, and why each of the others is left out."""
    rows = _rows_of(subjects, table)
    left_out = {subject: "it is not in participants.tsv" for subject in subjects if subject not in rows}
    for name in names:
        cells = table.texts(name)
        left_out |= {s: f"its {name} is n/a" for s in subjects if s not in left_out and is_missing(cells[rows[s]])}
    if len(left_out) == len(subjects):
        raise DataError(
            f"No analysed subject has {notes.listing(names)} in {table.path}. Check its participant_id column."
        )
    return {subject: rows[subject] for subject in subjects if subject not in left_out}, left_out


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


def _choose_groups(
    column: str, levels: Mapping[str, str], table: Table, settings: Settings
) -> tuple[Groups, str | None]:
    """Returns the groups to compare, and the --contrast that named them, if one did."""
    sizes = Counter(levels.values())
    pairs = ((pair, text) for text in settings.contrast if (pair := split_contrast(text, sorted(sizes))))
    names, named_by = next(pairs, (tuple(sorted(sizes, reverse=True)), None))
    has = f"The column {column!r} of {table.path} has the groups {notes.listing(names[::-1])}."
    if len(names) < 2:
        raise DataError(f"{has} Two are needed.")
    choice = f"Choose two, as in --contrast {names[-2]}-{names[-1]}."
    if len(names) > 2 and (single := [name for name in names[::-1] if sizes[name] < 2]):
        raise DataError(
            f"{has} Of these, {notes.listing(single)} has only one subject. {choice} "
            "For a slope, give --test-covariate."
        )
    if len(names) > 2 and settings.tail != "both":
        raise UsageError(f"{has} Their F test has no sign, so drop --tail. Or: {choice}")
    return Groups(column, {name: tuple(s for s in levels if levels[s] == name) for name in names}), named_by
