"""The command that makes a group result again."""

import shlex
from collections.abc import Mapping
from typing import Any

from gcm_bids.effects.contrasts import split_contrast
from gcm_bids.settings import Settings
from gcm_bids.settings.declare import flag
from gcm_bids.settings.options import DEFAULTS, OPTIONS
from gcm_bids.store.records import Record


def renewing_options(record: Record) -> dict[str, Any]:
    """Returns its options, and its contrast, which may have been taken over from the participant level unasked."""
    options, contrast = dict(record.settings), record.comparison.within
    asked = options.get("contrast", [])
    if contrast and not any(split_contrast(text, contrast.sides, f"{contrast.entity}-") for text in asked):
        options["contrast"] = [*asked, "-".join(contrast.sides)]
    return options


def group_command(options: Mapping[str, Any], settings: Settings) -> str:
    """Returns the command line with these options, for the folders of `settings`."""
    words = ["gcm_bids", str(settings.bids_dir), str(settings.out_dir), "group"]
    for name, value in options.items():
        if value == DEFAULTS[name]:
            continue
        if OPTIONS[name].many == "repeat":
            words += [word for item in value for word in (flag(name), item)]
        else:
            words += [flag(name), *([] if value is True else map(str, value if OPTIONS[name].many else [value]))]
    return shlex.join(words)
