"""The reports in a real browser."""

import os
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
from selenium import webdriver
from selenium.webdriver.support.ui import Select, WebDriverWait

from gcm_bids.cli.main import main
from tests import datasets as ds
from tests.reading import drawing_once

HOSTILE = "</script><img src=x onerror=alert(1)> $a_1$ & more"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """The image is stored mirrored, so that the viewer has to turn it."""
    root, labels = tmp_path_factory.mktemp("viewer"), np.zeros(ds.SHAPE, np.uint8)
    mirrored = ds.AFFINE @ np.array([[-1, 0, 0, 8], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
    labels[ds.SOURCE], labels[ds.SEED], labels[ds.TARGET] = 1, 2, 3
    atlas = ds.save_image(root / "chain.nii.gz", labels)
    ds.save_table(root / "chain.tsv", {"index": [1, 2, 3], "name": ["up", "mid", HOSTILE]})
    ds.preprocessed_run(root / "bids", data=ds.chain(0, 300)[::-1], affine=mirrored)
    options = [*ds.SEED_OPTION, "--labels", atlas, "--atlas", atlas, "--method", "gcm", "network", "--nprocs", 1]
    options += ["--inst-threshold", 0]
    with drawing_once(lambda picture: "seg" in picture.entities and picture.entities["desc"]):  # those with labels
        assert main(list(map(str, [root / "bids", root / "out", "participant", *options]))) == 0
    return root / "out"


@pytest.fixture
def browser():
    if not (driver := shutil.which("chromedriver")):
        pytest.skip("needs Chromium and its driver")
    options = webdriver.ChromeOptions()
    flags = ["--headless", "--disable-gpu", "--disable-background-networking", "--window-size=1200,1000"]
    for flag in flags + (["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


def test_a_click_names_the_place_and_the_console_stays_silent(results, browser, tmp_path):
    browser.get((results / "sub-01.html").as_uri())
    readout = browser.find_element("css selector", ".viewer output")
    WebDriverWait(browser, 20).until(lambda _: readout.text)
    [button] = (each for each in browser.find_elements("css selector", ".peaks button") if HOSTILE in each.text)
    button.click()
    assert f"mm · {HOSTILE} · trgc ≈ " in readout.text
    assert readout.text.endswith("significant: follows the seed")

    def click(plane, across, up):
        canvas = browser.find_elements("css selector", ".viewer canvas")[plane]
        offset = (across - 0.5) * canvas.size["width"], (0.5 - up) * canvas.size["height"]
        webdriver.ActionChains(browser).move_to_element_with_offset(canvas, *map(round, offset)).click().perform()

    click(2, 0.5 / 9, 1.5 / 8)
    click(1, 1.5 / 8, 0.5 / 6)
    position, region, value, meaning = readout.text.split(" · ")
    assert (position, region, meaning) == ("-16, -12, -8 mm", "up", "significant: leads the seed")
    assert float(value.removeprefix("trgc ≈ ")) == pytest.approx(ds.load_map(results, "trgc")[8, 1, 0], abs=0.03)
    Select(browser.find_element("css selector", ".viewer select")).select_by_index(1)
    WebDriverWait(browser, 20).until(lambda _: " dgc ≈" in readout.text)
    assert HOSTILE in browser.find_element("id", "findings").text
    assert browser.get_log("browser") == []
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0

    broken = tmp_path / "broken.html"  # shows that a complaint would be seen
    broken.write_text((results / "sub-01.html").read_text().replace("<h1>", '<img src="elsewhere.png"><h1>'))
    browser.get(broken.as_uri())
    assert browser.get_log("browser")


@pytest.mark.parametrize("name", ["matrix", "graph"])
def test_labels_stay_whole_and_text_in_the_svg_files(results, name):
    root = ElementTree.parse(ds.only(results, f"*seg-chain_desc-{name}.svg")).getroot()
    assert any(text.text.endswith(HOSTILE) for text in root.iterfind(".//{*}text"))
    assert "<img src=x" not in (results / "sub-01.html").read_text()
