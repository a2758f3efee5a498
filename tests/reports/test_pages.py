import re
import shutil
import subprocess
from html.parser import HTMLParser

import nibabel as nib
import numpy as np
import pytest

from gcm_bids.cli.main import main
from tests import datasets as ds


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """Six subjects in whom the chain runs forwards during `on` and backwards during `off`."""
    root, is_on = tmp_path_factory.mktemp("pages"), (np.arange(240) - 5) % 120 < 60
    for number in range(6):
        data = np.where(is_on, ds.chain(number, 240), ds.chain(9 + number, 240)[..., ::-1])
        ds.preprocessed_run(root / "bids", f"sub-{number}_task-a", data)
    events = {"onset": [0, 60, 120, 180], "duration": 58, "trial_type": ["on", "off"] * 2}
    ds.save_table(root / "bids" / "task-a_events.tsv", events)
    words = [str(root / "bids"), str(root / "out"), "--nprocs", "1"]
    options = ["--method", "gcm", "coherency", "--condition", "on", "--condition", "off", "--contrast", "on-off"]
    assert main([*words, "participant", *ds.QUICK, *options]) == 0
    assert main([*words, "participant", "--reports-only", "--participant-label", "0"]) == 0
    assert main([*words, "group"]) == 0
    return root / "out"


def attributes(page):
    found = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, pairs: found.extend(pairs)
    parser.feed(page.read_text())
    return found


@pytest.mark.parametrize("name", ["sub-0.html", "group.html"])
def test_a_page_needs_nothing_but_itself(results, name):
    found = attributes(results / name)
    targets = [f"#{value}" for key, value in found if key == "id"]
    links = [value for key, value in found if key in ("href", "src") and not value.startswith("data:")]
    assert len(set(targets)) == len(targets)
    assert links
    assert set(links) <= set(targets)


def test_the_contents_put_the_comparison_first_and_give_the_findings(results):
    contents = re.sub("<[^>]+>", " ", (results / "group.html").read_text().split("nav>")[1])
    assert contents.split()[:3] == ["On", "minus", "off."]
    assert re.search(
        r"Seed S, condition on: trgc, time-reversed +2 clusters \(leads the seed: 1; follows the seed: 1;", contents
    )
    citation = (results / "logs" / "CITATION.md").read_text()
    assert re.findall("^## (\\w+)", citation, re.MULTILINE) == ["Task", "On", "References"]


def test_a_difference_in_delay_is_shown_where_both_sides_are_coherent(results):
    sides = [ds.load_map(results / "sub-0", "coh", "thresh", f"*cond-{name}_") > 0 for name in ("on", "off")]
    mask = nib.load(ds.only(results / "sub-0", "*desc-coherent_mask.nii.gz")).get_fdata()
    assert mask.any()
    assert np.array_equal(mask, sides[0] & sides[1])


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
@pytest.mark.parametrize("name", ["sub-0.html", "group.html"])
def test_a_browser_has_no_complaint(results, tmp_path, name):
    def console(page):
        flags = "--headless --no-sandbox --disable-gpu --disable-background-networking --enable-logging=stderr"
        words = ["chromium", *flags.split(), f"--user-data-dir={tmp_path}", "--dump-dom", page.as_uri()]
        done = subprocess.run(words, capture_output=True, text=True, timeout=120, check=True)
        assert "Methods" in done.stdout
        return [line for line in done.stderr.splitlines() if ":CONSOLE" in line]

    assert console(results / name) == []
    broken = tmp_path / name  # shows that a complaint would be seen
    broken.write_text((results / name).read_text().replace("<h1>", '<img src="elsewhere.png"><h1>'))
    assert console(broken)


def test_a_delay_cluster_says_how_coherent_it_is(results):
    clusters = ds.load_table(results / "group", "*onvsoff*meas-delay_clusters.tsv")
    assert clusters.coherent_share.max() > 0.9
