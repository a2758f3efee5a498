"""The verdict `beyond latency` through the commands: its margin, a lag's size, and what a study could have found."""

import html
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from gcm_bids import regional_lags
from gcm_bids.simulate import Background
from gcm_bids.simulate.brain import Brain
from gcm_bids.simulate.planning import Subject
from tests import datasets as ds
from tests.reading import without_figures
from tests.regional import matrix, series_run

QUICK = "--effects-only", "--pairwise-only"


def write_runs(root, runs, tr=1.0):
    for number, run in enumerate(runs):
        table = pd.DataFrame(run.round(4), columns=[f"r{index}" for index in range(run.shape[1])])
        series_run(root, f"sub-{number:03}_task-a", table, RepetitionTime=tr)


def of_reslag(out):
    findings = ds.load_json(out / "group", "*findings.json")["Findings"]
    return {each["Kind"]: each for each in findings if each["Measure"] == "reslag"}


def test_a_true_lag_gets_its_size_and_the_pilot_foresees_it(gcm, gcm_tools, bids, out, tmp_path, rng):
    """Each subject has networks of its own: one draw for all can hide the link from a whole study."""
    brain = Brain.random(32, 0, 0.3, rng)
    brains = [replace(brain, background=Background.random(32, random_state=rng)) for _ in range(24)]
    write_runs(bids, [own.runs(1, 1, 600, rng, (0.9, 1))[0] for own in brains])
    gcm(bids, out, "participant", *QUICK)
    with without_figures():
        gcm(bids, out, "group", "--n-perm", 500)
    link = ds.load_table(out / "group", "*links.tsv").set_index(["source", "target"]).loc["r0", "r1"]
    assert link.verdict == "beyond latency"
    assert link.reslag < 0.55
    # One study's interval may miss the truth; test_neural_lag.py counts how often.
    assert link.reslag < link.neural_lag_s < 1.5
    assert link.neural_lag_low < link.neural_lag_s < link.neural_lag_high < 2
    page, finding = html.unescape((out / "group.html").read_text()), of_reslag(out)["beyond latency"]
    assert finding["Places"][0]["NeuralLag"]["Seconds"] == pytest.approx(link.neural_lag_s)
    assert re.search(rf"r0 led r1 \(lag about {link.neural_lag_s:.1f} s, 95 % interval [^;]*; reslag: t", page)
    assert "Strong links that were planted into this study's own series" in page

    ds.only(out / "sub-000", "*aligned.npz").write_bytes(b"damaged")
    assert "the links get no size" in gcm(bids, out, "group", "--n-perm", 400, "--no-report")

    said = gcm_tools("power", tmp_path / "power", "--pilot", bids, "--n-subjects", 4, 24)
    table = ds.load_table(tmp_path / "power", "power.tsv").set_index(["verdict", "n_subjects"])
    assert table.power["beyond latency", 24] == pytest.approx(finding["Reach"]["Found"][1], abs=0.3)
    assert table.power["lag", 4] == 0
    assert table.error_rate.isna().all()
    assert re.search(r"beyond latency +1 +10 +24 +\d+% +n/a", said)
    assert "Give no longer --minutes" in gcm_tools("power", tmp_path, "--pilot", bids, "--minutes", 20, expect=65)


def test_power_grows_with_the_subjects_and_blood_alone_gives_a_lag(gcm_tools, tmp_path):
    gcm_tools(
        "power", tmp_path, "--n-subjects", 8, 30, "--n-regions", 16, "--n-brains", 2, "--minutes", 5, "--tr", 1, 2
    )
    table = ds.load_table(tmp_path, "power.tsv")
    assert len(table) == 3 * 2 * 2
    assert (table.groupby(["verdict", "tr"]).power.diff().dropna() >= 0).all()
    rates = table[table.n_subjects == 30].groupby("verdict").error_rate.mean()
    assert rates["lag"] == 1 > rates["beyond latency"]
    assert ">5 min at TR 2 s</text>" in (tmp_path / "power.svg").read_text()


def test_a_pilot_that_cannot_serve_is_refused(gcm_tools, bids, tmp_path, rng):
    write_runs(bids, rng.normal(size=(3, 200, 9)))
    assert "needs 5 subjects with 8 regions" in gcm_tools("power", tmp_path / "p", "--pilot", bids, expect=65)
    assert "so drop --tr" in gcm_tools("power", tmp_path / "p", "--pilot", bids, "--tr", 2, expect=2)
    ds.preprocessed_run(tmp_path / "images")
    assert "no regional series" in gcm_tools("power", tmp_path / "p", "--pilot", tmp_path / "images", expect=65)
    assert not (tmp_path / "p").exists()


@pytest.mark.slow
def test_a_large_null_study_has_significant_links_and_no_verdict(gcm, bids, out, rng):
    write_runs(bids, Brain.random(40, 0.6, 0.5, rng).runs(200, 1, 600, rng))
    gcm(bids, out, "participant", *QUICK)
    gcm(bids, out, "group", "--n-perm", 500, "--no-report")
    assert (matrix(out / "group", "reslag", "pfwe") < 0.05).any(axis=None)
    assert "beyond latency" not in set(ds.load_table(out / "group", "*links.tsv").verdict)
    assert list(of_reslag(out)) == ["within margin"]


@pytest.mark.slow
@pytest.mark.parametrize("lag", [0.5, 1])
def test_lags_planted_into_real_brains_are_found_as_foreseen(gcm, gcm_tools, public_data, tmp_path, rng, lag):
    paths = sorted(public_data.glob("hcp-parcels/sub-*/func/*_timeseries.tsv"))
    subjects = [Subject.denoised(pd.read_csv(path, sep="\t").to_numpy(), 0.72) for path in paths]
    latency = np.mean([regional_lags(subject.series, tr=0.72).latency for subject in subjects], axis=0)
    sizes = []
    for name in "abc":
        ends, bids, out = rng.permutation(360)[:60].reshape(2, -1), tmp_path / name, tmp_path / f"{name}out"
        delays = lag + latency[ends[1]] - latency[ends[0]]
        write_runs(bids, [subject.linked(ends, delays, 0.7).series for subject in subjects], 0.72)
        gcm(bids, out, "participant", *QUICK)
        gcm(bids, out, "group", "--n-perm", 1000, "--no-report")
        links = ds.load_table(out / "group", "*links.tsv").set_index(["source", "target"])
        sizes += links.neural_lag_s.reindex([(f"r{source}", f"r{target}") for source, target in ends.T]).tolist()
    reach = next(iter(of_reslag(out).values()))["Reach"]
    gcm_tools("power", tmp_path, "--pilot", public_data / "hcp-parcels", "--n-subjects", 15, "--lag", lag)
    foreseen = reach["Found"][reach["Lags"].index(lag)], ds.load_table(tmp_path, "power.tsv").power[1]
    found, stated = np.isfinite(sizes).mean(), np.array(sizes)[np.isfinite(sizes)]
    print(f">> {lag} s: found in {found:.0%}, foreseen {foreseen}; stated as {np.sort(stated)}")
    assert foreseen == pytest.approx((found, found), abs=0.2)
    assert not stated.size or 1 / 1.5 < np.median(stated) / lag < 1.5
