"""The names of measures and statistics, and what they mean."""

from dataclasses import dataclass

_DIRECTED = "Positive: the seed leads, so this place follows the seed. Negative: this place leads the seed."
_UNSIGNED = "Never negative; larger means stronger."


@dataclass(frozen=True)
class Measure:
    description: str
    sign: str = _DIRECTED
    confirmed_by: str | None = None  # its time-reversed form
    is_testable: bool = True  # False where its mean is not zero even between independent series
    is_effect: bool = True  # False for what is not compared between conditions or subjects

    @property
    def is_directed(self) -> bool:
        """Whether its value is centred on zero when nothing leads, so that a group can test it against zero."""
        return self.sign == _DIRECTED


MEASURES = {
    "glm": Measure("The GLM contrast that selected the seed", "Positive: the contrast is above zero.", is_effect=False),
    "seed2vox": Measure("Granger causality from the seed to this place", _UNSIGNED),
    "vox2seed": Measure("Granger causality from this place to the seed", _UNSIGNED),
    "inst": Measure("Instantaneous influence, which has no direction", _UNSIGNED),
    "dgc": Measure("Granger causality difference, seed2vox minus vox2seed", confirmed_by="trgc"),
    "trgc": Measure("dgc minus the dgc of the time-reversed series, which unequal noise cannot fake"),
    "skew": Measure("Direction from skewness, which uses no lags; a second opinion, not a test", is_testable=False),
    "patseed2vox": Measure("Granger causality from the seed's pattern to the window's", _UNSIGNED),
    "patvox2seed": Measure("Granger causality from the window's pattern to the seed's", _UNSIGNED),
    "patdgc": Measure("The patterns' Granger difference, less its mean over shifted seeds", confirmed_by="pattrgc"),
    "pattrgc": Measure("The patterns' Granger difference minus that of the time-reversed series"),
    "avgdgc": Measure("The control: the Granger difference between the averages of the seed and the window"),
    "streamlines": Measure("Streamlines from the row through the column", _UNSIGNED, is_effect=False),
    "coh": Measure("Mean magnitude-squared coherence over the band", _UNSIGNED),
    "delay": Measure("Phase delay in seconds"),
    "delayse": Measure("Standard error of the phase delay, in seconds", _UNSIGNED, is_effect=False),
}

STATISTICS = {
    "effect": "The measure itself, unthresholded; for a group, the tested mean, difference or slope",
    "count": "A count",
    "percent": "A percentage of the row's sum",
    "z": "z score",
    "t": "t over subjects; pseudo-t with variance smoothing",
    "p": "Uncorrected probability",
    "q": "p adjusted for the false discovery rate (Benjamini-Hochberg)",
    "thresh": "The measure where it is significant, and 0 elsewhere",
    "pfwe": "p corrected for the family-wise error by the maximum t",
    "pcluster": "Family-wise p of the cluster that holds this place, by its mass",
    "pextent": "Family-wise p of the cluster that holds this place, by its extent",
    "ptfce": "Family-wise p after threshold-free cluster enhancement",
    "pparam": "Uncorrected probability from the parametric t-test",
    "qparam": "pparam adjusted for the false discovery rate (Benjamini-Hochberg)",
}


def is_probability(stat: str) -> bool:
    return stat[0] in "pq"


def difference_sign(what: object) -> str:
    return f"The sign of {what}. A directed measure is larger where the seed, or the row, leads more."
