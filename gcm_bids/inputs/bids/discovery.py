"""Which files make up each scan: the runs of one subject, session and task, in one space."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gcm_bids import notes
from gcm_bids.errors import DataError, MissingError, UsageError
from gcm_bids.inputs.bids.dataset import Dataset
from gcm_bids.inputs.bids.index import Index
from gcm_bids.inputs.bids.near_misses import in_words, near_misses
from gcm_bids.inputs.bids.regional import atlas_of
from gcm_bids.inputs.space.names import NATIVE_SPACES
from gcm_bids.io.names import parse_name, spelled_out, without
from gcm_bids.io.series import PARCEL_SERIES, is_series
from gcm_bids.io.text import read_json
from gcm_bids.model.surface import SURFACE_EXTENSIONS, is_surface
from gcm_bids.settings import Settings

NIFTI = (".nii.gz", ".nii")
_PREFERRED_TEMPLATES = ("MNI152NLin2009cAsym", "MNI152NLin6Asym")
_SPACE_ENTITIES = ("space", "cohort", "res", "den")
# Entities that tell apart versions of one acquisition, which must never be pooled as if they were runs.
_VERSION_ENTITIES = (
    "echo", "rec", "part", "chunk", "desc", "hemi", "atlas", "seg", "stat", "reg", "proc", "variant", "strategy",
    "denoise", "pipeline", "filt", "fwhm", "smooth", "meas", "feature", "setting",
)  # fmt: skip
_ACQUISITION_ENTITIES = ("sub", "ses", "task", "acq", "ce", "dir", "run", "flip", "inv", "mt")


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


@dataclass(frozen=True)
class Candidates:
    """Every BOLD file of one subject, session and task, before a space is chosen."""

    entities: dict[str, str]
    paths: tuple[Path, ...]


class Finder:
    """Finds the files of a few subjects. Indexing no others keeps one job of a large array quick."""

    def __init__(self, dataset: Dataset, subjects: Sequence[str], settings: Settings) -> None:
        self.dataset, self.settings = dataset, settings
        self.indexes = {name: Index(root, subjects) for name, root in dataset.roots.items()}
        self._main = next(iter(self.indexes.values()))

    def filters(self, kind: str) -> dict[str, Any]:
        if self.settings.bids_filter_file is None:
            return {}
        content = read_json(Path(self.settings.bids_filter_file))
        if not content or not all(isinstance(query, dict) for query in content.values()):
            raise UsageError(
                f'{self.settings.bids_filter_file} must hold queries by kind of file, such as {{"bold": {{"run": 1}}}}.'
            )
        # fMRIPrep's own filter files name these too.
        fixed = ("suffix", "datatype", "extension")
        return {key: value for key, value in content.get(kind, {}).items() if key not in fixed}

    def candidates(self, subject: str) -> list[Candidates]:
        settings = self.settings
        every = self._series(subject) if settings.series_atlas else self._images(subject, self.filters("bold"))
        by_scan = _grouped(every, lambda names: tuple((k, names[k]) for k in ("sub", "ses", "task") if k in names))
        found = [Candidates(dict(key) | settings.analysis_entity, tuple(paths)) for key, paths in by_scan.items()]
        chosen = [scan for scan in found if is_selected(scan.entities, settings)]
        if not found:
            raise self._no_run(subject)
        if not chosen:
            available = notes.listing(spelled_out(without(scan.entities, "sub")) for scan in found)
            raise MissingError(f"No run matches --task-id and --session-label. There are: {available}.")
        return chosen

    def runs(self, scan: Candidates) -> tuple[dict[str, str], list[RunFiles]]:
        """The space's entities, and one file for each run in that space."""
        space, paths = self._choose_space(scan.paths) if self.dataset.preprocessed else ({}, list(scan.paths))
        if joined := _grouped(paths, _run_key).keys() - _without_joined_runs(_grouped(paths, _run_key)).keys():
            notes.inform(f"{notes.count(len(joined), 'file')} without a run number passed over, as the runs joined.")
        chosen, every = (_without_joined_runs(_grouped(each, _run_key)) for each in (paths, scan.paths))
        for key, others in every.items():
            if key not in chosen:
                notes.warn(f"{others[0].name} has no version in the chosen space, so that run is left out.")
        _warn_of_unknown_entities(list(chosen))
        in_order = sorted(chosen, key=lambda key: [(name, value.zfill(9)) for name, value in key])
        return space, [self._companions(_one_version(chosen[key]), every[key] if space else []) for key in in_order]

    def _images(self, subject: str, filters: dict[str, Any]) -> list[Path]:
        paths = self._main.query(filters, subject=subject, suffix="bold", extension=[*NIFTI, *SURFACE_EXTENSIONS])
        is_asked = filters.get("desc") not in (None, "*")
        paths = [path for path in paths if _is_of_a_run(path) and self._is_analysable(path, is_asked)]
        return [path for path in paths if not is_denoised_image(path)] or paths

    def _series(self, subject: str) -> list[Path]:
        filters = self.filters("bold") | self.filters("timeseries")
        paths = self._main.query(filters, subject=subject, extension=[".tsv", PARCEL_SERIES])
        paths = [path for path in paths if _is_of_a_run(path) and atlas_of(path) == self.settings.series_atlas]
        tables = [parse_name(path)[0] for path in paths if path.suffix == ".tsv"]  # XCP-D writes both forms
        return [path for path in paths if path.suffix == ".tsv" or parse_name(path)[0] not in tables]

    def _no_run(self, subject: str) -> MissingError:
        dataset, remedies = self.dataset, ["Check --bids-filter-file."] if self.settings.bids_filter_file else []
        reasons = {path: self._why_not(path) for path in self._main.of_subject(subject)}
        remedies += filter(None, [in_words({path: reason for path, reason in reasons.items() if reason})])
        if atlas := self.settings.series_atlas:
            remedies.append("A name needs sub-, task- and atlas- or seg-, and ends in timeseries.tsv or ptseries.nii.")
            return MissingError(f"No series of {atlas} was found in {dataset.preprocessed}. {' '.join(remedies)}")
        if not dataset.preprocessed:
            remedies.append("Check the names in its func folder. For diffusion images, use --method dti.")
            return MissingError(f"No BOLD run was found in {dataset.raw}. {' '.join(remedies)}")
        remedies.append("Its name must end in desc-preproc_bold, which needs fMRIPrep 1.2 or later and --level full.")
        if dataset.raw == self.settings.bids_dir:
            remedies.append("For the raw data, give --derivatives none.")
        return MissingError(f"No preprocessed BOLD run was found in {dataset.preprocessed}. {' '.join(remedies)}")

    def _why_not(self, path: Path) -> str:
        """For a file that looks like a run, when no run was found."""
        entities, suffix, extension = parse_name(path)
        is_image = "bold" in suffix.lower() and suffix != "boldref" and (".nii" in extension or ".gii" in extension)
        if not (atlas_of(path) if self.settings.series_atlas else is_image):
            return ""
        if path.parent.name != "func" or "task" not in entities:
            return "it must lie in a func folder" if "task" in entities else "its name has no task-"
        if entities.get("part", "mag") != "mag":
            return "it is no magnitude image"
        if self.settings.series_atlas:
            return "" if atlas_of(path) != self.settings.series_atlas else "the filter excludes it"
        if suffix != "bold" or extension not in (*NIFTI, *SURFACE_EXTENSIONS):
            return "its name must end in _bold.nii.gz"
        if not self._is_analysable(path, is_asked=False) and "desc" in entities:
            return f'to use it, give --bids-filter-file with {{"bold": {{"desc": "{entities["desc"]}"}}}}'
        return "the filter excludes it" if self.settings.bids_filter_file else ""

    def _is_analysable(self, path: Path, is_asked: bool) -> bool:
        """Any `desc-` will do that `is_asked` for by name."""
        if is_surface(path):
            left = path.with_name(path.name.replace("_hemi-R_", "_hemi-L_"))  # which then stands for both
            if self.dataset.preprocessed is None or (left != path and os.path.lexists(left)):
                return False
        return (
            is_asked
            or self.dataset.preprocessed is None
            or parse_name(path)[0].get("desc", "preproc")
            in (
                "preproc",
                "denoised",
            )
        )

    def _choose_space(self, paths: Sequence[Path]) -> tuple[dict[str, str], list[Path]]:
        by_space = _grouped(paths, lambda names: tuple((k, names[k]) for k in _SPACE_ENTITIES if k in names))
        name, *modifiers = self.settings.space.split(":")
        wanted = parse_name(Path("_".join([*modifiers, "bold"])))[0].items()

        def matches(space: dict[str, str]) -> bool:
            own = space.get("space", "")
            return wanted <= space.items() and (own in NATIVE_SPACES if name == "native" else name in ("auto", own))

        ranked = sorted(map(dict, by_space), key=lambda s: (is_surface(by_space[tuple(s.items())][0]), _space_rank(s)))
        chosen = next(filter(matches, ranked), None)
        if chosen is None:
            raise MissingError(
                f"No run is in --space {self.settings.space}. There are: {notes.listing(map(space_name, ranked))}."
            )
        if len(ranked) > 1:
            others = notes.listing(space_name(space) for space in ranked if space != chosen)
            notes.inform(f"Using --space {space_name(chosen)}; also present: {others}.")
        return chosen, by_space[tuple(chosen.items())]

    def _sidecars(self, bold: Path, versions: Sequence[Path]) -> tuple[Path, ...]:
        """Older fMRIPrep gives surfaces no sidecar or no TR, and then those of the run in another space serve."""
        if is_series(bold):  # XCP-D may give the TR only with the denoised image
            key = _run_key(parse_name(bold)[0])
            images = [
                path for path in self._images(parse_name(bold)[0]["sub"], {}) if _run_key(parse_name(path)[0]) == key
            ]
            of_images = self._sidecars(images[0], images) if images else ()
            return (
                *of_images,
                *(
                    each
                    for end in (".json", ".ptseries.json")
                    for each in self._main.inherited(bold, parse_name(bold)[1], end)
                ),
            )
        ends = (".json", ".dtseries.json", ".func.json")
        own = [each for end in ends for each in self._main.inherited(bold, "bold", end)]
        if self.dataset.preprocessed is None or _give_tr(own):
            return tuple(own)
        entities = parse_name(bold)[0]
        for path in (*versions, *self._of_same_run(self._main, bold, "bold", ".json")):
            # What a denoised version says of filters is not true of this file.
            is_alike = parse_name(path)[0].get("desc", "preproc") in ("preproc", entities.get("desc"))
            found = [each for end in ends for each in self._main.inherited(path, "bold", end)]
            if is_alike and _give_tr(found):
                return tuple(dict.fromkeys([*(each for each in found if each not in own), *own]))
        return tuple(own)

    def _of_same_run(self, index: Index, bold: Path, suffix: str, extension: str) -> list[Path]:
        """Files that belong to another version of this run, such as one of its echoes."""
        entities = parse_name(bold)[0]
        named = [(path, *parse_name(path)) for path in index.of_subject(entities["sub"])]
        return [
            path
            for path, theirs, *kind in named
            if kind == [suffix, extension]
            and path.parent.name == "func"
            and {"sub", "task"} <= theirs.keys()
            and set(_run_key(theirs)) <= set(_run_key(entities))
        ]

    def _events(self, bold: Path) -> Path | None:
        """Echoes and reconstructions share their events, so those of any will do, if all agree."""
        indexes = list(reversed(self.indexes.values()))
        if found := next(filter(None, (index.nearest(bold, "events", [".tsv"]) for index in indexes)), None):
            return found
        others = [path for index in indexes for path in self._of_same_run(index, bold, "events", ".tsv")]
        others = [path for path in others if path.is_file() and "desc" not in parse_name(path)[0]]
        return others[0] if len({path.read_bytes() for path in others}) == 1 else None

    def _companions(self, bold: Path, versions: Sequence[Path]) -> RunFiles:
        main, preprocessed = self._main, self.dataset.preprocessed is not None
        confounds = [main.nearest(bold, suffix, [".tsv"], desc="confounds") for suffix in ("timeseries", "regressors")]
        mask = main.nearest(bold, "mask", NIFTI, desc="brain", label="brain") if preprocessed else None
        if mask and parse_name(mask)[0].get("space") != parse_name(bold)[0].get("space"):
            mask = None
        outliers = raw_bold = None
        if is_series(bold) or is_denoised_image(bold):
            confounds.append(main.nearest(bold, "motion", [".tsv"], desc="filtered"))
            outliers = main.nearest(bold, "outliers", [".tsv"])
            raw_bold = self.indexes["raw"].nearest(bold, "bold", NIFTI) if "raw" in self.indexes else None
        events, subject = self._events(bold), parse_name(bold)[0]["sub"]
        everywhere = [path for index in self.indexes.values() for path in index.of_subject(subject)]
        sidecars, own = self._sidecars(bold, versions), main.of_subject(subject)
        return RunFiles(
            bold=bold,
            sidecars=sidecars,
            near_misses={
                "events": "" if events else near_misses(bold, everywhere, ["events"], ".tsv"),
                "confounds": ""
                if any(confounds)
                else near_misses(bold, own, ["timeseries", "regressors"], ".tsv", desc="confounds"),
                "sidecar": near_misses(bold, [path for path in own if path not in sidecars], ["bold"], ".json"),
            },
            mask=None if is_series(bold) else mask,
            confounds=next((path for path in confounds if path and not atlas_of(path)), None),
            events=events,
            is_preprocessed=preprocessed,
            outliers=outliers,
            raw_bold=raw_bold,
        )


