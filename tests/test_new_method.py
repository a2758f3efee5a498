"""The method of docs/architecture.md, added to a copy of the package."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests import datasets as ds

CHECKOUT = Path(__file__).parents[1]
RUN_UNDRAWN = """
from gcm_bids.cli.main import main
from tests.reading import without_figures
with without_figures():
    print([main(words) for words in {commands}])
"""


@pytest.fixture
def copy(tmp_path):
    package = tmp_path / "copy" / "gcm_bids"
    shutil.copytree(CHECKOUT / "gcm_bids", package)
    (package / "methods" / "lagged").mkdir()
    (package.parent / "tests").mkdir()
    for name in ("__init__.py", "reading.py"):
        shutil.copy(CHECKOUT / "tests" / name, package.parent / "tests")
    page = (CHECKOUT / "docs" / "architecture.md").read_text()
    for name, code in re.findall(r"```python file=(\S+)\n(.*?)```", page, re.DOTALL):
        (package / "methods" / name).write_text(code)
    registry = package / "registry.py"
    registry.write_text(registry.read_text().replace('    "dti",\n', '    "dti",\n    "lagged",\n'))
    return package.parent


def python(folder, *words):
    done = subprocess.run([sys.executable, *map(str, words)], cwd=folder, capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


def test_it_gets_maps_a_contrast_a_group_test_and_sections(copy, bids, out):
    is_on = (np.arange(240) - 5) % 120 < 60
    for number in range(7):
        data = np.where(is_on, ds.chain(number, 240), ds.chain(9 + number, 240)[..., ::-1])
        ds.preprocessed_run(bids, f"sub-{number}_task-a", data)
    ds.save_table(
        bids / "task-a_events.tsv", {"onset": range(0, 240, 60), "duration": 58, "trial_type": ["on", "off"] * 2}
    )
    options = "--method", "lagged", "--condition", "on", "--condition", "off", "--contrast", "on-off"
    levels = [
        ["participant", *ds.QUICK, *options],
        ["participant", "--reports-only", "--participant-label", "0"],
        ["group"],
        ["participant", "--method", "lagged", "--order", "2"],
    ]
    commands = [[str(bids), str(out), *words, "--nprocs", "1"] for words in levels]
    _, text = python(copy, "-c", RUN_UNDRAWN.format(commands=commands))
    assert "[0, 0, 0, 2]" in text, text
    assert "--order is used only by" in text

    on, off, difference = (
        ds.load_map(out / "sub-0", "lagdiff", before=f"*{name}_")
        for name in ("cond-on", "cond-off", "seed-S_contrast-onvsoff")
    )
    assert on[ds.SOURCE].max() < 0 < on[ds.TARGET].min()
    np.testing.assert_allclose(difference, on - off, atol=1e-6)
    assert ds.load_map(out / "group", "lagdiff", "pfwe", "*onvsoff*")[ds.TARGET].min() < 0.05
    assert "Lagged correlation. Seed S, condition on" in (out / "sub-0.html").read_text()
    assert "Differences. Seed S" in (out / "sub-0.html").read_text()
    assert "Seed S: lagged correlation" in (out / "group.html").read_text()


@pytest.mark.slow
def test_mypy_sees_a_key_that_the_analysis_does_not_hand_over(copy):
    section = copy / "gcm_bids" / "methods" / "lagged" / "section.py"
    section.write_text(section.read_text().replace("RowsUsed", "Rows"))
    status, text = python(copy, "-m", "mypy", "--config-file", CHECKOUT / "pyproject.toml", "gcm_bids")
    assert status == 1
    assert 'TypedDict "LaggedSummary" has no key "Rows"' in text
    assert "Found 1 error" in text
