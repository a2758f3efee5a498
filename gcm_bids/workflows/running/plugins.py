"""The Nipype plugin behind `--use-plugin`."""

import getpass
import os
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from nipype.pipeline.plugins import SGEPlugin, SLURMPlugin
from nipype.pipeline.plugins.base import PluginBase

from gcm_bids import notes
from gcm_bids.errors import UsageError
from gcm_bids.io.text import read_text
from gcm_bids.settings import Settings
from gcm_bids.settings.resources import cpu_limit, memory_limit_mb
from gcm_bids.workflows.running.engine import LocalPlugin, Observer, Resources, status_callback

_SCHEDULERS = {"slurm": SLURMPlugin, "sge": SGEPlugin}
_LOCAL = ("multiproc", "linear")


@dataclass(frozen=True)
class PluginChoice:
    name: str  # in lower case
    arguments: dict[str, Any]

    @property
    def is_scheduler(self) -> bool:
        return self.name in _SCHEDULERS


def read_plugin(text: str) -> PluginChoice:
    """Returns the choice in a name, or in a YAML file with `plugin` and `plugin_args`."""
    name, arguments = text, {}
    if text.endswith((".yml", ".yaml", ".json")):
        import yaml

        try:
            content = yaml.safe_load(read_text(Path(text)))
            name, arguments = str(content["plugin"]), dict(content.get("plugin_args") or {})
        except (yaml.YAMLError, KeyError, TypeError, ValueError):
            raise UsageError(f"--use-plugin: {text} must hold 'plugin: SLURM', and may hold 'plugin_args'.") from None
    if name.lower() not in (*_SCHEDULERS, *_LOCAL):
        raise UsageError(
            f"--use-plugin: {name!r} is not SLURM, SGE, MultiProc or Linear. Graph plugins return too early."
        )
    choice = PluginChoice(name.lower(), arguments)
    used = arguments if choice.is_scheduler else Resources.__annotations__ if choice.name == "multiproc" else ()
    if unused := [key for key in arguments if key not in used]:
        notes.warn(f"--use-plugin: {name} makes no use of the plugin_args {notes.listing(unused)}.")
    return choice


def choose_plugin(settings: Settings) -> PluginChoice:
    """Without --use-plugin, steps run side by side wherever two fit on the CPUs."""
    if settings.use_plugin:
        return read_plugin(settings.use_plugin)
    return PluginChoice("multiproc" if cpu_limit(settings) // (settings.omp_nthreads or 1) > 1 else "linear", {})


def make_plugin(choice: PluginChoice, settings: Settings, observer: Observer) -> PluginBase:
    if choice.is_scheduler:
        os.environ.setdefault("LOGNAME", getpass.getuser())  # Nipype names its jobs after it
        return _SCHEDULERS[choice.name](plugin_args={"status_callback": status_callback(observer)} | choice.arguments)
    if choice.name == "linear":
        return LocalPlugin(observer, None)
    granted = Resources(
        cpu_limit(settings), memory_limit_mb(settings) / 1024, "fork" if sys.platform == "linux" else "spawn"
    )
    asked = {key: value for key, value in choice.arguments.items() if key in Resources.__annotations__}
    return LocalPlugin(observer, replace(granted, **asked))
