"""Whose run a loose table is, from the names of its file and folders."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from gcm_bids import notes
from gcm_bids.errors import DataError, UsageError
from gcm_bids.io.names import file_stem, without
from gcm_bids.model.summaries import Entities
from gcm_bids.settings.values import as_label

_SUBJECT = re.compile(
    r"(?<![A-Za-z])sub(?:-([A-Za-z0-9]+)|(?:j|ject)?(?:[-_]|(?=\d))([A-Za-z]*\d[A-Za-z0-9]*))", re.IGNORECASE
)
_OTHERS = re.compile(r"(?<![A-Za-z])(ses|task|run)(?:-([A-Za-z0-9]+)|(?:sion)?_?(\d+))", re.IGNORECASE)
_REMEDY = "Name them as in sub-01_run-2.tsv, or give a --pattern such as '(?P<sub>[0-9]+)_REST(?P<run>[0-9])'."


def subject_in(name: str) -> str | None:
    match = _SUBJECT.search(name)
    return match and (match[1] or match[2])


def entities_from_names(paths: Sequence[Path], pattern: str | None = None) -> list[Entities]:
    """Returns each table's `sub`, and `ses`, `task` and `run` where its name has them. No two get the same."""
    paths = [Path(os.path.abspath(path)) for path in paths]
    if pattern:
        found = [_by_pattern(path, pattern) for path in paths]
    else:
        parts = [(*path.parent.parts, path.name.partition(".")[0]) for path in paths]
        found = [_entities_in(each) for each in parts]
        unnamed = [str(path) for path, entities in zip(paths, found, strict=True) if "sub" not in entities]
        if len(unnamed) == len(paths):
            found = [each | {"sub": label} for each, label in zip(found, _subject_labels(parts, found), strict=True)]
        elif unnamed:
            raise DataError(f"{notes.listing(unnamed, 3)} names no subject, and the other tables do. {_REMEDY}")
    taken: dict[str, Path] = {}
    for path, entities in zip(paths, found, strict=True):
        key = _key(entities)
        if key in taken:
            raise DataError(f"{taken[key]} and {path} would both be {file_stem(entities)}. {_REMEDY}")
        taken[key] = path
    numbered = {_key(without(entities, "run")) for entities in found if "run" in entities}
    if plain := [path for key, path in taken.items() if key in numbered]:
        raise DataError(f"{plain[0]} has no run number, and other tables of that subject do. {_REMEDY}")
    return found


def _key(entities: Entities) -> str:
    """Returns the name without case or a run's padding, which some file systems and BIDS ignore."""
    return file_stem(entities | {"run": entities.get("run", "").lstrip("0")}).lower()


def _entities_in(parts: Sequence[str]) -> Entities:
    """Returns the entities in a path, from the subject's folder down. The part nearest to the file wins."""
    start = max((index for index, part in enumerate(parts) if subject_in(part)), default=None)
    subject = subject_in(parts[start]) if start is not None else None
    first = min((index for index, part in enumerate(parts) if subject and subject_in(part) == subject), default=-1)
    entities = {match[1].lower(): match[2] or match[3] for part in parts[first:] for match in _OTHERS.finditer(part)}
    return entities | ({"sub": subject} if subject else {})


def _subject_labels(parts: Sequence[Sequence[str]], found: Sequence[Entities]) -> list[str]:
    """Returns the one word that tells the tables apart; several could make two subjects of one person's runs."""
    if len(parts) == 1:
        return [as_label(_OTHERS.sub("", parts[0][-1])) or "01"]
    for depth in range(1, min(map(len, parts)) + 1):
        words = [re.findall(r"[A-Za-z0-9]+", _OTHERS.sub("", each[-depth])) for each in parts]
        places = [*range(min(map(len, words))), *range(-1, -min(map(len, words)) - 1, -1)]
        columns = sorted(([each[place] for each in words] for place in places), key=_n_without_number)
        for labels in columns:
            keys = {_key(entities | {"sub": label}) for entities, label in zip(found, labels, strict=True)}
            if len(keys) == len(parts) and len(set(labels)) > 1:
                # In 100307_LR and 100307_RL, the number is the subject.
                if _n_without_number(labels) and any(re.fullmatch(r"\d{3,}", word) for word in words[0]):
                    break
                return labels
    raise DataError(f"No single word in the names of the tables or their folders tells their subjects. {_REMEDY}")


def _n_without_number(words: Sequence[str]) -> int:
    return sum(not word[-1].isdecimal() for word in words)


def _by_pattern(path: Path, pattern: str) -> Entities:
    try:
        expression = re.compile(pattern)
    except re.error as error:
        raise UsageError(f"--pattern is no regular expression: {error}.") from None
    if "sub" not in expression.groupindex or not set(expression.groupindex) <= {"sub", "ses", "task", "run"}:
        raise UsageError("--pattern needs a group (?P<sub>…), and may have ses, task and run, but no others.")
    matches = list(expression.finditer(path.as_posix()))
    entities = {key: as_label(text) for key, text in matches[-1].groupdict().items() if text} if matches else {}
    if not entities.get("sub") or not all(entities.values()):
        raise DataError(f"--pattern finds no subject in {path}. Correct it, or leave that table out.")
    return entities
