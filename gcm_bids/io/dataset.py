"""The input folders: a raw dataset, fMRIPrep's output, or both."""

import json
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from gcm_bids import notes
from gcm_bids.errors import DataError, MissingError, UsageError
from gcm_bids.io.text import read_json
from gcm_bids.settings import Settings


@dataclass(frozen=True)
class Dataset:
    raw: Path | None
    preprocessed: Path | None

    @classmethod
    def locate(cls, settings: Settings, *, quiet: bool = False) -> "Dataset":
        root = settings.bids_dir
        if not root.is_dir():
            raise MissingError(f"The folder {root} does not exist. Give the top folder of a BIDS dataset.")
        if _is_derivative(root):
            if settings.derivatives is not None:
                raise UsageError(
                    f"{root} is preprocessed already. With --derivatives, BIDS_DIR must be the raw dataset."
                )
            return cls(_raw_dataset_of(root), root)
        if settings.derivatives not in (None, "none"):
            preprocessed = Path(str(settings.derivatives))
            if not preprocessed.is_dir():
                raise MissingError(f"--derivatives: the folder {preprocessed} does not exist. Check the path.")
            return cls(root, preprocessed)
        usual = root / "derivatives" / "fmriprep"
        if settings.derivatives is None and usual.is_dir():
            if not quiet:
                notes.inform(f"Using fMRIPrep's output in {usual}. For the raw data, give --derivatives none.")
            return cls(root, usual)
        return cls(root, None)

    @property
    def roots(self) -> dict[str, Path]:
        """The folders by the names that BIDS URIs use for them."""
        return {name: root for name, root in (("preprocessed", self.preprocessed), ("raw", self.raw)) if root}

    def subjects(self, wanted: Sequence[str]) -> list[str]:
        """The wanted labels, or all. Named subjects are found without listing a large dataset."""
        roots = list(self.roots.values())
        missing = [label for label in wanted if not any((root / f"sub-{label}").is_dir() for root in roots)]
        if wanted and not missing:
            return sorted(wanted)
        present = sorted({label for root in roots for label in subject_labels(root)})
        if not present:
            raise MissingError(f"{roots[0]} holds no sub-* folder. Give the top folder of a BIDS dataset.")
        if missing:
            raise MissingError(
                f"{roots[0]} has no {notes.listing('sub-' + label for label in missing)}. "
                f"--participant-label can be: {notes.listing(present)}."
            )
        return present

    def uri(self, path: Path) -> str:
        name, root = next((name, root) for name, root in self.roots.items() if path.is_relative_to(root))
        return f"bids:{name}:{path.relative_to(root).as_posix()}"


def subject_labels(root: Path) -> list[str]:
    with os.scandir(root) as entries:
        return [e.name[4:] for e in entries if re.fullmatch(r"sub-[A-Za-z0-9+]+", e.name) and e.is_dir()]


def read_description(root: Path) -> dict[str, Any]:
    path = root / "dataset_description.json"
    return read_json(path) if path.is_file() else {}


def _is_derivative(root: Path) -> bool:
    description = read_description(root)
    generators = json.dumps(description.get("GeneratedBy", description.get("PipelineDescription", "")))
    if description.get("DatasetType") == "derivative" and '"gcm_bids"' in generators:
        raise DataError(f"{root} is an output folder of gcm_bids. Give the BIDS dataset first, then the output folder.")
    if "DatasetType" in description:
        return description["DatasetType"] == "derivative"
    first_subject = next((path for path in root.glob("sub-*") if path.is_dir()), None)
    return "fmriprep" in generators.lower() or bool(first_subject and any(first_subject.rglob("*desc-preproc_bold.*")))


def _raw_dataset_of(derivative: Path) -> Path | None:
    """Where the description's links or the usual nesting put the raw dataset."""
    description = read_description(derivative)
    links = description.get("DatasetLinks")
    link = links.get("raw") if isinstance(links, dict) else None
    candidates = [derivative / unquote(link.removeprefix("file://"))] if isinstance(link, str) else []
    candidates += [folder.parent for folder in derivative.parents if folder.name == "derivatives"][:1]
    candidates += [derivative / "sourcedata" / "raw", derivative / "sourcedata"]
    for candidate in candidates:
        if os.path.isdir(candidate) and any(candidate.glob("sub-*")):
            return Path(os.path.normpath(candidate))
    return None
