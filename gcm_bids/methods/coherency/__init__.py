"""Coherence and phase delay."""

from gcm_bids.declarations import Measure, Method

METHOD = Method(
    name="coherency",
    node="coherency_maps",
    per="seed",
    options=("band", "null", "n_surrogates", "delay_precision", "effects_only"),
    measures={
        "delay": Measure("Phase delay in seconds", title="phase delay", is_lag=True, rests_on="coh", unit="s"),
        "coh": Measure("Mean magnitude-squared coherence over the band", is_directed=False, title="coherence"),
        "delayse": Measure("Standard error of the phase delay, in seconds", is_directed=False, is_effect=False),
    },
)
