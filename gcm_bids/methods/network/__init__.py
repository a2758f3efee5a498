"""The measures of `gcm` and `coherency` between all pairs of regions."""

from gcm_bids.declarations import Method

METHOD = Method(
    name="network",
    node="region_network",
    per="network",
    options=(
        "order",
        "band",
        "null",
        "n_surrogates",
        "bootstrap_null",
        "pairwise_only",
        "atlas",
        "given",
        "effects_only",
        "structure",
    ),
)
