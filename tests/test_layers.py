import ast
import subprocess
import sys
from pathlib import Path

import pytest

import gcm_bids
from gcm_bids.registry import METHODS

PACKAGE = Path(gcm_bids.__file__).parent
LAYERS = [
    "cli", "workflows", "interfaces", "plotting", "api", "group", "methods", "steps", "effects", "validation",
    "reports", "simulate", "store", "inputs", "model", "io", "prepare", "measures", "inference", "core", "settings",
    "registry", "declarations", "terminal", "notes", "errors",
]  # fmt: skip
ARRAY_LAYERS = {"prepare", "measures", "inference", "core"}


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", [layer for layer in LAYERS if (PACKAGE / layer).is_dir()])
def test_imports_point_down(layer):
    forbidden = [f"gcm_bids.{above}" for above in LAYERS[: LAYERS.index(layer)]]
    if layer in ARRAY_LAYERS:
        forbidden += ["nipype", "bids", "pathlib", "gcm_bids.settings"]
    for path in (PACKAGE / layer).rglob("*.py"):
        assert not [name for name in imported_by(path) if f"{name}.".startswith(tuple(f"{f}." for f in forbidden))], (
            path
        )


@pytest.mark.parametrize("layer", ["group", "effects", "reports", "store"])
def test_what_serves_every_method_imports_none(layer):
    folders = tuple(f"gcm_bids.methods.{name}." for name in METHODS)
    for path in (PACKAGE / layer).rglob("*.py"):
        assert not [name for name in imported_by(path) if f"{name}.".startswith(folders)], path


def loaded_after(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    return set(
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    )


def test_the_array_functions_load_neither_nipype_nor_plotting():
    assert not loaded_after("from gcm_bids import *") & {"nipype", "matplotlib", "nilearn", "bids"}


def test_help_loads_nothing_heavy():
    code = "from gcm_bids.cli import main, tools\nmain.build_parser().format_help()"
    assert not loaded_after(code) & {"numpy", "nipype", "rich"}
