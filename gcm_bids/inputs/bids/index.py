"""Queries and BIDS inheritance within one dataset."""

import json
import re
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from gcm_bids.errors import UsageError
from gcm_bids.io.names import parse_name, without

_AT_THE_TOP = (".json", ".tsv", ".bval", ".bvec")
_FIXED = ("subject", "suffix", "extension")  # by the kind of file that is sought, whatever a filter says


class Index:
    """The files of some subjects in one dataset, and the files above them that they inherit."""

    def __init__(self, root: Path, subjects: Sequence[str]) -> None:
        self._root, self._subjects = root, subjects
        self._by_folder = {root: [path for path in _visible(root) if path.suffix in _AT_THE_TOP and not path.is_dir()]}
        for subject in subjects:
            self._add_folder(root / f"sub-{subject}")

    def _add_folder(self, folder: Path) -> None:
        paths = _visible(folder)
        self._by_folder[folder] = [path for path in paths if not path.is_dir()]
        for inner in filter(Path.is_dir, paths):
            self._add_folder(inner)

    def query(self, filters: dict[str, Any], subject: str, extensions: Sequence[str], suffix: str = "") -> list[Path]:
        """Returns the subject's files of this kind that pass the `filters` of --bids-filter-file."""
        named = ((path, *parse_name(path)[1:]) for path in self.of_subject(subject) if path.parent != self._root)
        paths = sorted(path for path, own, extension in named if extension in extensions and suffix in ("", own))
        return self._passing(filters, paths) if filters else paths

    def _passing(self, filters: dict[str, Any], paths: list[Path]) -> list[Path]:
        """`filters` have pybids' names of entities. There, null means absent and "*" means present."""
        from bids.layout import Query

        def as_query(value: Any) -> Any:
            if isinstance(value, list):
                return [as_query(item) for item in value]
            return Query.NONE if value is None else Query.ANY if value == "*" else value

        # pybids knows only the entities of BIDS, and tools invent their own, such as C-PAC's reg-.
        in_names = {key for own in self._by_folder.values() for path in own for key in parse_name(path)[0]}
        invented = {key: filters[key] for key in in_names & filters.keys() - self._layout.get_entities().keys()}

        def has(path: Path, key: str, wanted: Any) -> bool:
            own = parse_name(path)[0].get(key)
            options = wanted if isinstance(wanted, list) else [wanted]
            return any(own == (each and str(each)) or (each == "*" and own) for each in options)

        query = {key: as_query(value) for key, value in without(filters, *invented, *_FIXED).items()}
        try:
            passing = set(map(Path, self._layout.get(return_type="filename", **query)))
        except (ValueError, TypeError) as error:
            raise UsageError(f"--bids-filter-file: {json.dumps(filters)} is no valid query. {error}") from None
        return [path for path in paths if path in passing and all(has(path, *item) for item in invented.items())]

    @cached_property
    def _layout(self) -> Any:
        """Only filters need pybids, which takes longer to start than a subject's regional series take to analyse."""
        from bids import BIDSLayout, BIDSLayoutIndexer

        wanted = "|".join(map(re.escape, self._subjects))
        ignore = [re.compile(rf"^/(?!sub-(?:{wanted})(?:/|$)|$)"), re.compile(r"/\.")]
        indexer = BIDSLayoutIndexer(validate=False, ignore=ignore, index_metadata=False)
        return BIDSLayout(self._root, validate=False, config=["bids", "derivatives"], indexer=indexer)

    def inherited(self, path: Path, suffix: str, extension: str, **entities: str) -> list[Path]:
        """Returns the files that apply to `path` by BIDS inheritance, the most specific last."""
        own = parse_name(path)[0] | entities
        subject_folder = self._root / f"sub-{own['sub']}"
        session_folder = subject_folder / f"ses-{own['ses']}" if "ses" in own else subject_folder
        found = []
        for folder in dict.fromkeys([self._root, subject_folder, session_folder, session_folder / path.parent.name]):
            names = [(candidate, *parse_name(candidate)) for candidate in self._by_folder.get(folder, [])]
            matches = [
                (len(theirs), candidate)
                for candidate, theirs, *kind in names
                if kind == [suffix, extension] and theirs.items() <= own.items()
            ]
            found += [candidate for _, candidate in sorted(matches)]
        return found

    def of_subject(self, subject: str) -> list[Path]:
        """Returns the subject's files, and those at the top of the dataset."""
        own = self._root / f"sub-{subject}"
        folders = [folder for folder in self._by_folder if folder == self._root or folder.is_relative_to(own)]
        return [path for folder in folders for path in self._by_folder[folder]]

    def nearest(self, path: Path, suffix: str, extensions: Sequence[str], **entities: str) -> Path | None:
        found = [
            match for extension in extensions for match in self.inherited(path, suffix, extension, **entities)[-1:]
        ]
        return found[0] if found else None


def _visible(folder: Path) -> list[Path]:
    """Returns what it holds, but for hidden files; nothing where it is absent or cannot be read."""
    return sorted(folder.glob("[!.]*"))
