"""The record of one analysis in the output folder: its files, settings and notes.

It is marked unfinished before any file changes, and finished after the last one is in place. The
group level and the reports read nothing that a finished record does not list.
"""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from gcm_bids import __version__, notes
from gcm_bids.core.arrays import Array
from gcm_bids.errors import DataError
from gcm_bids.io.atomic import write_bytes, write_json
from gcm_bids.io.geometry import Geometry
from gcm_bids.io.grid import Grid
from gcm_bids.io.names import file_stem
from gcm_bids.io.nifti import open_image
from gcm_bids.io.results import Results
from gcm_bids.io.surface import Surface, is_surface
from gcm_bids.io.text import read_json

FORMAT_VERSION = 1
BRAIN = {"desc": "brain"}
MEAN = {"desc": "mean"}


@dataclass(frozen=True)
class Analysis:
    out_dir: Path
    path: Path
    content: dict[str, Any]

    @classmethod
    def read(cls, out_dir: Path, path: Path) -> "Analysis":
        content = read_json(path)
        if content.get("FormatVersion") not in range(1, FORMAT_VERSION + 1):
            raise DataError(
                f"{path} has format version {content.get('FormatVersion')!r}, which this release cannot read. "
                "Upgrade gcm_bids, or use another output folder."
            )
        return cls(out_dir, path, content)

    @property
    def entities(self) -> dict[str, str]:
        return self.content["Entities"]

    @property
    def name(self) -> str:
        return self.path.relative_to(self.out_dir).as_posix()

    @property
    def digest(self) -> str:
        """Changes whenever a result does. Empty while unfinished."""
        return self.content.get("Digest", "")

    @property
    def is_finished(self) -> bool:
        return self.content["Finished"]

    @property
    def settings(self) -> dict[str, Any]:
        return self.content["Settings"]

    @property
    def notes(self) -> list[notes.Note]:
        return [notes.Note(**note) for note in self.content["Notes"]]

    def summaries(self, name: str) -> list[dict[str, Any]]:
        return self.content["Summaries"].get(name, [])

    def named(self, kind: str, name: str) -> dict[str, Any]:
        """The summary of the seed or condition with this name, or nothing."""
        return next((summary for summary in self.summaries(kind) if summary["Name"] == name), {})

    def metadata_of(self, entities: dict[str, str]) -> dict[str, Any]:
        """The numbers in a map's or matrix's sidecar."""
        return next(entry["Numbers"] for entry in self.content["Files"] if entry["Entities"] == entities)

    def listed(self, suffix: str) -> list[dict[str, str]]:
        """The entities of each output with this suffix."""
        return [entry["Entities"] for entry in self.content["Files"] if entry["Suffix"] == suffix]

    def paths(self, suffix: str, entities: dict[str, str]) -> list[Path]:
        [entry] = [e for e in self.content["Files"] if (e["Suffix"], e["Entities"]) == (suffix, entities)]
        return [self.out_dir / path for path in entry["Paths"]]

    @cached_property
    def geometry(self) -> Geometry:
        return self.read_geometry()

    def read_geometry(self) -> Geometry:
        """Not kept, so that a thousand subjects' masks need not fit in memory."""
        paths = self.paths("mask", BRAIN)
        whole = Surface.load(paths)[0] if is_surface(paths[0]) else Grid.of(open_image(paths[0]))
        return whole.restricted(whole.read(paths) > 0)

    def values(self, suffix: str, entities: dict[str, str]) -> Array:
        return self.geometry.read(self.paths(suffix, entities))

    def statmap(self, entities: dict[str, str], measure: str, stat: str) -> Array:
        return self.values("statmap", entities | {"meas": measure, "stat": stat})


def owner_of(entities: dict[str, str]) -> str:
    """The name of the folder and the report that an analysis belongs to."""
    return f"sub-{entities['sub']}" if "sub" in entities else "group"


def record_path(out_dir: Path, entities: dict[str, str]) -> Path:
    return out_dir / owner_of(entities) / "log" / f"{file_stem(entities, 'analysis')}.json"


