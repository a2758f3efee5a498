import doctest
import re
import shlex
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest

from gcm_bids.reports.text.references import REFERENCES
from gcm_bids.settings import options
from tests import datasets as ds

CHECKOUT = Path(__file__).parents[1]
PAGES = [CHECKOUT / "README.md", CHECKOUT / "workflows" / "README.md", *sorted(CHECKOUT.glob("docs/*.md"))]


def small_study(root):
    around_the_cingulate = nib.affines.from_matvec(4 * np.eye(3), [-16, -68, 18])
    for subject in range(0 if root.exists() else 2):
        ds.preprocessed_run(root, f"sub-{subject}_task-a", ds.chain(subject, 300), affine=around_the_cingulate)
        ds.save_table(root / "task-a_events.tsv", ds.block_events(("face", "house", "chair"), 300, 20))


def headings(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.is_file()
        assert not anchor or anchor in headings(target)


def test_the_bibliography_has_all_that_the_methods_text_can_cite():
    text = (CHECKOUT / "docs" / "bibliography.md").read_text(encoding="utf-8")
    assert [key for key, work in REFERENCES.items() if work.in_full not in text] == []


# The tutorial runs with the demo's test, which has its results.
@pytest.mark.parametrize("page", [page for page in PAGES if page.stem != "tutorial"], ids=lambda page: page.stem)
def test_commands_and_examples_run(page, gcm, gcm_tools, tmp_path, monkeypatch):
    text = page.read_text(encoding="utf-8").replace("\\\n", "")
    monkeypatch.chdir(tmp_path)
    for line in re.findall(r"^    gcm_bids ([a-z].*)", text, re.MULTILINE):
        words = shlex.split(line)
        small_study(Path(words[0]))
        gcm(*words, "--no-report")
    for line in re.findall(r"`gcm_tools (simulate --.*?)`", text):
        assert "power" in gcm_tools(*shlex.split(line), "--n-runs", 50)
    for example in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(example, {})


def test_the_settings_example():
    assert doctest.testmod(options) == (0, 1)
