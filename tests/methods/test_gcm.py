"""`--method gcm` in one subject: its options, its order, and what is given."""

import numpy as np
import pytest

from gcm_bids.methods.gcm.section import section
from gcm_bids.methods.gcm.summary import GCM
from gcm_bids.prepare.events import Event, regressor
from gcm_bids.store.changes import compare_units
from tests import datasets as ds
from tests.datasets import QUICK, SEED, SOURCE, TARGET, load_map
from tests.in_memory import SEED_S, Analysis
from tests.oracles import autocorrelated
from tests.reading import without_figures, words_of


@pytest.fixture(scope="module")
def with_defaults(tmp_path_factory):
    bids = tmp_path_factory.mktemp("gcm") / "bids"
    ds.preprocessed_run(bids, confounds=ds.confound_table())
    return bids, Analysis(bids, seed=SEED_S)


@pytest.mark.parametrize(
    ("option", "value", "stat"),
    [
        ("null", "half-swap", "p"), ("null", "phase", "p"), ("null", "ar", "p"), ("n_surrogates", 21, "p"),
        ("random_seed", 1, "p"), ("fdr", 0.9, "thresh"), ("inst_threshold", 0, "thresh"),
        ("smoothing_fwhm", 6, "effect"), ("highpass_cycles", 2, "effect"), ("seed_radius", 4, "effect"),
        ("confounds", "none", "effect"), ("confounds", "global_*", "effect"),
    ],
)  # fmt: skip
def test_each_option_changes_its_map_and_replaces_the_earlier_one(with_defaults, option, value, stat):
    bids, before = with_defaults
    after = Analysis(bids, seed=SEED_S, **{option: value})
    assert not np.array_equal(after.map(stat=stat), before.map(stat=stat))
    assert np.allclose(after.map(), before.map(), atol=1e-6) == (stat != "effect")
    assert "gcm seed-S" in compare_units(before.plan.units, after.plan.units).replaced


def test_order_selection_finds_a_longer_lag(bids, rng):
    data, signal = rng.normal(100, 0.5, (*ds.SHAPE, 400)), rng.standard_normal(400)
    data[SEED] += signal
    data[:2] += signal + np.roll(signal, 3)
    ds.raw_run(bids, data=data)
    scan = Analysis(bids, seed=SEED_S, order="bic")
    assert "BIC selects order 3" in scan.said
    assert scan.sidecar()["Order"] == 3


def test_the_high_pass_filter_does_not_fool_the_model_checks(bids, rng):
    for run in range(12):
        data = autocorrelated(rng, (120, 9, 8, 3), 0.4) + autocorrelated(rng, (120, 1, 1, 1), 0.4)
        ds.raw_run(bids, f"sub-01_task-a_run-{run}", 100 + np.moveaxis(data, 0, -1))
    [summary] = Analysis(bids, seed=SEED_S, order="bic").summaries(GCM)
    assert summary["Order"] == 1
    assert summary["Checks"]["WhiteShare"] > 0.6


def test_conditioning_on_the_middle_of_a_chain_removes_the_indirect_link(gcm, bids, out):
    ds.raw_run(bids, data=ds.chain(0, 400), events=ds.block_events(n_times=400))
    seeds = ["--seed", "A=-14,-14,-6", "--seed", "B=0,0,0", "--seed-radius", 5]
    gcm(bids, out, "participant", *seeds, "--given", "B", "--given", "stimulus", "--order", 2, "--no-report")
    plain, given, stimulus = (load_map(out, before=f"*seed-A_{part}") for part in ("", "given-B_", "given-stimulus_"))
    assert plain[TARGET].mean() > 0.2 > 0.02 > given[TARGET].mean()
    assert 0 < np.abs(stimulus - plain).max() < 0.05
    assert not list(out.rglob("*seed-B_given-B*"))
    with without_figures():
        assert "Plain beside conditional" in words_of(section, out, "sub-01")


def test_time_reversal_finds_nothing_that_a_given_driver_explains(bids, rng):
    driver, data = autocorrelated(rng, (600,), 0.7), rng.normal(100, 0.5, (*ds.SHAPE, 600))
    data[SOURCE] += 8 * driver
    data[SEED] += driver
    data[TARGET] += np.roll(driver, 1)
    ds.raw_run(bids, data=data)
    seeds, methods = [SEED_S, "D=-14,-14,-6"], ["gcm", "pattern"]
    scan = Analysis(bids, seed=seeds, given="D", method=methods, seed_components=1, pattern_shifts=4, effects_only=True)
    for measure in ("trgc", "pattrgc"):
        assert abs(scan.map(measure, given="D")[TARGET].mean()) < 0.05 * scan.map(measure)[TARGET].mean()


def test_responses_show_the_order_of_source_seed_and_target(gcm, bids, out, rng):
    onsets = np.cumsum(rng.integers(4, 14, 42)).astype(float)
    events, data = [Event(onset, 0, "go") for onset in onsets], rng.normal(100, 0.05, (*ds.SHAPE, 400))
    for late, region in enumerate((SOURCE, SEED, TARGET)):
        data[region] += regressor(events, ["go"], np.arange(400.0) - late)
    ds.preprocessed_run(bids, data=data)
    ds.save_table(bids / "task-a_events.tsv", {"onset": onsets, "duration": 0, "trial_type": "go"})
    gcm(bids, out, "participant", *QUICK)
    table = ds.load_table(out, "*responses.tsv")
    peaks = table.loc[table.groupby("region").response.idxmax()].set_index("region").time
    assert peaks[["source", "seed", "target"]].tolist() == [5, 6, 7]
