"""The names of statistics, and what they mean."""

STATISTICS = {
    "effect": "The measure itself, unthresholded; for a group, the tested mean, difference, slope or range",
    "count": "A count",
    "percent": "A percentage of the row's sum",
    "z": "z score",
    "t": "t over subjects; pseudo-t with variance smoothing",
    "F": "F over subjects, for any difference between several groups; pseudo-F with variance smoothing",
    "cilow": "Lower end of the effect's 95 % confidence interval, uncorrected",
    "cihigh": "Upper end of the effect's 95 % confidence interval, uncorrected",
    "icc": "Intraclass correlation ICC(3,1) between the subjects' first two sessions",
    "p": "Uncorrected probability",
    "q": "p adjusted for the false discovery rate (Benjamini-Hochberg)",
    "thresh": "The measure where it is significant, and 0 elsewhere",
    "pfwe": "p corrected for the family-wise error by the maximum statistic",
    "pcluster": "Family-wise p of the cluster or subnetwork that holds this place or link, by its mass",
    "pextent": "Family-wise p of the cluster or subnetwork that holds this place or link, by its extent",
    "ptfce": "Family-wise p after threshold-free cluster enhancement",
    "pparam": "Uncorrected probability from the parametric t or F test",
    "qparam": "pparam adjusted for the false discovery rate (Benjamini-Hochberg)",
}


CORRECTIONS = ("pfwe", "pcluster", "pextent", "ptfce")


def is_probability(stat: str) -> bool:
    return stat[0] in "pq"


def difference_sign(what: object) -> str:
    return f"The sign of {what}. A directed measure is larger where the seed, or the row, leads more."
