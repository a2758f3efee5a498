"""Counting each acquisition once, though it is saved as several echoes or versions, or again in joined runs."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from pathlib import Path

from gcm_bids import notes
from gcm_bids.errors import DataError
from gcm_bids.inputs.bids.bold_files import is_postprocessed
from gcm_bids.inputs.bids.entities import ACQUISITION_ENTITIES, Entities, acquisition_of
from gcm_bids.inputs.producers import PRODUCERS
from gcm_bids.io.names import parse_name
from gcm_bids.io.series import is_series

_COMBINED_ECHOES = "000"


def without_joined_runs(runs: dict[Entities, list[Path]]) -> dict[Entities, list[Path]]:
    """Returns the runs but those in which a tool has saved the others once more, joined."""
    joined = {
        tuple(pair for pair in key if pair[0] not in producer.joins_runs_over)
        for producer in PRODUCERS
        for key in runs
        if dict(key).keys() & producer.joins_runs_over
    }
    return {key: paths for key, paths in runs.items() if key not in joined or not is_postprocessed(paths[0])}


def warn_of_unknown_entities(runs: Collection[Entities]) -> None:
    if len(set(map(acquisition_of, runs))) < len(runs):
        unknown = sorted({f"{key}-" for run in runs for key, _ in run if key not in ACQUISITION_ENTITIES})
        notes.warn(
            f"Some runs differ only in {notes.listing(unknown)}, which in BIDS does not name an acquisition. They are "
            "pooled only if their data show that they are no versions of one run."
        )


def choose_version(paths: Sequence[Path]) -> Path:
    """Returns one of the files of a run: of the combined echoes or else the middle one, the most plainly named."""
    by_echo = defaultdict(list)
    for path in paths:
        by_echo[parse_name(path)[0].get("echo", "").zfill(3)].append(path)
    echo = _COMBINED_ECHOES if _COMBINED_ECHOES in by_echo else sorted(by_echo)[len(by_echo) // 2]
    versions = sorted(by_echo[echo], key=lambda path: (len(parse_name(path)[0]), path.name))
    chosen, has_others = versions[0], len(versions) > 1
    if has_others and parse_name(chosen)[0] == parse_name(versions[1])[0]:
        raise DataError(f"{chosen} and {versions[1].name} are the same run. Remove one of them.")
    if has_others and is_series(chosen):
        notes.warn(
            f"{chosen.name} is one of {len(versions)} versions of a run, and only it is used. Choose another with "
            '--bids-filter-file, as in {"timeseries": {"desc": "denoiseSimple"}}.'
        )
    elif differing := _differing_entities(versions) - {"rec-", "chunk-", "part-"}:
        notes.warn(
            f"{chosen.name} is one of {len(versions)} versions of a run, which differ in "
            f"{notes.listing(sorted(differing))}, and only it is used. Choose another with --bids-filter-file."
        )
    elif has_others or (echo != _COMBINED_ECHOES and len(by_echo) > 1):
        notes.warn(
            f"{chosen.name} is one of {len(paths)} echoes, reconstructions or chunks of a run, and only it is "
            "used. Choose another with --bids-filter-file, or combine the echoes with fMRIPrep."
        )
    return chosen


def _differing_entities(paths: Sequence[Path]) -> set[str]:
    names = [parse_name(path)[0] for path in paths]
    return {f"{key}-" for each in names for key in each if len({other.get(key) for other in names}) > 1}
