"""Queries and BIDS inheritance within one dataset."""

import json
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gcm_bids.errors import UsageError
from gcm_bids.io.names import parse_name

_CONFIGS = ("bids", "derivatives")
_BASIC_ENTITIES = ("subject", "suffix", "extension")


class Index:
    """The files of some subjects in one dataset, and the files above them that they inherit."""

    def __init__(self, root: Path, subjects: Sequence[str], *, takes_filters: bool = True) -> None:
        """Without `takes_filters`, queries know only subject, suffix and extension, and indexing is much quicker."""
        from bids import BIDSLayout, BIDSLayoutIndexer

        wanted = "|".join(map(re.escape, subjects))
        ignore = [
            re.compile(rf"^/(?!sub-(?:{wanted})(?:/|$)|[^/]*\.(?:json|tsv|bval|bvec)$|$)"),
            re.compile(r"/\."),
        ]
        # Sidecars go through our own reader, which takes more encodings and gives clearer errors.
        indexer = BIDSLayoutIndexer(validate=False, ignore=ignore, index_metadata=False)
        config = list(_CONFIGS) if takes_filters else [_basic_config()]
        self._layout = BIDSLayout(root, validate=False, config=config, indexer=indexer)
        self._root = root
        self._by_folder: dict[Path, list[Path]] = defaultdict(list)
        for path in sorted(map(Path, self._layout.get(return_type="filename"))):
            self._by_folder[path.parent].append(path)

    def query(self, filters: dict[str, Any], **fixed: Any) -> list[Path]:
        """Returns files by pybids' entity names. In `filters`, null means absent and "*" means present."""
        from bids.layout import Query

        def as_query(value: Any) -> Any:
            if isinstance(value, list):
                return [as_query(item) for item in value]
            return Query.NONE if value is None else Query.ANY if value == "*" else value

        # pybids knows only the entities of BIDS, and tools invent their own, such as C-PAC's reg-.
        in_names = (
            {key for paths in self._by_folder.values() for path in paths for key in parse_name(path)[0]}
            if filters
            else set()
        )
        invented = {key: filters[key] for key in in_names & filters.keys() - self._layout.get_entities().keys()}

        def has(path: Path, key: str, wanted: Any) -> bool:
            own = parse_name(path)[0].get(key)
            options = wanted if isinstance(wanted, list) else [wanted]
            return any(own == (each and str(each)) or (each == "*" and own) for each in options)

        try:
            query = {key: as_query(value) for key, value in filters.items() if key not in invented} | fixed
            paths = sorted(map(Path, self._layout.get(return_type="filename", **query)))
            return [path for path in paths if all(has(path, *item) for item in invented.items())]
        except (ValueError, TypeError) as error:
            raise UsageError(f"--bids-filter-file: {json.dumps(filters)} is no valid query. {error}") from None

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


def _basic_config() -> dict[str, Any]:
    """Returns pybids' own description of BIDS, with only the entities that every query needs."""
    from bids.config import get_option

    config = json.loads(Path(get_option("config_paths")["bids"]).read_text(encoding="utf-8"))
    return config | {"entities": [entity for entity in config["entities"] if entity["name"] in _BASIC_ENTITIES]}
