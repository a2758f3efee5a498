"""Cluster tables as the reports show them."""

from collections.abc import Callable

from gcm_bids.io.tables import as_typed
from gcm_bids.reports.blocks import Block, Listing, Paragraph
from gcm_bids.reports.reading.clusters import Cluster, size_of
from gcm_bids.reports.text.phrases import probability
from gcm_bids.reports.text.signs import DIRECTION
from gcm_bids.reports.text.verdicts import NOT_SIGNIFICANT

_MOST_ROWS = 15


def _number(cell: str) -> str:
    return f"{float(cell):.3g}"


def _percent(cell: str) -> str:
    return f"{float(cell):.0%}"


def _probability(cell: str) -> str:
    return probability(float(cell))


def _seconds(cell: str) -> str:
    return f"{round(float(cell), 1) + 0.0:+.1f}"


_OF_A_LAG = ("verdict", "lag_s", "latency_s")  # a difference is no lag
_SURVIVES = {"confirmed": "yes", "not confirmed": "no", "not confirmed: opposite": "no, it is opposite"}
_COLUMNS: dict[str, tuple[str, Callable[[str], str]]] = {
    "verdict": ("Verdict", str),
    "lag_s": ("Lag (s)", _seconds),
    "latency_s": ("Latencies predict (s)", _seconds),
    "effect": ("Effect there [95 % CI]", _number),
    "p": ("p at the peak", _probability),
    "pfwe": ("Family-wise p", _probability),
    "pcluster": ("Mass p", _probability),
    "pextent": ("Extent p", _probability),
    "ptfce": ("TFCE p", _probability),
    "pattrgc": ("Mean pattrgc", _number),
    "time_reversal": ("Survives time reversal", _SURVIVES.__getitem__),
    "coherent_share": ("Maps that are coherent", _percent),
    "skew": ("Skew", str),
}


_PLACES: dict[str, tuple[str, Callable[[Cluster], str]]] = {
    "Region": ("region", lambda cluster: as_typed(cluster["region"])),
    "Peak (mm)": ("x", lambda cluster: ",\N{NO-BREAK SPACE}".join(cluster[axis] for axis in "xyz")),
}


def cluster_listing(
    clusters: list[Cluster], peak_label: str, ends: tuple[str, str] = DIRECTION, *, is_comparison: bool = False
) -> Block:
    if not clusters:
        return Paragraph(f"{NOT_SIGNIFICANT}.")
    places = {
        title: show for title, (name, show) in _PLACES.items() if any(c.get(name, "n/a") != "n/a" for c in clusters)
    }
    extra = [name for name in _COLUMNS if clusters[0].get(name, "n/a") != "n/a"]
    extra = [name for name in extra if not (is_comparison and name in _OF_A_LAG)]
    extra = [name for name in extra if name != "time_reversal" or "verdict" not in extra]
    rows = [
        [
            cluster["cluster"],
            ends[float(cluster["peak"]) > 0] + (" (at the seed)" if int(cluster.get("in_seed", 0)) else ""),
            *(show(cluster) for show in places.values()),
            size_of(cluster) or cluster["size"],
            _number(cluster["peak"]),
            *(_cell(cluster, name) for name in extra),
        ]
        for cluster in clusters[:_MOST_ROWS]
    ]
    header = [
        "#",
        "This cluster",
        *places,
        "Size",
        peak_label,
        *(_COLUMNS[name][0] for name in extra),
    ]
    more = f"The {_MOST_ROWS} strongest of {len(clusters)} clusters; all are in the clusters.tsv file."
    return Listing(header, rows, more if len(clusters) > _MOST_ROWS else "")


def _cell(cluster: Cluster, name: str) -> str:
    text = _COLUMNS[name][1](cluster[name]) if cluster[name] != "n/a" else "n/a"
    if name == "effect" and "ci_low" in cluster:
        return f"{text} [{float(cluster['ci_low']):.2g},\N{NO-BREAK SPACE}{float(cluster['ci_high']):.2g}]"
    return text
