"""The surrogates that the settings ask for, and what the report says and shows of them."""

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.core.timeline import Timeline
from gcm_bids.inference.surrogates import surrogates
from gcm_bids.model.summaries import Histograms
from gcm_bids.settings import Settings

_NULL_VALUES = 4000
_MOST_SURROGATES = 400
NULL_IN_WORDS = {
    "shift": "circular shifts of the seed",
    "half-swap": "the seed with the halves of each run swapped",
    "phase": "phase-randomised copies of the seed",
    "ar": "simulations of the seed's own autoregressive model",
}


def with_surrogates(
    series: Array, timeline: Timeline, settings: Settings, number: int | None = None, null: str | None = None
) -> Array:
    """`series`, (n_times, k), then its surrogates: (n_times, 1 + n_surrogates, k)."""
    # A fresh generator each time keeps a result independent of what else is in the call.
    rng = np.random.default_rng(settings.random_seed)
    drawn = surrogates(series, timeline.runs, null or settings.null, number or settings.n_surrogates, rng)
    return np.concatenate([series[:, None], drawn], axis=1)


def n_surrogates_for(n_pooled: int, settings: Settings) -> int:
    """A null that is pooled over few links or places needs more surrogates for small p-values."""
    return max(settings.n_surrogates, min(_MOST_SURROGATES, _NULL_VALUES // n_pooled))


def seed_variants(seed: Array, timeline: Timeline, settings: Settings) -> Array:
    """One series, then the surrogates that its test needs: (n_times, 1 + n_surrogates)."""
    return seed[:, None] if settings.effects_only else with_surrogates(seed[:, None], timeline, settings)[:, :, 0]


def null_in_words(settings: Settings) -> str:
    return ("" if settings.null == "half-swap" else f"{settings.n_surrogates} ") + NULL_IN_WORDS[settings.null]


def histograms(observed: Array, null: Array) -> Histograms:
    """The shares of observed and null values in common bins."""
    observed, null = observed[np.isfinite(observed)], null.ravel()[:: max(1, null.size // 500_000)]
    null = null[np.isfinite(null)]
    reach = max(np.abs(observed).max(initial=1e-6), np.abs(null).max(initial=0))
    span = (-reach if min(observed.min(initial=0), null.min(initial=0)) < 0 else 0, reach)
    counts = [np.histogram(values, 80, span)[0] / max(len(values), 1) for values in (observed, null)]
    return Histograms(Range=[float(end) for end in span], Observed=counts[0].tolist(), Null=counts[1].tolist())
