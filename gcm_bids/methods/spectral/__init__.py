"""Granger causality within a band of frequencies."""

from gcm_bids.declarations import Measure, Method

METHOD = Method(
    name="spectral",
    node="spectral_maps",
    per="seed",
    options=("order", "band", "null", "n_surrogates", "atlas", "effects_only"),
    has_networks=True,
    measures={
        "spectrgc": Measure(
            "specdgc minus that of the time-reversed series", title="spectrgc, time-reversed in the band", is_lag=True
        ),
        "specdgc": Measure(
            "specseed2vox minus specvox2seed", title="specdgc, classic in the band", confirmed_by="spectrgc"
        ),
        "specseed2vox": Measure(
            "Granger causality from the seed, averaged over the band", is_directed=False, is_one_way=True
        ),
        "specvox2seed": Measure(
            "Granger causality to the seed, averaged over the band", is_directed=False, transpose_of="specseed2vox"
        ),
    },
)
