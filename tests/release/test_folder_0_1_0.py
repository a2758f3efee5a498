"""A folder of 0.1.0 is reported, tested and added to."""

import json

import numpy as np
import pytest

from gcm_bids.store.records import FORMAT_VERSION
from tests import datasets as ds
from tests.reading import without_figures
from tests.release import pinning


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    root = tmp_path_factory.mktemp("study")
    pinning.STUDIES["0.1.0"].write_study(root)
    return root


@pytest.fixture(scope="module")
def then(tmp_path_factory):
    return pinning.unpack("0.1.0", tmp_path_factory.mktemp("then"))


@pytest.fixture(autouse=True)
def _blank_figures():
    with without_figures():
        yield


def test_the_released_folder_is_reported_and_tested(gcm, study, then, out):
    pinning.unpack("0.1.0", out)
    gcm(study / "bids", out, "participant", "--reports-only", "--participant-label", "01", "07")
    page = (out / "sub-01.html").read_text()
    headings = ["Granger causality", "Event-related", "Patterns", "Coherency", "Network of the regions in chain"]
    for heading in (*headings, "Independent components", "Streamlines", "Differences"):
        assert heading in page
    assert "Network of the columns" in (out / "sub-07.html").read_text()
    gcm(study / "bids", out, "group", "--reports-only")
    assert "The slope of age" in (out / "group.html").read_text()
    gcm(study / "bids", out, "group", "--task-id", "blocks", "--tail", "pos", "--no-report")
    new, old = (ds.load_map(folder / "group", "trgc", "t", "*facevshouse_") for folder in (out, then))
    np.testing.assert_allclose(new, old, atol=1e-4)


def test_a_second_seed_joins_the_released_folder(gcm, study, then, out):
    pinning.unpack("0.1.0", out)
    gcm(study / "bids", out, "participant", "--task-id", "whole", "--seed", "T=14,10,10", "--no-report")
    assert "Stale" not in gcm(study / "bids", out, "group", "--task-id", "whole")
    page = (out / "group.html").read_text()
    assert "Seed G: trgc" in page
    assert "Seed T: trgc" in page
    kept = ds.all_maps(out)
    set_aside = ds.all_maps(out / "replaced" / "1")  # another processor may round the group's maps differently
    assert all(content in (kept[name], set_aside.get(name)) for name, content in ds.all_maps(then).items())
    assert not list(out.glob("replaced/*/sub-*"))
    record = json.loads((out / "sub-02" / "log" / "sub-02_task-whole_space-MNI152_analysis.json").read_text())
    assert (record["FormatVersion"], len(record["Earlier"])) == (FORMAT_VERSION, 1)


def test_replacing_one_released_result_outdates_only_what_was_made_from_it(gcm, study, out):
    pinning.unpack("0.1.0", out)
    options = "--task-id", "blocks", "--condition", "face", *ds.QUICK, "--order", 2, "--participant-label", "02"
    assert "gcm seed-S cond-face." in gcm(study / "bids", out, "participant", *options)
    moved = {
        path.name.partition("MNI152_")[2].partition("_meas")[0] for path in out.glob("replaced/**/*trgc*effect*.gz")
    }
    assert moved == {"seed-S_cond-face", "seed-S_contrast-facevshouse"}
    assert ds.only(out / "sub-02", "*facevshouse_meas-delay_stat-effect*.gz")
    gcm(study / "bids", out, "participant", "--reports-only", "--participant-label", "02")
    assert (out / "sub-02.html").read_text().count("Granger causality. Seed S, condition face</h3>") == 1
