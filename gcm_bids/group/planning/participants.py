"""The variables of the design that the options ask for."""

from collections import Counter
from collections.abc import Mapping

from gcm_bids import notes
from gcm_bids.core.spelling import label_key
from gcm_bids.effects.contrasts import split_contrast
from gcm_bids.errors import DataError, UsageError
from gcm_bids.group.planning.columns import Column
from gcm_bids.group.planning.participant_tables import ParticipantTables, Sessions
from gcm_bids.group.planning.quality import QUALITY_COLUMNS
from gcm_bids.group.planning.variables import Origin, SubjectVariables
from gcm_bids.model.comparison import Groups, Slope
from gcm_bids.settings import Settings


def read_variables(tables: ParticipantTables, sessions: Sessions, settings: Settings) -> SubjectVariables:
    """Returns the columns that the options name. Those of qc.tsv stay empty until `with_quality` fills them."""
    slope, groups, blocks = settings.test_covariate, settings.group_column, settings.blocks
    names = list(dict.fromkeys(filter(None, [groups or slope, *settings.covariates, blocks])))
    measured = [
        name for name in names if name != groups and label_key(name) in QUALITY_COLUMNS and not tables.has(name)
    ]
    columns, left_out = _complete_columns(tables, [name for name in names if name not in measured], sessions, settings)
    tested: Groups | Slope | None = None
    group_contrast = None
    if groups:
        levels = columns[groups].levels()
        tested, group_contrast = _choose_groups(columns[groups], levels, settings)
        left_out |= {s: f"it is in the group {level}" for s, level in levels.items() if level not in tested.members}
        columns = {name: column.among([s for s in levels if s not in left_out]) for name, column in columns.items()}
    elif slope:
        tested = Slope(slope, columns[slope].numbers() if slope in columns else {})
    return SubjectVariables(
        tested,
        nuisance={name: columns[name].as_covariate() if name in columns else {} for name in settings.covariates},
        blocks=(blocks, columns[blocks].levels() if blocks in columns else {}) if blocks else None,
        unequal_variances=settings.unequal_variances,
        left_out=left_out,
        group_contrast=group_contrast,
        measured=tuple(measured),
        origins={name: Origin(column.source, column.unit, column.meanings) for name, column in columns.items()},
    )


def _complete_columns(
    tables: ParticipantTables, names: list[str], sessions: Sessions, settings: Settings
) -> tuple[dict[str, Column], dict[str, str]]:
    """Returns the columns for the subjects who have all of them, and why each of the others is left out."""
    columns, left_out = {}, dict[str, str]()
    for name in names:
        columns[name], without_row = tables.column(name, sessions)
        is_quantity = name not in (settings.group_column, settings.blocks)
        left_out = without_row | columns[name].lacking(may_hold_numbers=is_quantity) | left_out
    if left_out and left_out.keys() >= sessions.keys():
        subject, reason = next(iter(left_out.items()))
        raise DataError(
            f"No analysed subject has {notes.listing(names)} in {columns[names[0]].source}. For example, sub-{subject} "
            f"is left out since {reason}. Check that table's IDs and values."
        )
    having = [set(column.cells) - left_out.keys() for column in columns.values()]
    complete = sorted(set.intersection(*having)) if having else []
    return {name: column.among(complete) for name, column in columns.items()}, left_out


def _choose_groups(column: Column, levels: Mapping[str, str], settings: Settings) -> tuple[Groups, str | None]:
    """Returns the groups to compare, and the --contrast that named them, if one did."""
    sizes = Counter(levels.values())
    pairs = ((split_contrast(text, sorted(sizes), f"{column.name}-"), text) for text in settings.contrast)
    named, named_by = next((pair for pair in pairs if pair[0]), (None, None))
    names = list(named or sorted(sizes, reverse=True))
    has = f"The column {column.name!r} of {column.source} has the groups {notes.listing(names[::-1])}."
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
    members = {name: tuple(s for s in levels if levels[s] == name) for name in names}
    return Groups(column.name, members, every_name=tuple(sizes)), named_by
