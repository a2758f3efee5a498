"""The input folders: a raw dataset, a preprocessed one, or both."""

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
from gcm_bids.inputs.bids.bold_files import DENOISED_DESCS, PREPROCESSED_DESCS
from gcm_bids.inputs.bids.regional import atlas_of
from gcm_bids.inputs.producers import PRODUCERS
from gcm_bids.io.names import parse_name
from gcm_bids.io.text import read_json
from gcm_bids.settings import Settings

_LOOSE_TABLES = (".tsv", ".csv", ".txt", ".1D", ".npy", ".mat", ".nii")
_RAW_IN_A_STUDY = ("sourcedata/raw", "rawdata", "sourcedata")
_PREPROCESSORS = tuple(producer for producer in PRODUCERS if producer.folder)
_DERIVED_IMAGES = tuple(f"desc-{desc}_bold." for desc in (*PREPROCESSED_DESCS, *DENOISED_DESCS))


@dataclass(frozen=True)
class Dataset:
    raw: Path | None
    preprocessed: Path | None

    @classmethod
    def locate(cls, settings: Settings) -> "Dataset":
        """Returns the folders that BIDS_DIR and --derivatives lead to."""
        root, named = settings.bids_dir, settings.derivatives
        if not root.is_dir():
            raise MissingError(f"The folder {root} does not exist. Give the top folder of a BIDS dataset.")
        if _is_derivative(preprocessed := _dataset_in(root)):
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
            return cls(raw, _dataset_in(Path(named)))
        return cls(raw, _usual_derivative(root))

    @property
    def roots(self) -> dict[str, Path]:
        """Returns the folders by the names that BIDS URIs use for them."""
        return {name: root for name, root in (("preprocessed", self.preprocessed), ("raw", self.raw)) if root}

    def subjects(self, wanted: Sequence[str]) -> list[str]:
        """Returns the wanted labels, or all. Named subjects are found without listing a large dataset."""
        roots = list(self.roots.values())
        missing = [label for label in wanted if not any((root / f"sub-{label}").is_dir() for root in roots)]
        if wanted and not missing:
            return sorted(wanted)
        present = sorted({label for root in roots for label in subject_labels(root)})
        if (
            not present
            and not _suggest_dataset(roots[0])
            and any(p.suffix in _LOOSE_TABLES for p in roots[0].iterdir())
        ):
            raise MissingError(
                f"{roots[0]} holds no sub-* folder. If its files are regional series, make a dataset of them with "
                "gcm_tools gather."
            )
        if not present:
            raise MissingError(
                f"{roots[0]} holds no sub-* folder. Give the top folder of a BIDS dataset{_suggest_dataset(roots[0])}."
            )
        if missing:
            raise MissingError(
                f"{roots[0]} has no {notes.listing('sub-' + label for label in missing)}. "
                f"--participant-label can be: {notes.listing(present)}."
            )
        return present

    def labels(self, key: str) -> set[str]:
        """Returns the values of an entity, such as `task`, in the names of all subjects' runs, images or series."""
        root = next(iter(self.roots.values()))
        paths = (path for folder in ("sub-*/func", "sub-*/ses-*/func") for path in root.glob(f"{folder}/sub-*"))
        return {parse_name(path)[0].get(key, "") for path in paths if "_bold." in path.name or atlas_of(path)} - {""}

    def uri(self, path: Path) -> str:
        name, root = next((name, root) for name, root in self.roots.items() if path.is_relative_to(root))
        return f"bids:{name}:{path.relative_to(root).as_posix()}"

    def path_of(self, uri: str) -> Path | None:
        """Returns the file that a result of `uri` names; None if it lies in a folder that is not one of these."""
        name, _, relative = uri.removeprefix("bids:").partition(":")
        return self.roots[name] / relative if name in self.roots else None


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
    if any(producer.name.lower() in generators.lower() for producer in _PREPROCESSORS):
        return True
    first_subject = next((path for path in root.glob("sub-*") if path.is_dir()), None)
    paths = first_subject.rglob("sub-*") if first_subject else ()
    return any(atlas_of(path) or any(ending in path.name for ending in _DERIVED_IMAGES) for path in paths)


def _has_subjects(folder: Path) -> bool:
    return os.path.isdir(folder) and any(path.is_dir() for path in folder.glob("sub-*"))


def _dataset_in(folder: Path) -> Path:
    """Returns the folder, or the tool's own folder within it, as in fMRIPrep's legacy layout."""
    candidates = [folder, *(folder / producer.folder for producer in _PREPROCESSORS)]
    return next(filter(_has_subjects, candidates), folder)


def _usual_derivative(root: Path) -> Path | None:
    """Returns the preprocessed dataset in derivatives/ that has its tool's usual name, and warns of a similar name."""
    for producer in _PREPROCESSORS:
        if (usual := root / "derivatives" / producer.folder).is_dir():
            notes.inform(f"Using {producer.name}'s output in {usual}. For the raw data, give --derivatives none.")
            return _dataset_in(usual)
    for producer in _PREPROCESSORS:
        if producer.similar_folders and (similar := list(root.glob(f"derivatives/{producer.similar_folders}"))):
            notes.warn(
                f"The raw data are used. For {producer.name}'s output, which is better, give --derivatives "
                f"{max(similar)}"
            )
    return None


def _suggest_dataset(folder: Path) -> str:
    """Returns a clause that suggests a dataset above or within the folder, or ""."""
    nearby = [*folder.parents[:3], *sorted(folder.glob("*/"))]
    return next((f", perhaps {other}" for other in nearby if _has_subjects(other)), "")


def _raw_dataset_of(derivative: Path) -> Path | None:
    """Returns the raw dataset behind a derivative, or behind the preprocessed dataset that it was made from."""
    links = _links(derivative)
    urls = [links.get(producer.input_link) for producer in PRODUCERS if producer.input_link]
    inputs = filter(_has_subjects, (derivative / path for path in _as_paths(urls)))
    return _raw_dataset_near(derivative) or next(filter(None, map(_raw_dataset_near, inputs)), None)


def _raw_dataset_near(derivative: Path) -> Path | None:
    """Returns the dataset that it links to or lies in. Absolute links come last: they may be a container's /data."""
    sources = read_description(derivative).get("SourceDatasets")
    urls = [source.get("URL") for source in sources if isinstance(source, dict)] if isinstance(sources, list) else []
    linked = _as_paths([_links(derivative).get("raw"), *urls])
    study = [folder.parent for folder in derivative.parents if folder.name == "derivatives"][:1]
    candidates = [derivative / link for link in linked if not link.is_absolute()] + study
    candidates += [folder / name for folder in (derivative, *study) for name in _RAW_IN_A_STUDY]
    for candidate in (*candidates, *filter(Path.is_absolute, linked)):
        if _has_subjects(candidate) and not candidate.samefile(derivative):
            return Path(os.path.normpath(candidate))
    return None


def _links(root: Path) -> dict[str, Any]:
    links = read_description(root).get("DatasetLinks")
    return links if isinstance(links, dict) else {}


def _as_paths(urls: Sequence[object]) -> list[Path]:
    return [Path(unquote(url.removeprefix("file://"))) for url in urls if isinstance(url, str)]