def is_denoised_image(path: Path) -> bool:
    return not is_series(path) and parse_name(path)[0].get("desc") == "denoised"


def _give_tr(sidecars: Sequence[Path]) -> bool:
    return any("RepetitionTime" in read_json(path) for path in sidecars)


def acquisition_of(entities: Iterable[tuple[str, str]]) -> frozenset[tuple[str, str]]:
    return frozenset(pair for pair in entities if pair[0] in _ACQUISITION_ENTITIES)


def _warn_of_unknown_entities(runs: Sequence[tuple[tuple[str, str], ...]]) -> None:
    if len(set(map(acquisition_of, runs))) < len(runs):
        unknown = sorted({f"{key}-" for run in runs for key, _ in run if key not in _ACQUISITION_ENTITIES})
        notes.warn(
            f"Some runs differ only in {notes.listing(unknown)}, which in BIDS does not name an acquisition. They are "
            "pooled only if their data show that they are no versions of one run."
        )


def _is_of_a_run(path: Path) -> bool:
    entities = parse_name(path)[0]
    return path.parent.name == "func" and {"sub", "task"} <= entities.keys() and entities.get("part", "mag") == "mag"


def _without_joined_runs(runs: dict[Any, list[Path]]) -> dict[Any, list[Path]]:
    """XCP-D's --combine-runs saves the runs once more, joined, under their name without `run-` and `dir-`."""
    joined = {
        tuple(pair for pair in key if pair[0] not in ("run", "dir"))
        for key in runs
        if {"run", "dir"} & dict(key).keys()
    }
    return {
        key: paths
        for key, paths in runs.items()
        if key not in joined or not (is_series(paths[0]) or is_denoised_image(paths[0]))
    }


