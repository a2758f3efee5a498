"""The files that go with a run: its sidecars, mask, confounds, events and outliers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from gcm_bids.inputs.bids.bold_files import NIFTI, PREPROCESSED_DESCS, find_images, is_postprocessed
from gcm_bids.inputs.bids.entities import run_key
from gcm_bids.inputs.bids.index import Index
from gcm_bids.inputs.bids.near_misses import near_misses
from gcm_bids.inputs.bids.regional import atlas_of
from gcm_bids.inputs.producers import PRODUCERS
from gcm_bids.io.names import parse_name
from gcm_bids.io.series import is_series
from gcm_bids.io.text import read_json

_IMAGE_SIDECARS = (".json", ".dtseries.json", ".func.json")
_SERIES_SIDECARS = (".json", ".ptseries.json")
_CONFOUND_TABLES = tuple(table for producer in PRODUCERS for table in producer.confounds)
_MOTION_TABLES = tuple(table for producer in PRODUCERS for table in producer.motion)
_OUTLIER_SUFFIXES = tuple(suffix for producer in PRODUCERS for suffix in producer.outlier_suffixes)


@dataclass(frozen=True)
class RunFiles:
    bold: Path
    sidecars: tuple[Path, ...]  # the most specific last
    mask: Path | None
    confounds: Path | None
    events: Path | None
    is_preprocessed: bool
    outliers: Path | None = None
    raw_bold: Path | None = None
    near_misses: dict[str, str] = field(default_factory=dict)  # in words, by the kind of file that is lacking


def find_companions(bold: Path, versions: Sequence[Path], indexes: Mapping[str, Index]) -> RunFiles:
    """Returns the files of a run. `versions` hold it in other spaces, and `indexes` are named as `Dataset.roots`."""
    is_preprocessed, subject = "preprocessed" in indexes, parse_name(bold)[0]["sub"]
    index = indexes["preprocessed" if is_preprocessed else "raw"]
    if is_series(bold):
        sidecars = _series_sidecars(index, bold, is_preprocessed)
    else:
        sidecars = _image_sidecars(index, bold, versions, is_preprocessed)
    tables, events = _confound_tables(index, bold), _events(list(reversed(list(indexes.values()))), bold)
    own = index.of_subject(subject)
    everywhere = [path for each in indexes.values() for path in each.of_subject(subject)]
    return RunFiles(
        bold=bold,
        sidecars=sidecars,
        mask=_mask(index, bold) if is_preprocessed and not is_series(bold) else None,
        confounds=next(iter(tables), None),
        events=events,
        is_preprocessed=is_preprocessed,
        outliers=_outliers(index, bold) if is_postprocessed(bold) else None,
        raw_bold=indexes["raw"].nearest(bold, "bold", NIFTI) if is_postprocessed(bold) and "raw" in indexes else None,
        near_misses={
            "events": "" if events else near_misses(bold, everywhere, ["events"], ".tsv"),
            "confounds": "" if tables else _near_confounds(bold, own),
            "sidecar": near_misses(bold, [path for path in own if path not in sidecars], ["bold"], ".json"),
        },
    )


def _series_sidecars(index: Index, series: Path, is_preprocessed: bool) -> tuple[Path, ...]:
    """Returns those of the run's image, which may alone give the TR, and then the series' own."""
    entities, suffix, _ = parse_name(series)
    images = find_images(index, entities["sub"], {}, is_preprocessed=is_preprocessed)
    images = [path for path in images if run_key(parse_name(path)[0]) == run_key(entities)]
    of_image = _image_sidecars(index, images[0], images, is_preprocessed) if images else ()
    return (*of_image, *_inherited(index, series, suffix, _SERIES_SIDECARS))


def _image_sidecars(index: Index, image: Path, versions: Sequence[Path], is_preprocessed: bool) -> tuple[Path, ...]:
    """Returns its own. If they give no TR, as with some surfaces, those of another version of the run go first."""
    own = _inherited(index, image, "bold", _IMAGE_SIDECARS)
    if not is_preprocessed or _have_tr(own):
        return tuple(own)
    # What a denoised version says of filters is not true of this file.
    alike = (None, *PREPROCESSED_DESCS, parse_name(image)[0].get("desc"))
    for other in (*versions, *_of_same_run(index, image, "bold", ".json")):
        theirs = _inherited(index, other, "bold", _IMAGE_SIDECARS)
        if parse_name(other)[0].get("desc") in alike and _have_tr(theirs):
            return tuple(dict.fromkeys([*(path for path in theirs if path not in own), *own]))
    return tuple(own)


def _inherited(index: Index, path: Path, suffix: str, extensions: Sequence[str]) -> list[Path]:
    return [found for extension in extensions for found in index.inherited(path, suffix, extension)]


def _have_tr(sidecars: Sequence[Path]) -> bool:
    return any("RepetitionTime" in read_json(path) for path in sidecars)


def _of_same_run(index: Index, bold: Path, suffix: str, extension: str) -> list[Path]:
    """Returns the files of one kind that belong to any version of this run, such as one of its echoes."""
    entities = parse_name(bold)[0]
    named = [(path, *parse_name(path)) for path in index.of_subject(entities["sub"])]
    return [
        path
        for path, theirs, *kind in named
        if kind == [suffix, extension]
        and path.parent.name == "func"
        and {"sub", "task"} <= theirs.keys()
        and set(run_key(theirs)) <= set(run_key(entities))
    ]


def _events(indexes: Sequence[Index], bold: Path) -> Path | None:
    """Returns the run's table in the first index that has one; or that of its other versions, if they all agree."""
    for index in indexes:
        if found := index.nearest(bold, "events", [".tsv"]):
            return found
    others = [path for index in indexes for path in _of_same_run(index, bold, "events", ".tsv")]
    others = [path for path in others if path.is_file() and "desc" not in parse_name(path)[0]]
    return others[0] if len({path.read_bytes() for path in others}) == 1 else None


def _mask(index: Index, bold: Path) -> Path | None:
    mask = index.nearest(bold, "mask", NIFTI, desc="brain", label="brain")
    return mask if mask and parse_name(mask)[0].get("space") == parse_name(bold)[0].get("space") else None


def _confound_tables(index: Index, bold: Path) -> list[Path]:
    """Returns every table whose name fits, the preferred one first."""
    names = _CONFOUND_TABLES + (_MOTION_TABLES if is_postprocessed(bold) else ())
    found = (index.inherited(bold, suffix, ".tsv", desc=name.desc) for name in names for suffix in name.suffixes)
    return [path for paths in found for path in reversed(paths) if not atlas_of(path)]  # regional series fit too


def _near_confounds(bold: Path, files: Sequence[Path]) -> str:
    sentences = (near_misses(bold, files, name.suffixes, ".tsv", desc=name.desc) for name in _CONFOUND_TABLES)
    return " ".join(filter(None, sentences))


def _outliers(index: Index, bold: Path) -> Path | None:
    return next(filter(None, (index.nearest(bold, suffix, [".tsv"]) for suffix in _OUTLIER_SUFFIXES)), None)
