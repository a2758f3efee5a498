"""Which volumes a condition has, and the maps of those."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gcm_bids.errors import DataError
from gcm_bids.prepare.conditions import in_condition
from gcm_bids.prepare.events import Event
from gcm_bids.reports.sections.differences import differences_section
from gcm_bids.reports.sections.scan import conditions_section
from tests import datasets as ds
from tests.datasets import QUICK, TARGET, load_json, load_map
from tests.in_memory import SEED_S, Analysis
from tests.reading import words_of


def test_adjacent_trials_merge_unless_another_lies_between():
    events = [Event(2, 1, "a"), Event(5, 0, "a"), Event(7, 1, "b"), Event(9, 1, "a"), Event(20, 2, "a")]

    def volumes(*types):
        return np.flatnonzero(in_condition(events, types, ["a", "b"], np.arange(24.0), 4)).tolist()

    assert volumes("a") == [2, 3, 4, 5, 9, 20, 21]
    assert volumes("a", "b") == [*range(2, 10), 20, 21]
    assert volumes("rest") == [0, 1, *range(10, 20), 22, 23]


@pytest.fixture
def reversing_chain(bids):
    """It runs forwards in the condition `on`, and backwards in `off`."""
    events = {"onset": [0, 60, 120, 180], "duration": 50, "trial_type": ["on", "off"] * 2}
    is_on = (np.arange(240) - 5) % 120 < 60
    ds.raw_run(bids, data=np.where(is_on, ds.chain(0, 240), ds.chain(1, 240)[..., ::-1]), events=events)


def test_each_condition_has_its_own_direction(gcm, bids, out, reversing_chain):
    conditions = [word for name in ("on", "off", "rest", "both=on+off") for word in ("--condition", name)]
    gcm(bids, out, "participant", *QUICK, *conditions, "--contrast", "on-off")
    on, off = (load_map(out, before=f"*cond-{name}_") for name in ("on", "off"))
    assert on[TARGET].mean() > 0.2 > -0.2 > off[TARGET].mean()
    assert_allclose(load_map(out, before="*contrast-onvsoff_"), on - off, atol=1e-6)
    sidecars = [load_json(out, f"*cond-{name}_meas-dgc_stat-effect*.json") for name in ("on", "rest", "both")]
    assert [sidecar["RowsUsed"] for sidecar in sidecars] == [98, 35, 196]
    assert "on|on|100|2|1" in words_of(conditions_section, out, "sub-01")
    assert "Untested in one subject" in words_of(differences_section, out, "sub-01")


def test_the_gap_and_the_delay_move_the_windows(bids, reversing_chain):
    scan = Analysis(bids, seed=SEED_S, condition="both=on+off", condition_gap=10, condition_delay=15, effects_only=True)
    assert scan.sidecar(cond="both")["RowsUsed"] == 224


def test_too_little_data_gets_the_numbers(bids):
    ds.raw_run(bids, events={"onset": [10, 50], "duration": 4, "trial_type": "go"})
    with pytest.raises(DataError, match="8 volumes in 2 blocks, which give 6 rows"):
        Analysis(bids, seed=SEED_S, condition="go")
