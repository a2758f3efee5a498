"""`gcm_tools gather`: loose tables become a dataset of regional series."""

import hashlib
import math
import os
import secrets
import shlex
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from gcm_bids import __version__, notes
from gcm_bids.errors import DataError, UsageError
from gcm_bids.inputs.bids.loose_names import entities_from_names
from gcm_bids.io.atomic import cannot_write, write_bytes, write_json
from gcm_bids.io.loose_series import Orientation, read_loose_series
from gcm_bids.io.names import file_stem
from gcm_bids.io.series import chosen_columns
from gcm_bids.io.tables import encode_table
from gcm_bids.io.text import read_text


def gather(
    new_dir: Path,
    tables: Sequence[Path],
    tr: float | None = None,
    task: str = "rest",
    atlas: str = "regions",
    columns: Sequence[str] = (),
    names: Path | None = None,
    regions_in: Orientation | None = None,
    variable: str | None = None,
    pattern: str | None = None,
    denoised: bool = False,
) -> int:
    new_dir = Path(os.path.abspath(new_dir))
    if new_dir.is_file() or (new_dir.is_dir() and any(new_dir.iterdir())):
        raise UsageError(f"{new_dir} is there already. Give a new or empty folder first, and then the tables.")
    if variable and not any(path.suffix.lower() == ".mat" for path in tables):
        raise UsageError("--variable chooses among the arrays of .mat files, and there are none. Drop it.")
    runs = [{"task": task} | entities for entities in entities_from_names(tables, pattern)]
    labels = [line.strip() for line in read_text(names).splitlines() if line.strip()] if names else []
    with _appearing_whole(new_dir) as folder:
        unnamed: dict[int, Path] = {}
        contents: dict[bytes, Path] = {}
        lines = []
        for path, entities in zip(tables, runs, strict=True):
            series, has_names = read_loose_series(path, regions_in, labels, variable)
            if not has_names and len(unnamed := unnamed | {len(series.names): path}) > 1:
                raise DataError(
                    f"{' and '.join(f'{each} has {n} regions' for n, each in unnamed.items())}. Without names they "
                    "cannot be matched. Check --regions-in, or put n/a in the place of each uncovered region."
                )
            if (twin := contents.setdefault(hashlib.sha256(series.values.tobytes()).digest(), path)) != path:
                raise DataError(f"{twin} and {path} hold the same series. Leave one of them out.")
            if (tr or series.tr) is None:
                raise UsageError(f"{path} does not hold its TR. Give --tr, in seconds.")
            if tr and series.tr and not math.isclose(tr, series.tr, rel_tol=1e-3):
                notes.warn(f"{path.name} gives a TR of {series.tr:g} s; that of --tr is used.")
            picks = chosen_columns(path, series.names, columns)
            name = folder / f"sub-{entities['sub']}" / (f"ses-{entities['ses']}" if "ses" in entities else "") / "func"
            name /= f"{file_stem(entities)}_atlas-{atlas}_timeseries.tsv"
            write_bytes(name, encode_table([series.names[pick] for pick in picks], series.values[:, picks].tolist()))
            sidecar = {"RepetitionTime": tr or series.tr, "Denoised": denoised, "Sources": [path.absolute().as_uri()]}
            write_json(name.with_suffix(".json"), sidecar)
            lines.append(f"{path} → {file_stem(entities)}: {len(series.values)} volumes, {len(picks)} regions")
        _describe(folder, sorted({entities["sub"] for entities in runs}))
    print(*lines, f"Check the subjects above. Then: gcm_bids {shlex.quote(str(new_dir))} OUT_DIR participant", sep="\n")
    return 0


def _describe(folder: Path, subjects: Sequence[str]) -> None:
    description = {
        "Name": "Regional series",
        "BIDSVersion": "1.10.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": "gcm_tools gather", "Version": __version__}],
    }
    write_json(folder / "dataset_description.json", description)
    write_bytes(folder / "participants.tsv", encode_table(["participant_id"], [[f"sub-{each}"] for each in subjects]))


@contextmanager
def _appearing_whole(target: Path) -> Iterator[Path]:
    folder = target.with_name(f".{target.name}.partial-{secrets.token_hex(4)}")
    try:
        yield folder
        try:
            os.replace(folder, target)
        except OSError as error:
            raise cannot_write(target, error) from error
    finally:
        shutil.rmtree(folder, ignore_errors=True)
