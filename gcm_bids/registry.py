"""The methods. Every list of methods or measures derives from here."""

from importlib import import_module

from gcm_bids.declarations import Measure, Method

# Folders of `methods/`, in the order of the report.
_FOLDERS = (
    "gcm",
    "pattern",
    "coherency",
    "spectral",
    "modulation",
    "network",
    "ica",
    "dti",
    "lagchange",
)

METHODS: dict[str, Method] = {name: import_module(f"gcm_bids.methods.{name}").METHOD for name in _FOLDERS}
CHOICES = tuple(name for name, method in METHODS.items() if not method.beside)  # of --method
BOLD_METHODS = tuple(name for name in CHOICES if METHODS[name].needs != "diffusion")
MAP_METHODS = tuple(name for name in BOLD_METHODS if METHODS[name].per == "seed")

_GLM = Measure(
    "The GLM contrast that selected the seed",
    is_directed=False,
    is_effect=False,
    own_sign="Positive: the contrast is above zero.",
)
MEASURES = {"glm": _GLM} | {name: measure for method in METHODS.values() for name, measure in method.measures.items()}