def find_analyses(out_dir: Path, owner: str) -> list[Analysis]:
    return [Analysis.read(out_dir, path) for path in sorted((out_dir / owner / "log").glob("*_analysis.json"))]


def mark_unfinished(out_dir: Path, entities: dict[str, str], about_to_write: Iterable[str] = ()) -> list[str]:
    """Returns every file that may belong to this analysis, so that none is forgotten after a kill."""
    path = record_path(out_dir, entities)
    earlier = Analysis.read(out_dir, path).content["Owned"] if path.exists() else []
    owned = sorted({*earlier, *about_to_write})
    write_json(path, {"FormatVersion": FORMAT_VERSION, "Finished": False, "Entities": entities, "Owned": owned})
    return owned


def publish(
    out_dir: Path,
    entities: dict[str, str],
    datatype: str,
    geometry: Geometry | None,
    results: Sequence[Results],
    shared: dict[str, Any],
) -> Path:
    """Write `results` in place of an earlier analysis. `shared` goes into the record and each sidecar."""
    folder = Path(owner_of(entities))
    if "sub" in entities:
        folder = folder / (f"ses-{entities['ses']}" if "ses" in entities else "") / datatype
    shared = {"FormatVersion": FORMAT_VERSION, "GeneratedBy": f"gcm_bids {__version__}", **shared}
    images: dict[str, bytes] = {}
    sidecars: dict[str, dict[str, Any]] = {}
    listed = []
    for output in (output for result in results for output in result.outputs):
        paths = []
        for file in output.encode(geometry):
            stem = (folder / file_stem(entities | output.entities | file.entities, output.suffix)).as_posix()
            paths.append(stem + file.extension)
            images[paths[-1]] = file.content
            sidecars[stem + ".json"] = output.metadata | {
                k: v for k, v in shared.items() if k not in (*output.metadata, "SourceDigests")
            }
        numbers = {key: value for key, value in output.metadata.items() if isinstance(value, int | float)}
        listed.append({"Suffix": output.suffix, "Entities": output.entities, "Paths": paths, "Numbers": numbers})

    owned = sorted([*images, *sidecars])
    outdated = set(mark_unfinished(out_dir, entities, owned)) - set(owned)
    for name, content in images.items():
        write_bytes(out_dir / name, content)
    for name, metadata in sidecars.items():
        write_json(out_dir / name, metadata)
    if n_removed := remove_files(out_dir, outdated):
        notes.inform(
            f"Removed {notes.count(n_removed, 'file')} of an earlier run that these settings do not produce. "
            "To keep two analyses, give each its own output folder."
        )
    summaries: dict[str, list[dict[str, Any]]] = {}
    for result in results:
        summaries.setdefault(result.name, []).extend(result.summaries)
    record = {
        "Finished": True,
        "Digest": hashlib.sha256(b"".join(images.values())).hexdigest()[:16],
        "Entities": entities,
        "Notes": [asdict(note) for note in notes.so_far()],
        "Summaries": summaries,
        "Files": listed,
        "Owned": owned,
    }
    write_json(record_path(out_dir, entities), shared | record)
    return record_path(out_dir, entities)


def remove_outdated(out_dir: Path, owner: str) -> list[Analysis]:
    """Remove the differences and group results whose sources have changed since, and return them."""

    @cache
    def digest_now(name: str) -> str | None:
        return Analysis.read(out_dir, out_dir / name).digest if (out_dir / name).is_file() else None

    outdated = [
        analysis
        for analysis in find_analyses(out_dir, owner)
        if any(digest_now(name) != digest for name, digest in analysis.content.get("SourceDigests", {}).items())
    ]
    for analysis in outdated:
        remove_files(out_dir, [*mark_unfinished(out_dir, analysis.entities), analysis.name])
    return outdated


def remove_files(out_dir: Path, names: Iterable[str]) -> int:
    """Remove those that exist. A record is only text, so a name that leaves the folder is not followed."""
    paths = [out_dir / name for name in names if not Path(name).is_absolute() and ".." not in Path(name).parts]
    existing = [path for path in paths if path.is_file()]
    for path in existing:
        path.unlink()
    return len(existing)
