"""Cluster tables as the reports show them."""

from collections import Counter
from collections.abc import Callable

from gcm_bids import notes
from gcm_bids.io.tables import as_typed, read_table
from gcm_bids.reports.blocks import Block, Listing, Paragraph, probability
from gcm_bids.reports.figures.brain import DIRECTION
from gcm_bids.store.records import Record

_MOST_ROWS = 15
CORRECTION_NAMES = {"pfwe": "family-wise", "pcluster": "cluster-mass", "ptfce": "TFCE"}
NOTHING = "Nothing is significant"
Cluster = dict[str, str]


def _number(cell: str) -> str:
    return f"{float(cell):.3g}"


def _percent(cell: str) -> str:
    return f"{float(cell):.0%}"


def _probability(cell: str) -> str:
    return probability(float(cell))


def _seconds(cell: str) -> str:
    return f"{round(float(cell), 1) + 0.0:+.1f}"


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


def size_of(cluster: Cluster) -> str:
    """With its unit; empty for a region, and in results of 0.1.0."""
    known = ((cluster.get(name, "n/a"), unit) for name, unit in (("volume_mm3", "mm³"), ("area_mm2", "mm²")))
    return next((f"{float(size):,.0f}\N{NO-BREAK SPACE}{unit}" for size, unit in known if size != "n/a"), "")


def read_clusters(record: Record, entities: dict[str, str], measure: str) -> list[Cluster]:
    columns = read_table(record.paths("clusters", entities | {"meas": measure})[0]).columns
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def peaks(clusters: list[Cluster]) -> list[list[float]]:
    return [[float(cluster[axis]) for axis in "xyz"] for cluster in clusters if cluster["x"] != "n/a"]


def cluster_listing(clusters: list[Cluster], peak_label: str, ends: tuple[str, str] = DIRECTION) -> Block:
    if not clusters:
        return Paragraph(f"{NOTHING}.")
    places = {
        title: show for title, (name, show) in _PLACES.items() if any(c.get(name, "n/a") != "n/a" for c in clusters)
    }
    extra = [name for name in _COLUMNS if clusters[0].get(name, "n/a") != "n/a"]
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


def headline_clusters(clusters: list[Cluster]) -> list[Cluster]:
    """A single voxel is too little for a headline. A region, or a vertex without a mesh, never has neighbours."""
    return [cluster for cluster in clusters if int(cluster["size"]) > 1 or cluster["x"] == "n/a"]


def sides_in_words(clusters: list[Cluster], ends: tuple[str, str]) -> str:
    sides = Counter(ends[float(cluster["peak"]) > 0] for cluster in clusters)
    return "; ".join(f"{end}: {sides[end]}" for end in ends if sides[end])


def cluster_finding(clusters: list[Cluster], ends: tuple[str, str] = DIRECTION) -> str:
    """A line for the table of contents. A cluster that does not survive time reversal is given no direction."""
    if not (larger := headline_clusters(clusters)):
        return f"Only {notes.count(len(clusters), 'single place')}" if clusters else NOTHING
    text = notes.count(len(larger), "cluster")
    if "time_reversal" in larger[0]:
        larger = [cluster for cluster in larger if cluster["time_reversal"] == "confirmed"]
        text += f", {len(larger) or 'none'} with a lag that survives time reversal"
    elif "coherent_share" in larger[0]:
        larger = [cluster for cluster in larger if float(cluster["coherent_share"]) >= 0.5]
        text += f", {len(larger) or 'none'} where most maps are coherent"
    if not larger:
        return text
    largest = max(larger, key=lambda cluster: int(cluster["size"]))
    return f"{text} ({sides_in_words(larger, ends)}; largest size {size_of(largest) or largest['size']})"
