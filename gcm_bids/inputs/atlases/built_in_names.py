"""The labels of the built-in atlases, in words that a sentence can hold."""

import re

# Only grey matter is listed, so white matter and ventricles get no name.
_SUBCORTEX = {
    "cerebellum": "cerebellum", "thalamus": "thalamus", "caudate": "caudate nucleus", "putamen": "putamen",
    "pallidum": "pallidum", "hippocampus": "hippocampus", "amygdala": "amygdala", "accumbens": "nucleus accumbens",
    "ventraldc": "ventral diencephalon", "diencephalon": "ventral diencephalon",
}  # fmt: skip
_DESIKAN = {
    "bankssts": "banks of the superior temporal sulcus", "caudalanteriorcingulate": "caudal anterior cingulate cortex",
    "caudalmiddlefrontal": "caudal middle frontal gyrus", "entorhinal": "entorhinal cortex",
    "fusiform": "fusiform gyrus", "inferiorparietal": "inferior parietal cortex",
    "inferiortemporal": "inferior temporal gyrus", "isthmuscingulate": "isthmus of the cingulate cortex",
    "lateraloccipital": "lateral occipital cortex", "lateralorbitofrontal": "lateral orbitofrontal cortex",
    "lingual": "lingual gyrus", "medialorbitofrontal": "medial orbitofrontal cortex",
    "middletemporal": "middle temporal gyrus", "parahippocampal": "parahippocampal gyrus",
    "paracentral": "paracentral lobule", "parsopercularis": "pars opercularis", "parsorbitalis": "pars orbitalis",
    "parstriangularis": "pars triangularis", "pericalcarine": "pericalcarine cortex",
    "postcentral": "postcentral gyrus", "posteriorcingulate": "posterior cingulate cortex",
    "precentral": "precentral gyrus", "rostralanteriorcingulate": "rostral anterior cingulate cortex",
    "rostralmiddlefrontal": "rostral middle frontal gyrus", "superiorfrontal": "superior frontal gyrus",
    "superiorparietal": "superior parietal cortex", "superiortemporal": "superior temporal gyrus",
    "supramarginal": "supramarginal gyrus", "frontalpole": "frontal pole", "temporalpole": "temporal pole",
    "transversetemporal": "transverse temporal gyrus",
}  # fmt: skip
_SIDES = {"l": "left", "r": "right"}


def in_words(label: str) -> str:
    """Returns the label in plain words, or "" if it is not grey matter."""
    if label.lower().replace("-", "") == "brainstem":
        return "brain stem"
    if match := re.fullmatch(r"ctx[-_]([lr])h[-_](.+)", label):  # FreeSurfer's cortex
        name = _DESIKAN.get(match[2], match[2].replace("_", " "))
        return "" if name.lower() in ("unknown", "medial wall") else f"{_SIDES[match[1]]} {name}"
    if match := re.fullmatch(r"(Left|Right)-(?!.*White)(\w+)(-.*)?", label):  # and its subcortex
        return f"{match[1].lower()} {_SUBCORTEX[match[2].lower()]}" if match[2].lower() in _SUBCORTEX else ""
    if match := re.fullmatch(r"([a-z]+)_(left|right)", label):  # CIFTI's subcortex
        return f"{match[2]} {_SUBCORTEX.get(match[1], match[1])}"
    if match := re.fullmatch(r"([LR])_(.+)", label):  # Glasser's
        return f"{_SIDES[match[1].lower()]} area {match[2]}"
    if match := re.fullmatch(r"(.+)_([LR])", label):  # AAL's
        return f"{_SIDES[match[2].lower()]} {match[1].replace('_', ' ')}"
    return label.replace("_", " ") if label.startswith("Vermis") else ""


def is_subcortical(name: str) -> bool:
    bare = re.sub("^(left|right) ", "", name.lower())
    return bare.startswith((*_SUBCORTEX, *_SUBCORTEX.values(), "brain stem", "cerebelum", "vermis"))
