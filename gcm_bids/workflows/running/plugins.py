"""The Nipype plugin behind `--use-plugin`."""

import getpass
import os
from pathlib import Path
from typing import Any

from nipype.pipeline import plugins

from gcm_bids.errors import UsageError
from gcm_bids.io.text import read_text

_KNOWN = {"slurm": plugins.SLURMPlugin, "sge": plugins.SGEPlugin, "multiproc": plugins.MultiProcPlugin, "linear": None}


def choose_plugin(text: str) -> tuple[Any, dict[str, Any]]:
    """From a name, or from a YAML file with `plugin` and `plugin_args`. None means one step at a time."""
    name, arguments = text, {}
    if text.endswith((".yml", ".yaml", ".json")):
        import yaml

        try:
            content = yaml.safe_load(read_text(Path(text)))
            name, arguments = str(content["plugin"]), dict(content.get("plugin_args") or {})
        except (yaml.YAMLError, KeyError, TypeError, ValueError):
            raise UsageError(f"--use-plugin: {text} must hold 'plugin: SLURM', and may hold 'plugin_args'.") from None
    if name.lower() not in _KNOWN:
        raise UsageError(
            f"--use-plugin: {name!r} is not SLURM, SGE, MultiProc or Linear. Graph plugins return too early."
        )
    if "LOGNAME" not in os.environ and name.lower() in ("slurm", "sge"):
        os.environ["LOGNAME"] = getpass.getuser()  # Nipype names its jobs after it
    return _KNOWN[name.lower()], arguments
