"""Settings files: what `--config-file` reads and every run saves."""

import contextlib
import difflib
import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from gcm_bids.errors import DataError, UsageError
from gcm_bids.io.text import read_text
from gcm_bids.settings import Settings
from gcm_bids.settings.options import OPTIONS
from gcm_bids.settings.seeds import parse_seed

FORMAT_VERSION = 1


def read_config(path: Path) -> dict[str, Any]:
    """The checked options in a TOML file. Its relative paths start from its own folder."""
    try:
        content = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{path} is not valid TOML: {error}. Write lines such as: order = 2") from None
    except DataError as error:
        raise UsageError(str(error)) from None
    version = content.pop("format_version", FORMAT_VERSION)
    if version not in range(1, FORMAT_VERSION + 1):
        raise UsageError(f"{path} has format version {version!r}, which this release cannot read. Upgrade gcm_bids.")
    options = {}
    for key, value in content.items():
        name = key.replace("-", "_")
        if name not in OPTIONS:
            close = difflib.get_close_matches(name.lower(), OPTIONS, n=1)
            hint = f"Did you mean {close[0]!r}?" if close else "Use the long options of --help, without [sections]."
            raise UsageError(f"{path}: there is no option {key!r}. {hint}")
        if name in options:
            raise UsageError(f"{path} sets {name!r} twice. Keep one.")
        if isinstance(value, dict) and OPTIONS[name].convert is parse_seed:
            value = [f"{seed}={spec}" for seed, spec in value.items()]
        try:
            with contextlib.chdir(path.parent):
                options[name] = OPTIONS[name].checked(name, value)
        except UsageError as error:
            raise UsageError(f"{path}: {error}") from None
    return options


def encode_config(settings: Settings, level: str) -> str:
    """Returns the options that decide the results of one level, as TOML."""
    return tomli_w.dumps({"format_version": FORMAT_VERSION, **settings.of_level(level)})
