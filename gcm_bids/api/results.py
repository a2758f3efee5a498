"""The finished results in an output folder, by the entities of their names."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gcm_bids import notes
from gcm_bids.errors import MissingError, UsageError
from gcm_bids.inputs.bids.dataset import subject_labels
from gcm_bids.io.matrices import read_matrix
from gcm_bids.io.names import parse_name, spelled_out
from gcm_bids.io.nifti import open_image
from gcm_bids.io.tables import as_typed, is_number, read_table
from gcm_bids.io.text import read_json
from gcm_bids.store.batches import sidecar_of
from gcm_bids.store.records import Record, find_records

_TEXT_COLUMNS = (
    "name",
    "source",
    "target",
    "leader",
    "follower",
    "side",
    "region",
    "regions",
    "network",
    "trial_type",
    "seed",
    "seg",
    "cond",
    "given",
)


@dataclass(frozen=True)
class ResultFile:
    """One map, matrix or table. `entities` are the key-value pairs of its name, and its `suffix`."""

    entities: dict[str, str]
    paths: tuple[Path, ...]  # one for each hemisphere of a GIFTI map
    record: Record | None = None  # None for the tables that sum up a group

    def __repr__(self) -> str:
        return f"<ResultFile {self.paths[0].name}>"

    @property
    def metadata(self) -> dict[str, Any]:
        """Its sidecar: what it means, its sign convention, sources and settings."""
        return read_json(self.paths[0].with_name(sidecar_of(self.paths[0].name)))

    def load(self) -> Any:
        """A nibabel image, or a dict of them by hemisphere; a DataFrame; for a map of regions, a Series."""
        path = self.paths[0]
        if path.suffix in (".gz", ".nii", ".gii"):
            images = {parse_name(each)[0].get("hemi"): open_image(each) for each in self.paths}
            return images.get(None, images)
        if path.suffix != ".tsv":
            raise UsageError(f"{path.name} is no map, matrix or table. Open the file in .paths with a tool of its own.")
        import pandas as pd

        if self.entities["suffix"] == "relmat":
            names, matrix = read_matrix(path)
            return pd.DataFrame(matrix, pd.Index(names, name="source"), pd.Index(names, name="target"))
        frame = pd.DataFrame(
            {
                as_typed(name): _typed(name, cells)
                for name, cells in read_table(path, keep_empty_rows=True).columns.items()
            }
        )
        return frame.set_index("name")["value"] if list(frame) == ["name", "value"] else frame


def _typed(name: str, cells: Sequence[str]) -> Any:
    """Labels stay text, even where they look like numbers or spell NA."""
    if name in _TEXT_COLUMNS or not all(cell == "n/a" or is_number(cell) for cell in cells):
        return [None if cell == "n/a" else as_typed(cell) for cell in cells]
    numbers = np.array([np.nan if cell == "n/a" else float(cell) for cell in cells])
    return numbers.astype(int) if all(cell.isdecimal() for cell in cells) else numbers


@dataclass(frozen=True)
class StudyResults:
    """See `load_results`."""

    out_dir: Path

    def records(self, sub: str | None = None) -> list[Record]:
        """Of a subject, or of the group."""
        folder_name = "group" if sub is None else f"sub-{sub.removeprefix('sub-')}"
        return [record for record in find_records(self.out_dir, folder_name) if record.is_finished]

    @property
    def subjects(self) -> list[str]:
        return [label for label in sorted(subject_labels(self.out_dir)) if self.records(label)]

    def find(self, **entities: str | None) -> list[ResultFile]:
        """All that have these entities. None asks for those without one, so `sub=None` gives the group's."""
        owners = [entities["sub"]] if "sub" in entities else [None, *sorted(subject_labels(self.out_dir))]
        return [each for owner in owners for each in self._files(owner) if has_entities(each.entities, entities)]

    def file(self, **entities: str | None) -> ResultFile:
        """The one that has these entities, and the fewest others. Without `sub`, it is the group's."""
        wanted = {"sub": None} | entities
        every = list(self._files(wanted["sub"]))
        return every[plainest([each.entities for each in every], wanted, f"result in {self.out_dir}")]

    def get(self, **entities: str | None) -> Any:
        """`file(...).load()`."""
        return self.file(**entities).load()

    def _files(self, sub: str | None) -> Iterator[ResultFile]:
        listed: dict[tuple[Path, ...], Record | None] = {
            tuple(self.out_dir / path for path in entry["Paths"]): record
            for record in self.records(sub)
            for entry in record.content["Files"]
        }
        for suffix in ("qc", "reliability") if sub is None else ():
            listed |= {(path,): None for path in sorted(self.out_dir.glob(f"group/*_{suffix}.tsv"))}
        for paths, record in listed.items():
            entities, suffix, _ = parse_name(paths[0])
            entities.pop("hemi", None)
            yield ResultFile(entities | {"suffix": suffix}, paths, record)


