import numpy as np
import pytest
from numpy.testing import assert_allclose

from gcm_bids.core.timeline import RunSpan
from gcm_bids.prepare.conditions import in_condition
from gcm_bids.prepare.denoise import glm_nuisance_basis
from gcm_bids.prepare.events import Event, regressor
from gcm_bids.prepare.responses import fir_responses
from tests import datasets as ds
from tests.datasets import QUICK, SOURCE, TARGET, load_json, load_map
from tests.oracles import autocorrelated


def test_adjacent_trials_merge_unless_another_lies_between():
    events = [Event(2, 1, "a"), Event(5, 0, "a"), Event(7, 1, "b"), Event(9, 1, "a"), Event(20, 2, "a")]

    def volumes(*types):
        return np.flatnonzero(in_condition(events, types, ["a", "b"], np.arange(24.0), 4)).tolist()

    assert volumes("a") == [2, 3, 4, 5, 9, 20, 21]
    assert volumes("a", "b") == [*range(2, 10), 20, 21]
    assert volumes("rest") == [0, 1, *range(10, 20), 22, 23]


def test_each_condition_has_its_own_direction(gcm, bids, out):
    events = {"onset": [0, 60, 120, 180], "duration": 50, "trial_type": ["on", "off"] * 2}
    is_on = (np.arange(240) - 5) % 120 < 60
    ds.raw_run(bids, data=np.where(is_on, ds.chain(0, 240), ds.chain(1, 240)[..., ::-1]), events=events)
    conditions = [word for name in ("on", "off", "rest", "both=on+off") for word in ("--condition", name)]
    gcm(bids, out, "participant", *ds.SEED_OPTION, *conditions, "--contrast", "on-off")
    on, off = (load_map(out, before=f"*cond-{name}_") for name in ("on", "off"))
    assert on[TARGET].mean() > 0.2 > -0.2 > off[TARGET].mean()
    assert_allclose(load_map(out, before="*contrast-onvsoff_"), on - off, atol=1e-6)

    def rows(name):
        return load_json(out, f"*cond-{name}_meas-dgc_stat-effect*.json")["RowsUsed"]

    assert [rows("on"), rows("rest"), rows("both")] == [98, 35, 196]
    gcm(bids, out, "participant", *QUICK, "--condition", "both=on+off", "--condition-gap", 10, "--condition-delay", 15)
    assert rows("both") == 224


def test_too_little_data_gets_the_numbers(gcm, bids, out):
    ds.raw_run(bids, events={"onset": [10, 50], "duration": 4, "trial_type": "go"})
    assert "8 volumes in 2 blocks, which give 6 rows" in gcm(
        bids, out, "participant", *QUICK, "--condition", "go", expect=65
    )


def test_conditioning_on_the_middle_of_a_chain_removes_the_indirect_link(gcm, bids, out):
    ds.raw_run(bids, data=ds.chain(0, 400), events=ds.block_events(n_times=400))
    seeds = ["--seed", "A=-14,-14,-6", "--seed", "B=0,0,0", "--seed-radius", 5]
    gcm(bids, out, "participant", *seeds, "--given", "B", "--given", "stimulus", "--order", 2)
    plain, given, stimulus = (load_map(out, before=f"*seed-A_{part}") for part in ("", "given-B_", "given-stimulus_"))
    assert plain[TARGET].mean() > 0.2 > 0.02 > given[TARGET].mean()
    assert 0 < np.abs(stimulus - plain).max() < 0.05
    assert not list(out.rglob("*seed-B_given-B*"))
    assert "Plain beside conditional" in (out / "sub-01.html").read_text()
    assert "name of a --seed" in gcm(bids, out, "participant", *seeds, "--given", "C", expect=2)


def test_responses_show_the_order_of_source_seed_and_target(gcm, bids, out, rng):
    onsets = np.cumsum(rng.integers(4, 14, 42)).astype(float)
    events, data = [Event(onset, 0, "go") for onset in onsets], rng.normal(100, 0.05, (*ds.SHAPE, 400))
    for late, region in enumerate((SOURCE, ds.SEED, TARGET)):
        data[region] += regressor(events, ["go"], np.arange(400.0) - late)
    ds.preprocessed_run(bids, data=data)
    ds.save_table(bids / "task-a_events.tsv", {"onset": onsets, "duration": 0, "trial_type": "go"})
    gcm(bids, out, "participant", *QUICK)
    table = ds.load_table(out, "*responses.tsv")
    peaks = table.loc[table.groupby("region").response.idxmax()].set_index("region").time
    assert peaks[["source", "seed", "target"]].tolist() == [5, 6, 7]


@pytest.mark.parametrize("coefficient", [0, 0.4])
def test_response_errors_match_the_spread_of_the_estimates(rng, coefficient):
    times, keep = np.arange(400.0), np.ones(400, bool)
    run = RunSpan(slice(0, 400), times, keep, glm_nuisance_basis(times, keep, np.empty((400, 0))))
    events = [Event(onset, 1, "go") for onset in np.cumsum(rng.integers(4, 14, 42))]
    response = fir_responses([autocorrelated(rng, (400, 300), coefficient)], [run], [events])["go"]
    assert response.error.mean() == pytest.approx(response.estimate.std(), rel=0.1)


def test_time_reversal_finds_nothing_that_a_given_driver_explains(gcm, bids, out, rng):
    driver, data = autocorrelated(rng, (600,), 0.7), rng.normal(100, 0.5, (*ds.SHAPE, 600))
    data[SOURCE] += 8 * driver
    data[ds.SEED] += driver
    data[TARGET] += np.roll(driver, 1)
    ds.raw_run(bids, data=data)
    options = ("--seed", "D=-14,-14,-6", "--given", "D", "--method", "gcm", "pattern", "--seed-components", 1)
    gcm(bids, out, "participant", *QUICK, *options)
    for measure in ("trgc", "pattrgc"):
        plain, given = (load_map(out, measure, before=f"*seed-S_{part}")[TARGET].mean() for part in ("", "given-D_"))
        assert abs(given) < 0.05 * plain
