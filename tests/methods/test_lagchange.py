"""What warns of a false change of timing."""

from types import SimpleNamespace

import numpy as np
import pytest

from gcm_bids.inference.design import Design
from gcm_bids.measures.band import BandTransform
from gcm_bids.measures.lag_change import BAND, shared_share, stimulus_share
from gcm_bids.methods.lagchange.group import HOOKS
from tests.changes import Side, pairs, vessels
from tests.planted import of, told


def side_term(rng, side, weight):
    (sources, targets, stimulus), transform = pairs(rng, side, vessels(rng, 10)), BandTransform(side.segments, 1, BAND)
    numbers = {
        "BlockSeconds": transform.block_length,
        "StimulusShare": stimulus_share(transform, sources, stimulus),
        "SharedShare": shared_share(transform, np.hstack([sources, targets])),
    }
    return SimpleNamespace(weight=weight, metadata=numbers)


@pytest.mark.error_rate
@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        (Side(1.5), Side(0.3), None),
        (Side(block=30), Side(), None),
        (Side(block=20), Side(block=60), "shorter blocks"),
        (Side(stimulus=0.4), Side(), "--given stimulus"),
        (Side(systemic=0.3), Side(), "global_signal"),
        (Side(systemic=0.6), Side(systemic=0.3), "global_signal"),
    ],
)
def test_each_trap_draws_its_doubt(rng, first, second, words):
    terms = {str(n): [side_term(rng, first, 1), side_term(rng, second, -1)] for n in range(40)}
    doubts = told(HOOKS.check_comparison, of("lagchange"), terms, Design.build(40, None, {}), kind="doubt")
    assert words in " ".join(doubts) if words else not doubts
