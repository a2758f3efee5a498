"""The change of lag between the two sides of a contrast."""

from gcm_bids.declarations import Measure, Method

METHOD = Method(
    name="lagchange",
    node="cross_correlations",
    per="seed",
    options=("atlas",),
    has_networks=True,
    beside=("gcm", "pattern", "coherency", "spectral", "network"),
    measures={
        "lagchange": Measure(
            "Seconds by which the seed, or the row, leads more on the first side of the contrast than on the second",
            title="lagchange, the change of timing",
            unit="s",
            needs_both_sides=True,
        )
    },
)
