"""Changes of timing and of strength, through the command."""

import html
import json
import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from gcm_bids import lag_change, load_results
from tests import datasets as ds
from tests.changes import Side, pairs
from tests.reading import without_figures
from tests.regional import matrix, region_map, series_run
from tests.surfaces import LABELS, load, save_atlas, surface_run

QUICK = "--effects-only", "--pairwise-only"
PLAIN = Side(n_volumes=300, block=300)


def table(rng, is_changed):
    """In the changed condition, b follows a a second later, and d follows c more closely."""
    sides = [replace(PLAIN, neural=float(is_changed)), replace(PLAIN, coupling=0.5 + 1.5 * is_changed)]
    return pd.DataFrame(np.hstack([np.hstack(pairs(rng, side, [1.5])[:2]) for side in sides]), columns=list("abcd"))


def findings(out):
    return json.loads(ds.only(out / "group", "*contrast*findings.json").read_text())


def test_three_commands_tell_timing_from_strength_between_sessions(gcm, gcm_as_it_ends, bids, out, rng):
    tables = {(n, ses): table(rng, ses == "post") for n in range(12) for ses in ("pre", "post")}
    for (number, session), own in tables.items():
        series_run(bids, f"sub-{number}_ses-{session}_task-a", own)
    gcm(bids, out, "participant", *QUICK)
    said = gcm(bids, out, "group", "--contrast", "post-pre", "--no-report")
    assert ds.load_table(out / "group", "*contrast*links.tsv").change.isna().all()
    assert "The timing was not compared" in findings(out)["Paragraphs"][0]

    assert gcm_as_it_ends(re.search("Add it with: (.*)", said)[1])[0] == 0
    with without_figures():
        assert "timing" not in gcm(bids, out, "group", "--contrast", "post-pre")
    expected = np.mean([lag_change(tables[n, "post"], tables[n, "pre"], tr=1) for n in range(12)], axis=0)
    assert matrix(out / "group", "lagchange", before="*").loc["a", "b"] == pytest.approx(expected[0, 1], abs=0.03)
    links = load_results(out).get(suffix="links", contrast="postvspre").set_index(["leader", "follower"])
    assert (links.change["a", "b"], links.change["c", "d"], links.pattern["c", "d"]) == (
        "timing",
        "strength",
        "stronger",
    )
    text, first = findings(out)["Paragraphs"][0], findings(out)["Findings"][0]
    assert (first["Kind"], first["Places"][0]["Leader"]) == ("timing", "a")
    assert re.search(
        r"\(session post against pre\), the timing changed in .*a was [01][.\d]* s earlier, relative to b, in post",
        text,
    )
    assert "may change between sessions" in text
    assert text in html.unescape((out / "group.html").read_text())
    assert not re.search("had a lag|change in lag", text)


def test_conditions_in_a_seeds_map_and_what_may_fake_their_change(gcm, bids, out, rng):
    """The short blocks come first in each run."""
    onsets = [*range(0, 300, 20), 300]
    events = {"onset": onsets, "duration": [15] * 15 + [300], "trial_type": ["short"] * 15 + ["long"]}
    ds.save_table(bids / "task-a_events.tsv", events)
    for number in range(8):
        series_run(bids, f"sub-{number}_task-a", pd.concat([table(rng, False), table(rng, True)]))
    conditions = "--condition", "short", "--condition", "long"
    gcm(bids, out, "participant", "--effects-only", "--seed", "S=region:a", "--method", "gcm", *conditions)
    assert "one side has much shorter blocks" in gcm(bids, out, "group", "--contrast", "long-short", "--no-report")
    assert region_map(out / "group", "lagchange", before="*contrast*")["b"] == pytest.approx(1, abs=0.4)
    assert any("shorter blocks" in doubt for doubt in findings(out)["Doubts"])


@pytest.mark.parametrize("kind", ["cifti", "gifti"])
def test_a_surface_has_the_change_of_its_vertices(gcm, bids, out, tmp_path, kind):
    series = {task: ds.chain(number).reshape(-1, 160).T.copy() for number, task in enumerate("ab")}
    for task, own in series.items():
        surface_run(bids, kind, own, f"sub-01_task-{task}")
    ds.save_json(bids / "task-b_bold.json", {"RepetitionTime": 1, "SliceTimingCorrected": True})
    seed, is_seed = f"S={save_atlas(tmp_path, kind)}:2", LABELS.ravel() == 2
    gcm(bids, out, "participant", "--effects-only", "--seed", seed, "--contrast", "a-b", "--highpass-cycles", 0)
    with_seed = [np.column_stack([own[:, is_seed].mean(axis=1), own]) for own in series.values()]
    is_planted, written = LABELS.ravel() > 0, load(out, kind, "meas-lagchange_stat-effect_statmap")
    expected = lag_change(*map(signal.detrend, with_seed, [0, 0]), tr=1)[0, 1:]
    np.testing.assert_allclose(written[is_planted], expected[is_planted], atol=0.05)


def test_a_damaged_side_is_named(gcm, bids, out, rng):
    for number in range(3):
        for task in "xy":
            series_run(bids, f"sub-{number}_task-{task}", table(rng, False))
    gcm(bids, out, "participant", *QUICK, "--contrast", "x-y")
    (path := ds.only(out / "sub-1", "*task-x_*.npz")).write_bytes(path.read_bytes()[:200])
    assert f"{path.name} is truncated or damaged" in gcm(bids, out, "group", "--no-report", expect=65)


def test_a_bar_that_sweeps_over_a_real_visual_cortex(gcm, public_data, out):
    for level, options in (("participant", QUICK), ("group", ["--no-report"])):
        gcm(public_data / "sweeps", out, level, "--contrast", "rightward-leftward", *options)
    change, p = (matrix(out / "group", "lagchange", stat, before="*") for stat in ("effect", "pfwe"))
    neighbours = [change.loc[pair] for pair in pairwise(change.index)]
    print(np.round(neighbours, 1), f"median {np.median(neighbours):.2f} s; p", np.diag(p, 1))
    assert len(neighbours) == 9
    assert min(neighbours) > 0
    assert np.median(neighbours) == pytest.approx(4.7, rel=0.25)


@pytest.mark.slow
def test_sham_blocks_in_real_rest_give_no_change(public_data, rng):
    """Each draw deals the 30 s blocks of each subject into two conditions at random."""
    paths = sorted((public_data / "hcp-parcels").glob("sub-*/func/*_timeseries.tsv"))
    runs, blocks = [pd.read_csv(path, sep="\t").to_numpy() for path in paths], np.arange(28) * 42
    rates = []
    for _ in range(10):
        sides = [np.split(rng.permutation(blocks), 2) for _ in runs]
        segments = [[[slice(start, start + 42) for start in np.sort(side)] for side in own] for own in sides]
        changes = [
            lag_change(x, x, tr=0.72, segments_a=a, segments_b=b) for x, (a, b) in zip(runs, segments, strict=True)
        ]
        rates.append(np.mean(stats.ttest_1samp(np.array(changes)[:, *np.triu_indices(360, 1)], 0).pvalue < 0.05))
    print(f"{np.mean(rates):.1%} of the links, from {min(rates):.1%} to {max(rates):.1%}")
    assert np.mean(rates) == pytest.approx(0.05, abs=0.02)
