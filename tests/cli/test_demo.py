"""The tutorial, and simulated studies whose truth is known."""

import html
import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest

from gcm_bids import workflows
from gcm_bids.methods import halves
from gcm_bids.simulate.study import DECOY, DEMO, REGIONS, write_study
from gcm_bids.workflows import run_participant
from tests.datasets import load_table, only
from tests.known_answers import significant_signs
from tests.reading import without_figures
from tests.regional import regions, series_run

CHECKOUT = Path(__file__).parents[2]
DECIMAL = re.compile(r"\d+\.(\d+)")


def verdicts(out, measure):
    """Of the cluster at each planted place, with its sign."""
    clusters, found = load_table(out / "group", f"*meas-{measure}_clusters.tsv"), {}
    for name, centre in (REGIONS | {"decoy": DECOY}).items():
        near = clusters[np.linalg.norm(clusters[["x", "y", "z"]].to_numpy(float) - centre, axis=1) < 12]
        found[name] = (near.verdict.iloc[0], np.sign(near.peak.iloc[0])) if len(near) else None
    return found


PLANTED = {"source": ("beyond latency", -1), "target": ("beyond latency", 1), "decoy": ("lag", 1)}


def assert_quotes(quoted, page):
    """The words exactly, and each decimal within one unit of its last digit: processors round differently."""
    decimals = list(DECIMAL.finditer(quoted))
    first, *others = map(re.escape, DECIMAL.split(quoted)[::2])
    pattern = first + "".join(rf"(\d+\.\d{{{len(d[1])}}}){words}" for d, words in zip(decimals, others, strict=True))
    found = re.search(pattern, page)
    assert found, f"The report does not say: {quoted}"
    for expected, shown in zip(decimals, found.groups(), strict=True):
        assert abs(int(shown.replace(".", "")) - int(expected[0].replace(".", ""))) <= 1, found[0]


def run_only_the_first_subject_in_full(settings):
    """The group level needs no more than the effects of the others."""
    first, *others = sorted(path.name for path in settings.bids_dir.glob("sub-*"))
    run_participant(replace(settings, participant_label=[first], nprocs=1))
    with patch.object(halves, "_MOST_COLUMNS", 500):  # for how well each map repeats
        run_participant(replace(settings, participant_label=others, nprocs=1, effects_only=True))


def test_the_tutorial_runs_and_its_demo_sees_through_the_decoy(gcm, gcm_tools, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for subject in range(7):
        series_run(tmp_path / "parcels", f"sub-{subject}_task-a", regions(subject))
    tutorial, out = (CHECKOUT / "docs" / "tutorial.md").read_text(encoding="utf-8"), tmp_path / "demo" / "out"
    commands = re.findall(r"^    gcm_(bids|tools) (.*)", tutorial, re.MULTILINE)
    assert commands[0] == ("tools", "demo demo")
    with without_figures():
        with patch.object(workflows, "run_participant", run_only_the_first_subject_in_full):
            text = gcm_tools("demo", "demo")
        for name, words in commands[1:]:
            (gcm if name == "bids" else gcm_tools)(*words.split())
    for example in re.findall(r"```python\n(.*?)```", tutorial, re.DOTALL):
        exec(example, {})
    assert ">leads the seed</text>" in (tmp_path / "figure1.svg").read_text(encoding="utf-8")
    assert ">mid<" in (tmp_path / "figure2.svg").read_text(encoding="utf-8")
    quoted = " ".join(re.findall(r"^> (.*)", tutorial, re.MULTILINE))
    assert_quotes(quoted, html.unescape((out / "group.html").read_text(encoding="utf-8")).replace("\xa0", " "))

    assert "demo/out/group.html" in text
    assert "Warning" not in text
    assert significant_signs(out, "dgc", "source").mean() < -0.5
    assert significant_signs(out, "dgc", "target").mean() > 0.5
    # The seed's own region holds noisier copies of the seed, and no lag.
    assert verdicts(out, "dgc") == PLANTED | {"seed": ("unconfirmed", 1)}
    assert verdicts(out, "reslag") == PLANTED | {"seed": None, "decoy": None}
    assert "2 clusters beyond latency; " in (out / "group.html").read_text()
    assert set(load_table(out / "sub-01", "*meas-trgc_clusters.tsv").verdict) == {"lag"}
    for page in ("group.html", "sub-01.html"):
        assert not re.search(r"\bconfirm", (out / page).read_text())

    changes = load_table(tmp_path / "changes" / "group", "*contrast*meas-trgc_clusters.tsv").sort_values("y")
    assert [*zip(changes.change, changes.leader, changes.pattern, strict=True)] == [
        ("strength", "cluster", "stronger"),
        ("timing", "seed", "stronger"),
    ]
    [timing] = load_table(tmp_path / "changes" / "group", "*meas-lagchange_clusters.tsv").effect
    assert timing == pytest.approx(1, abs=0.3)


@pytest.mark.slow
def test_the_demo_holds_for_most_random_seeds(gcm, tmp_path):
    n_right = 0
    for random_seed in range(1, 11):
        bids, out = tmp_path / f"bids{random_seed}", tmp_path / f"out{random_seed}"
        write_study(bids, replace(DEMO, random_seed=random_seed))
        for level in ("participant", "group"):
            gcm(bids, out, level, "--no-report", "--nprocs", 2)
        n_right += PLANTED.items() <= verdicts(out, "trgc").items()
        shutil.rmtree(bids)
    print(f">> {n_right} of 10")
    assert n_right >= 8


def test_a_network_without_lags_fools_dgc_but_not_trgc(gcm, gcm_tools, bids, out):
    size = "--n-subjects", 20, "--voxel-size", 10, "--n-volumes", 200
    gcm_tools("simulate", bids, "--zero-lag", *size, "--noise", 0.5, "--random-seed", 1)
    gcm(bids, out, "participant", "--seed", "S=40,-54,-14", "--seed-radius", 11, "--effects-only")
    with without_figures():
        gcm(bids, out, "group", "--n-perm", 2000)
    dgc = load_table(out / "group", "*meas-dgc_clusters.tsv")
    assert len(dgc) >= 3
    assert (dgc.time_reversal == "not confirmed").all()
    assert load_table(out / "group", "*meas-trgc_clusters.tsv").empty
    page = (out / "group.html").read_text()
    assert dgc.verdict.isna().all()
    assert "No verdict, since too few regions are coupled" in page
    assert "vascular delay" in page


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_installed_package_runs_the_demo_outside_the_checkout(tmp_path, source):
    def run(*words):
        subprocess.run(words, cwd=tmp_path, check=True, env={**os.environ, "PYTHONPATH": ""})

    requirement = f"git+{CHECKOUT.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "build", "--outdir", tmp_path, CHECKOUT)
        requirement = only(tmp_path, "*.whl")
    run(sys.executable, "-m", "venv", "venv")
    run("venv/bin/pip", "install", "--quiet", requirement)
    run("venv/bin/gcm_tools", "demo", "demo")
    assert "follows the seed" in (tmp_path / "demo" / "out" / "group.html").read_text()
