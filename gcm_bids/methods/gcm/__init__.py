"""Granger causality maps."""

from gcm_bids.declarations import Measure, Method

METHOD = Method(
    name="gcm",
    node="granger_maps",
    per="seed",
    options=("order", "null", "n_surrogates", "inst_threshold", "effects_only"),
    follow_up="responses",
    measures={
        "trgc": Measure(
            "dgc minus the dgc of the time-reversed series, which unequal noise cannot fake",
            title="trgc, time-reversed",
            is_lag=True,
        ),
        "dgc": Measure(
            "Granger causality difference, seed2vox minus vox2seed", title="dgc, classic", confirmed_by="trgc"
        ),
        "reslag": Measure(
            "The lag in seconds that latencies leave unexplained, drawn towards 0 where coupling is weak",
            title="reslag, what latencies leave",
            is_lag=True,
            unit="s",
        ),
        "rawlag": Measure("The whole lag in seconds; it means nothing without coupling", is_testable=False),
        "latlag": Measure("The lag in seconds that the two latencies alone would give", is_testable=False),
        "latency": Measure(
            "Seconds by which this place is later than the brain's median, against all its partners",
            is_directed=False,
            is_effect=False,
            own_sign="Positive: later than the median.",
        ),
        "seed2vox": Measure("Granger causality from the seed to this place", is_directed=False, is_one_way=True),
        "vox2seed": Measure(
            "Granger causality from this place to the seed", is_directed=False, transpose_of="seed2vox"
        ),
        "inst": Measure("Instantaneous influence, which has no direction", is_directed=False),
        "total": Measure("Total linear dependence: seed2vox, vox2seed and inst together", is_directed=False),
        "skew": Measure("Direction from skewness, which uses no lags; a second opinion, not a test", is_testable=False),
    },
)