def is_selected(entities: dict[str, str], settings: Settings) -> bool:
    wanted = {"sub": settings.participant_label, "ses": settings.session_label, "task": settings.task_id}
    wanted["analysis"] = (settings.analysis,) if settings.analysis else ()
    return all(not labels or entities.get(key) in labels for key, labels in wanted.items())


def space_name(space: dict[str, str]) -> str:
    """As `--space` takes it."""
    return ":".join([space.get("space", "native"), *(f"{k}-{v}" for k, v in space.items() if k != "space")])


def _space_rank(space: dict[str, str]) -> tuple[Any, ...]:
    name = space.get("space", "")
    order = (*_PREFERRED_TEMPLATES, None, *NATIVE_SPACES)
    return order.index(name if name in order else None), name, space.get("res") != "2", sorted(space.items())


def _run_key(entities: dict[str, str]) -> tuple[tuple[str, str], ...]:
    return tuple((k, v) for k, v in entities.items() if k not in _SPACE_ENTITIES + _VERSION_ENTITIES)


def _grouped(paths: Iterable[Path], key: Callable[[dict[str, str]], Any]) -> dict[Any, list[Path]]:
    groups = defaultdict(list)
    for path in paths:
        groups[key(parse_name(path)[0])].append(path)
    return groups


def _telling_apart(paths: Sequence[Path]) -> set[str]:
    names = [parse_name(path)[0] for path in paths]
    return {f"{key}-" for each in names for key in each if len({other.get(key) for other in names}) > 1}


