"""Directed influence in fMRI: which regions lead a seed, and which follow it."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

# Nipype asks a server for its latest version unless these are set before it is imported.
os.environ["NIPYPE_NO_ET"] = os.environ["NO_ET"] = "1"

if TYPE_CHECKING:
    from gcm_bids.api.images import map_image as map_image
    from gcm_bids.api.results import load_results as load_results
    from gcm_bids.inference.permutation import permutation_test as permutation_test
    from gcm_bids.measures.coherency import coherency_map as coherency_map
    from gcm_bids.measures.direction import direction_test as direction_test
    from gcm_bids.measures.direction import skew_direction as skew_direction
    from gcm_bids.measures.geweke import granger as granger
    from gcm_bids.measures.lag_change import lag_change as lag_change
    from gcm_bids.measures.latency import regional_lags as regional_lags
    from gcm_bids.measures.modulation import modulation_map as modulation_map
    from gcm_bids.measures.pattern import pattern_map as pattern_map
    from gcm_bids.measures.seed_map import granger_map as granger_map
    from gcm_bids.measures.spectral import spectral_granger as spectral_granger

# Loaded on first use, so that --help does not wait for NumPy.
_HOMES = {
    "map_image": "api.images",
    "load_results": "api.results",
    "coherency_map": "measures.coherency",
    "direction_test": "measures.direction",
    "skew_direction": "measures.direction",
    "granger": "measures.geweke",
    "granger_map": "measures.seed_map",
    "lag_change": "measures.lag_change",
    "regional_lags": "measures.latency",
    "spectral_granger": "measures.spectral",
    "modulation_map": "measures.modulation",
    "pattern_map": "measures.pattern",
    "permutation_test": "inference.permutation",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in ("interfaces", "plotting", "simulate", "workflows"):
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
