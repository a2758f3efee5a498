"""The commands that messages recommend."""

import shlex
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from gcm_bids import notes
from gcm_bids.io.names import without
from gcm_bids.model.keys import RecordKey, ResultKey
from gcm_bids.registry import METHODS
from gcm_bids.settings import Settings
from gcm_bids.settings.conditions import parse_condition
from gcm_bids.settings.declare import flag
from gcm_bids.settings.options import DEFAULTS, OPTIONS, STIMULUS, methods_using
from gcm_bids.settings.seeds import parse_seed
from gcm_bids.settings.values import as_label, n_components_in
from gcm_bids.store.outdated import Outdated
from gcm_bids.store.records import Record

_IF_ONLY_MOVED = (
    "If the runs were only put away, give the group level a BIDS_DIR with nothing but the participants' tables; it "
    "then checks nobody's runs."
)


def command_line(level: str, options: Mapping[str, Any], settings: Settings) -> str:
    """Returns the command with these plain options, for the folders of `settings`."""
    words = ["gcm_bids", str(settings.bids_dir), str(settings.out_dir), level]
    for name, value in options.items():
        items = value if OPTIONS[name].many else [value]
        # The default of --method depends on the input.
        if name != "method" and (tuple(value) if OPTIONS[name].many else value) == DEFAULTS[name]:
            continue
        if value is True:
            words.append(flag(name))
        elif OPTIONS[name].many == "list":
            words += [flag(name), *map(str, items)]
        else:
            for text in map(str, items):
                words += [f"{flag(name)}={text}"] if text.startswith("-") else [flag(name), text]
    return shlex.join(words)


def renewing_commands(outdated: Iterable[Outdated], settings: Settings) -> list[str]:
    """Returns the commands of the participant level that make these results again, but for those without inputs."""
    return participant_commands([each.record for each in outdated if not each.is_gone], settings, {})


def participant_commands(records: Iterable[Record], settings: Settings, further: Mapping[str, Any]) -> list[str]:
    """Returns the commands that ask for the results of these records, with `further` options."""
    subjects, options = defaultdict[str, dict[str, None]](dict), {}
    for record in records:
        own = _options_for(record, further)
        options[str(own)], subjects[str(own)][record.key.subject] = own, None
    return [
        command_line("participant", {"participant_label": list(subjects[key]), **own}, settings)
        for key, own in options.items()
    ]


def _options_for(record: Record, further: Mapping[str, Any]) -> dict[str, Any]:
    """Returns its command's options, less the methods, seeds and conditions of results that it no longer holds.

    Those may have been made again since, in another way, which must stay.
    """
    options, results = without(record.settings, "participant_label") | dict(further), record.results
    defined = {name for unit in record.units.values() for name in unit["Definitions"]}
    seeds = [text for text in options.get("seed", []) if f"seed-{parse_seed(text).name}" in defined]
    names = {STIMULUS, *(parse_seed(text).name for text in seeds)}
    methods = [method for method in options["method"] if any(_makes(method, result, results) for result in results)]
    narrowed = {
        "task_id": [record.key.task] if record.key.task and "contrast" not in options else options.get("task_id", []),
        "method": methods,
        "seed": seeds,
        "seed_within": [text for text in options.get("seed_within", []) if f"seed-{parse_seed(text).name}" in defined],
        "given": [text for text in options.get("given", []) if n_components_in(text) or names >= set(text.split("+"))],
        "modulator": [text for text in options.get("modulator", []) if f"mod-{as_label(text)}" in defined],
        "condition": [
            text
            for text in options.get("condition", [])
            if "contrast" in options or f"cond-{parse_condition(text).label}" in defined
        ],
    }
    if "network" not in methods:
        narrowed["given"] = [text for text in narrowed["given"] if not n_components_in(text)]
    is_used = {name: not set(methods).isdisjoint(methods_using(name)) for name in OPTIONS}
    is_used["atlas"] |= bool(record.key.atlas)  # it chooses the regional series
    return {name: value for name, value in (options | narrowed).items() if value != [] and is_used[name]}


def _makes(method: str, result: ResultKey, among: Sequence[ResultKey]) -> bool:
    """Whether the method must be named for it. What comes beside several methods needs those only where it is alone."""
    is_alone = all(other == result or other.case != result.case for other in among)
    return method == result.method or (is_alone and method in METHODS[result.method].beside)


def cause_in_words(outdated: Sequence[Outdated]) -> str:
    """Returns a clause such as `whose inputs have changed (task-a_events.tsv)`."""
    if all(each.is_gone for each in outdated):
        return "whose runs are no longer in the input folder"
    return f"whose inputs have changed ({notes.listing(dict.fromkeys(f for each in outdated for f in each.files), 3)})"


def outdated_in_words(outdated: Iterable[Outdated], settings: Settings) -> dict[str, list[Outdated]]:
    """Returns each warning with what it is about: the scans of one task that have the same results outdated."""
    by_scan, warnings = defaultdict(list), {}
    alike: dict[tuple[tuple[str, ...], RecordKey, bool], list[Outdated]] = defaultdict(list)
    for each in outdated:
        by_scan[each.record.key, each.is_gone].append(each)
    for (key, is_gone), own in by_scan.items():
        results = tuple(sorted(name for each in own for name in each.record.units))
        alike[results, RecordKey(task=key.task, analysis=key.analysis), is_gone] += own
    for (results, task, is_gone), own in alike.items():
        scans = dict.fromkeys(RecordKey(each.record.key.subject, each.record.key.session) for each in own)
        what = f"{notes.listing(results, 4)} of {notes.listing(scans)}" + (f" in {task}" if task.entities else "")
        remedy = _IF_ONLY_MOVED if is_gone else f"To renew them: {' && '.join(renewing_commands(own, settings))}"
        warnings[f"Stale: {what}, {cause_in_words(own)}. The group level does not use them. {remedy}"] = own
    return warnings
