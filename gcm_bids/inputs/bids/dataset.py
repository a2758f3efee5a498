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
from gcm_bids.inputs.bids.regional import atlas_of
from gcm_bids.io.names import parse_name
from gcm_bids.io.text import read_json
from gcm_bids.settings import Settings

_LOOSE_TABLES = (".tsv", ".csv", ".txt", ".1D", ".npy", ".mat", ".nii")
_RAW_IN_A_STUDY = ("sourcedata/raw", "rawdata", "sourcedata")


@dataclass(frozen=True)
class Dataset:
    raw: Path | None
    preprocessed: Path | None

    @classmethod
    def locate(cls, settings: Settings) -> "Dataset":
        root, named = settings.bids_dir, settings.derivatives
        if not root.is_dir():
            raise MissingError(f"The folder {root} does not exist. Give the top folder of a BIDS dataset.")
        if _is_derivative(preprocessed := _fmriprep_in(root)):
            if named is not None:
                raise UsageError(
                    f"{root} is preprocessed already. With --derivatives, BIDS_DIR must be the raw dataset."
                )
            raw = _raw_dataset_of(preprocessed)
            if raw:
                notes.inform(f"Events come from the raw dataset in {raw}.")
            return cls(raw, preprocessed)
        raw = next(filter(_has_subjects, [root, *(root / name for name in _RAW_IN_A_STUDY)]), root)
        if named == "none":
            return cls(raw, None)
        if named is not None:
            if not Path(named).is_dir():
                raise MissingError(f"--derivatives: the folder {named} does not exist. Check the path.")
            return cls(raw, _fmriprep_in(Path(named)))
        if (usual := root / "derivatives" / "fmriprep").is_dir():
            notes.inform(f"Using fMRIPrep's output in {usual}. For the raw data, give --derivatives none.")
            return cls(raw, _fmriprep_in(usual))
        for other in sorted(root.glob("derivatives/[fF][mM][rR][iI][pP]rep*"))[-1:]:
            notes.warn(f"The raw data are used. For fMRIPrep's output, which is better, give --derivatives {other}")
        return cls(raw, None)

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
        if not present and not _nearby_dataset(roots[0]) and any(p.suffix in _LOOSE_TABLES for p in roots[0].iterdir()):
            raise MissingError(
                f"{roots[0]} holds no sub-* folder. If its files are regional series, make a dataset of them with "
                "gcm_tools gather."
            )
        if not present:
            raise MissingError(
                f"{roots[0]} holds no sub-* folder. Give the top folder of a BIDS dataset{_nearby_dataset(roots[0])}."
            )
        if missing:
            raise MissingError(
                f"{roots[0]} has no {notes.listing('sub-' + label for label in missing)}. "
                f"--participant-label can be: {notes.listing(present)}."
            )
        return present

    def labels(self, key: str) -> set[str]:
        """Of every subject's BOLD runs, such as their tasks."""
        root = next(iter(self.roots.values()))
        paths = (path for folder in ("sub-*/func", "sub-*/ses-*/func") for path in root.glob(f"{folder}/*_bold.*"))
        return {parse_name(path)[0].get(key, "") for path in paths} - {""}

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
    paths = first_subject.rglob("sub-*") if first_subject else ()
    return "fmriprep" in generators.lower() or any(
        re.search(r"desc-(preproc|denoised)_bold\.", path.name) or atlas_of(path) for path in paths
    )


def _has_subjects(folder: Path) -> bool:
    return os.path.isdir(folder) and any(path.is_dir() for path in folder.glob("sub-*"))


def _fmriprep_in(folder: Path) -> Path:
    """fMRIPrep's legacy layout puts its dataset one folder down, beside FreeSurfer's."""
    return folder / "fmriprep" if not _has_subjects(folder) and _has_subjects(folder / "fmriprep") else folder


def _nearby_dataset(folder: Path) -> str:
    nearby = [*folder.parents[:3], *sorted(folder.glob("*/"))]
    return next((f", perhaps {other}" for other in nearby if _has_subjects(other)), "")


def _raw_dataset_of(derivative: Path, *, through_fmriprep: bool = True) -> Path | None:
    """The nesting goes before an absolute link, which may be a container's /data and so anything here."""
    description = read_description(derivative)
    links, sources = description.get("DatasetLinks"), description.get("SourceDatasets")
    urls = [links.get("raw")] if isinstance(links, dict) else []
    urls += [source.get("URL") for source in sources if isinstance(source, dict)] if isinstance(sources, list) else []
    linked = [Path(unquote(url.removeprefix("file://"))) for url in urls if isinstance(url, str)]
    study = [folder.parent for folder in derivative.parents if folder.name == "derivatives"][:1]
    candidates = [derivative / link for link in linked if not link.is_absolute()] + study
    candidates += [folder / name for folder in (derivative, *study) for name in _RAW_IN_A_STUDY]
    for candidate in (*candidates, *filter(Path.is_absolute, linked)):
        if _has_subjects(candidate) and not candidate.samefile(derivative):
            return Path(os.path.normpath(candidate))
    if through_fmriprep and isinstance(links, dict) and isinstance(url := links.get("preprocessed"), str):
        fmriprep = derivative / unquote(url.removeprefix("file://"))  # XCP-D links only to that
        return _raw_dataset_of(fmriprep, through_fmriprep=False) if _has_subjects(fmriprep) else None
    return None


def fmriprep_version(root: Path) -> str | None:
    generators = read_description(root).get("GeneratedBy")
    first = generators[0] if isinstance(generators, list) and generators else None
    return first.get("Version") if isinstance(first, dict) and first.get("Name") == "fMRIPrep" else None