def has_entities(own: Mapping[str, str], wanted: Mapping[str, str | None]) -> bool:
    return all(own.get(key) == (value and str(value).removeprefix(f"{key}-")) for key, value in wanted.items())


def plainest(candidates: Sequence[Mapping[str, str]], wanted: Mapping[str, str | None], what: str) -> int:
    """The index of the match whose entities all other matches have too."""
    matches = [index for index, own in enumerate(candidates) if has_entities(own, wanted)]
    asked = spelled_out({key: str(value) for key, value in wanted.items() if value}) or "no entities"
    if not matches:
        known = "; ".join(
            f"{key}: {notes.listing(sorted({own[key] for own in candidates if key in own}), 20)}"
            for key in wanted
            if key != "sub"
        )
        whose = "" if wanted.get("sub") else " These are the group's; for a subject's, add sub='01'."
        raise MissingError(f"There is no {what} with {asked}. There are these {known or 'none'}.{whose}")
    best = min(matches, key=lambda index: len(candidates[index]))
    rivals = [candidates[index] for index in matches if not candidates[best].items() <= candidates[index].items()]
    if rivals:
        keys = dict.fromkeys(key for own in rivals for key, value in candidates[best].items() if own.get(key) != value)
        choices = "; ".join(
            f"{key}: {notes.listing(sorted({candidates[i][key] for i in matches if key in candidates[i]}))}"
            for key in keys
        )
        raise UsageError(f"More than one {what} has {asked}. Choose among these {choices}.")
    return best


def load_results(out_dir: str | os.PathLike[str]) -> StudyResults:
    """Open an output folder, to get its finished maps, matrices and tables by the entities of their names.

    An entity is a key-value pair in a file's name, such as `seed-PCC`, `meas-trgc` or `stat-t`. The last word of the
    name is given as `suffix`. Files are read only when they are asked for.

    Parameters
    ----------
    out_dir : path
        The OUT_DIR of the command, of this or of an earlier release.

    Returns
    -------
    StudyResults
        `.get(**entities)` loads one result: a nibabel image, or a pandas DataFrame. A matrix has its sources as rows.
        Without `sub` it is the group's, and where several match, the one with no further entities.
        `.file(**entities)` gives that result unread, with its `.paths` and its sidecar's `.metadata`.
        `.find(**entities)` lists all that match, and `.subjects` the subjects' labels.

    Examples
    --------
    >>> from gcm_bids import load_results
    >>> from gcm_bids.simulate import Study, write_study
    >>> from gcm_bids.workflows import Settings, init_participant_wf
    >>> write_study("study", Study(n_subjects=1, n_volumes=60, voxel_size=12))
    >>> settings = Settings("study", "out", seed="FFA=40,-54,-14", seed_radius=12, no_report=True)
    >>> graph = init_participant_wf(settings).run()  # doctest: +ELLIPSIS
    >>> load_results("out").get(sub="01", meas="trgc", stat="effect").ndim
    3
    """
    results = StudyResults(Path(out_dir).expanduser().absolute())
    if not next(results.out_dir.glob("*/log/*_analysis.json"), None):
        raise MissingError(f"{results.out_dir} holds no results of gcm_bids. Give the OUT_DIR of the command.")
    return results
