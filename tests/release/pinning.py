"""What is pinned of a release: its public names, and its output folder for a small study.

To pin another, add its study to STUDIES. Then, with that release installed:
python -m tests.release.pinning VERSION /study
"""

import argparse
import dataclasses
import importlib
import inspect
import json
import lzma
import sys
import tarfile
from functools import cache
from pathlib import Path

from gcm_bids.cli import parser, tools
from tests.release import study_0_1_0, study_0_2_0

PINS = Path(__file__).parent
STUDIES = {"0.1.0": study_0_1_0, "0.2.0": study_0_2_0}
MODULES = ["gcm_bids"]
MODULES += [f"gcm_bids.{name}" for name in ("simulate", "workflows", "settings", "interfaces", "plotting")]


def public_names():
    names = {}
    for module in map(importlib.import_module, MODULES):
        names |= {f"{module.__name__}.{name}": _describe(getattr(module, name)) for name in module.__all__}
    [subcommands] = [action.choices for action in tools.build_parser()._actions if action.dest == "command"]
    parsers = {"gcm_bids": parser.build_parser()} | {f"gcm_tools {name}": each for name, each in subcommands.items()}
    return names | {name: _describe_parser(each) for name, each in parsers.items()}


def _describe(thing):
    if hasattr(thing, "input_spec"):
        inputs = thing.input_spec()
        return {
            "inputs": sorted(inputs.copyable_trait_names()),
            "mandatory": sorted(inputs.traits(mandatory=True)),
            "outputs": sorted(thing.output_spec().copyable_trait_names()),
        }
    parameters = inspect.signature(thing).parameters.values()
    described = {
        "positional": [each.name for each in parameters if each.kind is each.POSITIONAL_OR_KEYWORD],
        "mandatory": [each.name for each in parameters if each.default is each.empty],
        "defaults": [f"{each.name}={each.default!r}" for each in parameters if each.default is not each.empty],
    }
    result = thing if inspect.isclass(thing) else inspect.signature(thing).return_annotation
    result = getattr(result, "__origin__", result)
    if dataclasses.is_dataclass(result):
        members = {*(field.name for field in dataclasses.fields(result)), *vars(result)}
        described["members"] = sorted(name for name in members if not name.startswith("_"))
    return described


def _describe_parser(command):
    actions = [action for action in command._actions if action.help != argparse.SUPPRESS]
    return {
        "flags": [f"{flag} takes {action.nargs}" for action in actions for flag in action.option_strings],
        "positional": [action.dest for action in actions if not action.option_strings],
        "mandatory": [action.dest for action in actions if action.required],
    }


@cache
def _pinned_files(version):
    with tarfile.open(PINS / version / "out.tar.xz") as archive:
        return {member.name: archive.extractfile(member).read() for member in archive}


def unpack(version, out, only=""):
    files = {out / name: content for name, content in _pinned_files(version).items() if name.startswith(only)}
    for folder in {path.parent for path in files}:
        folder.mkdir(parents=True, exist_ok=True)
    for path, content in files.items():
        path.write_bytes(content)
    return out


def pin(version, root):
    STUDIES[version].write_study(root)
    STUDIES[version].analyse(root, root / "out")
    (PINS / version).mkdir(exist_ok=True)
    (PINS / version / "names.json").write_text(json.dumps(public_names(), indent=1) + "\n")
    with tarfile.open(PINS / version / "out.tar.xz", "w:xz", preset=9 | lzma.PRESET_EXTREME) as archive:
        for path in sorted((root / "out").rglob("*")):
            if path.is_file() and path.suffix not in (".log", ".lock") and path.name != ".lock":
                archive.add(path, path.relative_to(root / "out"))


if __name__ == "__main__":
    pin(sys.argv[1], Path(sys.argv[2]).absolute())
