"""The commands that messages recommend."""

import shlex
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from gcm_bids import notes
from gcm_bids.io.names import without
from gcm_bids.model.keys import RecordKey
from gcm_bids.settings import Settings
from gcm_bids.settings.declare import flag
from gcm_bids.settings.options import DEFAULTS, OPTIONS
from gcm_bids.store.outdated import Outdated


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
    subjects, options = defaultdict[str, dict[str, None]](dict), {}
    for record in (each.record for each in outdated if not each.is_gone):
        own = without(record.settings, "participant_label")
        options[str(own)], subjects[str(own)][record.key.subject] = own, None
    return [
        command_line("participant", {"participant_label": list(subjects[key]), **own}, settings)
        for key, own in options.items()
    ]


def cause_in_words(outdated: Sequence[Outdated]) -> str:
    """Returns a clause such as `whose inputs have changed (task-a_events.tsv)`."""
    if all(each.is_gone for each in outdated):
        return "whose runs are no longer in the input folder"
    return f"whose inputs have changed ({notes.listing(dict.fromkeys(f for each in outdated for f in each.files), 3)})"


def outdated_in_words(outdated: Iterable[Outdated], settings: Settings) -> dict[str, list[Outdated]]:
    """Returns one warning for what can be renewed and one for what cannot, each with the results that it is about."""
    by_kind, warnings = defaultdict(list), {}
    for each in outdated:
        by_kind[each.is_gone].append(each)
    for is_gone, own in by_kind.items():
        results = notes.listing(dict.fromkeys(name for each in own for name in each.record.units), 4)
        keys = [each.record.key for each in own]
        scans = notes.listing(dict.fromkeys(RecordKey(key.subject, key.session) for key in keys))
        if tasks := dict.fromkeys(f"task-{key.task}" for key in keys if key.task):
            scans += f" in {notes.listing(tasks)}"
        remedy = f"To renew them: {' && '.join(renewing_commands(own, settings))}"
        if is_gone:
            remedy = "To use them all the same, give it a BIDS_DIR that holds only the participants' tables."
        told = f"Stale: {results} of {scans}, {cause_in_words(own)}. The group level does not use them. {remedy}"
        warnings[told] = own
    return warnings
