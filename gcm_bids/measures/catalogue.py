"""The names of measures and statistics, and what they mean."""

from dataclasses import dataclass

_DIRECTED = "Positive: the seed leads, so this place follows the seed. Negative: this place leads the seed."
_UNSIGNED = "Never negative; larger means stronger."


@dataclass(frozen=True)
class Measure:
    method: str
    description: str
    sign: str = _DIRECTED

    @property
    def is_directed(self) -> bool:
        """Whether its value is centred on zero when nothing leads, so that a group can test it against zero."""
        return self.sign == _DIRECTED


MEASURES = {
    "glm": Measure("", "The GLM contrast that selected the seed", "Positive: the contrast is above zero."),
    "seed2vox": Measure("gcm", "Granger causality from the seed to this place", _UNSIGNED),
    "vox2seed": Measure("gcm", "Granger causality from this place to the seed", _UNSIGNED),
    "inst": Measure("gcm", "Instantaneous influence, which has no direction", _UNSIGNED),
    "dgc": Measure("gcm", "Granger causality difference, seed2vox minus vox2seed"),
}

STATISTICS = {
    "effect": "The measure itself, unthresholded; for a group, the tested mean, difference or slope",
    "z": "z score",
    "t": "t over subjects; pseudo-t with variance smoothing",
    "p": "Uncorrected probability",
    "q": "p adjusted for the false discovery rate (Benjamini-Hochberg)",
    "thresh": "The measure where it is significant, and 0 elsewhere",
    "pfwe": "p corrected for the family-wise error by the maximum t",
}


def is_probability(stat: str) -> bool:
    return stat[0] in "pq"