def _one_version(paths: list[Path]) -> Path:
    """One of the files of a single acquisition: the combined echoes if they are there, else the middle echo."""
    by_echo = _grouped(paths, lambda names: names.get("echo", "").zfill(3))
    echoes = sorted(by_echo)
    echo = "000" if "000" in by_echo else echoes[len(echoes) // 2]
    versions = sorted(by_echo[echo], key=lambda path: (len(parse_name(path)[0]), path.name))
    if len(versions) > 1 and parse_name(versions[0])[0] == parse_name(versions[1])[0]:
        raise DataError(f"{versions[0]} and {versions[1].name} are the same run. Remove one of them.")
    if len(versions) > 1 and is_series(versions[0]):
        notes.warn(
            f"{versions[0].name} is one of {len(versions)} versions of a run, and only it is used. Choose another with "
            '--bids-filter-file, as in {"timeseries": {"desc": "denoiseSimple"}}.'
        )
    elif told_by := _telling_apart(versions) - {"rec-", "chunk-", "part-"}:
        notes.warn(
            f"{versions[0].name} is one of {len(versions)} versions of a run, which differ in "
            f"{notes.listing(sorted(told_by))}, and only it is used. Choose another with --bids-filter-file."
        )
    elif len(versions) > 1 or (echo != "000" and len(echoes) > 1):
        notes.warn(
            f"{versions[0].name} is one of {len(paths)} echoes, reconstructions or chunks of a run, and only it is "
            "used. Choose another with --bids-filter-file, or combine the echoes with fMRIPrep."
        )
    return versions[0]
