"""Granger causality between patterns, with a searchlight."""

from gcm_bids.declarations import Measure, Method

METHOD = Method(
    name="pattern",
    node="pattern_maps",
    per="seed",
    options=("order", "window", "ridge", "seed_components", "refine", "pattern_shifts", "effects_only"),
    needs="grid",
    needs_unsmoothed=True,
    measures={
        "pattrgc": Measure(
            "The patterns' Granger difference minus that of the time-reversed series",
            title="pattrgc, time-reversed patterns",
            is_lag=True,
        ),
        "patdgc": Measure(
            "The patterns' Granger difference, less its mean over shifted seeds",
            title="patdgc, patterns",
            confirmed_by="pattrgc",
        ),
        "patseed2vox": Measure("Granger causality from the seed's pattern to the window's", is_directed=False),
        "patvox2seed": Measure("Granger causality from the window's pattern to the seed's", is_directed=False),
        "avgdgc": Measure("The control: the Granger difference between the averages of the seed and the window"),
    },
)
