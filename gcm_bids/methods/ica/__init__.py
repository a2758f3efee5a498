"""A network of independent components."""

from gcm_bids.declarations import Method

METHOD = Method(
    name="ica",
    node="component_network",
    per="network",
    options=("order", "band", "null", "n_surrogates", "bootstrap_null", "pairwise_only", "n_components"),
    needs="image",
    finds_regions=True,
)
