"""`gcm_tools series`: the network in one table, by the steps of the participant level and without a graph."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from gcm_bids import __version__, notes
from gcm_bids.errors import DataError, UsageError, concerning
from gcm_bids.inputs.bids.companions import RunFiles
from gcm_bids.inputs.bids.loose_names import subject_in
from gcm_bids.inputs.runs.postprocessing import Postprocessing
from gcm_bids.inputs.runs.run import Run
from gcm_bids.inputs.runs.scan import Scan
from gcm_bids.inputs.runs.timing import Timing
from gcm_bids.io.series import SeriesTable, chosen_columns, read_series
from gcm_bids.methods.network.analysis import analyse_regions, mean_series
from gcm_bids.model.keys import CaseKey, RecordKey, ResultKey, network_given
from gcm_bids.model.recording import Recording
from gcm_bids.model.results import Results
from gcm_bids.model.summaries import NetworkSummary
from gcm_bids.notes import LEVELS, LOGGER
from gcm_bids.settings import Settings
from gcm_bids.settings.options import DEFAULTS
from gcm_bids.settings.values import as_label, n_components_in
from gcm_bids.steps.chain import at_once, clean_scan
from gcm_bids.store.publishing import publish
from gcm_bids.store.records import find_records, planned_changes
from gcm_bids.store.units import describe_unit, digest_of
from gcm_bids.workflows.planning.early_checks import require_room

_LABEL = "table"


def analyse_table(
    path: Path, tr: float | None, columns: Sequence[str], given: Sequence[str], settings: Settings
) -> RecordKey:
    """Write the matrices, unless they are up to date, and return whose they are."""
    components = [text for text in given if n_components_in(text)]
    given, settings = [name for name in given if name not in components], replace(settings, given=tuple(components))
    chosen = tuple(dict.fromkeys([*columns, *given])) if columns else ()
    table, content = read_series(path, chosen), hashlib.sha256(path.read_bytes()).hexdigest()[:16]
    given_names = [table.names[index] for index in chosen_columns(path, table.names, given)] if given else []
    tr, key = _checked_tr(tr or table.tr, settings), RecordKey(_subject(path, content, settings.out_dir))
    require_room(0, len(table.names), len(table.values), settings)
    label = network_given("and".join(as_label(name) or "column" for name in given))
    inputs = digest_of(__version__, content, tr, table.names, given_names)
    options = settings.of_level("participant")
    results = (
        ResultKey("network", CaseKey(atlas=_LABEL, given=each)) for each in ("", label, *map(network_given, components))
    )
    units = {result.name: describe_unit(result, key, options, {}) | {"Inputs": inputs} for result in results}
    changes = planned_changes(settings.out_dir, key, units)
    for note in changes.in_words(how_to_keep_both="another output folder"):
        LOGGER.log(LEVELS[note.kind], "%s", note.text)
    if changes.is_pending:
        with concerning(f"{path}: "):
            recording = _recording(path, table, chosen, tr, key, settings)
            network = _network(recording, given_names, label, settings)
        shared = {
            "Sources": [path.absolute().as_uri()],
            "RepetitionTime": tr,
            "Settings": options,
            "TableDigest": content,
        }
        publish(settings.out_dir, key, "func", recording.geometry, [recording.results, network], shared, units)
    return key


def _checked_tr(tr: float | None, settings: Settings) -> float | None:
    if tr is None and settings.band != DEFAULTS["band"]:
        raise UsageError("--band is in Hz, so it needs --tr.")
    if tr is None:
        notes.inform("Coherence and delay need --tr, so they are left out.")
    return tr


def _recording(
    path: Path, table: SeriesTable, chosen: tuple[str, ...], tr: float | None, key: RecordKey, settings: Settings
) -> Recording:
    n_usable = np.count_nonzero(~table.censored)
    if n_usable < 2 * settings.highpass_cycles + 12:
        raise DataError(f"It has only {n_usable} usable lines. Give one line per volume, and one column per region.")
    earlier = Postprocessing(censored=tuple(np.flatnonzero(table.censored).tolist()))
    files, shape = RunFiles(path, (), None, None, None, is_preprocessed=True), table.values.shape[::-1]
    run = Run(files, shape, Timing(tr or 1), None, (), earlier=earlier, regions=table.names, chosen_columns=chosen)
    recording = clean_scan(at_once, Scan(key.entities, "", (run,), ()), settings).recording
    recording.results.summaries[0]["RepetitionTime"] = tr
    return replace(recording, tr=tr)


def _network(recording: Recording, given: Sequence[str], label: str, settings: Settings) -> Results[NetworkSummary]:
    """Returns the network of all columns but the `given` ones: plain, and given those."""
    regions = {name: np.array([index]) for index, name in enumerate(recording.geometry.names())}
    if flat := [name for name in given if name not in regions]:
        raise DataError(f"{notes.listing(flat)} is n/a, constant or a plain trend, so it cannot be --given.")
    series = [recording.mean_series(regions.pop(name)) for name in dict.fromkeys(given)]
    givens = [({"given": label}, np.transpose(series))] if given else []
    return replace(
        analyse_regions(recording, _LABEL, mean_series(recording, regions), givens, settings), method="network"
    )


def _subject(path: Path, content: str, out_dir: Path) -> str:
    """Returns a label from the name of the file or of a sub-* folder. One that is taken gets folders' names too."""
    path = path.absolute()
    stem = path.name.partition(".")[0]
    label = as_label(re.sub(r"^sub(-|(?=\d))", "", stem)) or _LABEL
    if not subject_in(stem):
        label = next((as_label(p.name[4:]) for p in path.parents if re.fullmatch("sub-[A-Za-z0-9]+", p.name)), label)
    usual, taken_by = label, ""
    for part in ("", as_label(stem) if label != as_label(stem) else "", *(as_label(p.name) for p in path.parents)):
        label = part + label
        records = [record.content for record in find_records(out_dir, f"sub-{label}")]
        sources = [record.get("Sources") for record in records]
        if not records or [path.as_uri()] in sources or any(r.get("TableDigest") == content for r in records):
            if label != usual:
                notes.warn(f"sub-{usual} holds the results of {taken_by}, so this table becomes sub-{label}.")
            return label
        taken_by = taken_by or notes.listing(sources[0] or ["another table"], 1)
    raise UsageError(f"sub-{usual} in {out_dir} holds the results of {taken_by}. Rename {path.name}.")
