"""Cluster tables as the reports show them."""

from collections.abc import Callable

from gcm_bids.inference.verdicts import CONFIRMING_SHARE, LEAST_SKEWNESS
from gcm_bids.io.analysis import Analysis
from gcm_bids.io.tables import read_table
from gcm_bids.reports.blocks import Block, Listing, Paragraph, probability
from gcm_bids.reports.brain import DIRECTION

_MOST_ROWS = 15
HAEMODYNAMIC_CAVEAT = (
    "No lag measure can rule out a vascular delay. A region whose blood response peaks a second earlier seems to "
    "lead, in dgc, trgc and delay alike, even if its neurons follow. Nor can a pair of regions rule out a third that "
    "drives both. A delay that changes between conditions is stronger evidence."
)
DELAY_DIFFERENCE = "The difference in delay is the result that a fixed vascular lag cannot explain: that lag cancels."

Cluster = dict[str, str]


def _probability(cell: str) -> str:
    return probability(float(cell))


_COLUMNS: dict[str, tuple[str, Callable[[str], str]]] = {
    "p": ("p at the peak", _probability),
    "pfwe": ("Family-wise p", _probability),
    "pcluster": ("Mass p", _probability),
    "pextent": ("Extent p", _probability),
    "ptfce": ("TFCE p", _probability),
    "pattrgc": ("Mean pattrgc", lambda cell: f"{float(cell):.3g}"),
    "time_reversal": ("Time reversal", str),
    "confirmed_share": ("Share confirmed", lambda cell: f"{float(cell):.0%}"),
    "skew": ("Skew", str),
}


def read_clusters(analysis: Analysis, entities: dict[str, str], measure: str) -> list[Cluster]:
    columns = read_table(analysis.paths("clusters", entities | {"meas": measure})[0]).columns
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def peaks(clusters: list[Cluster]) -> list[list[float]]:
    return [[float(cluster[axis]) for axis in "xyz"] for cluster in clusters if cluster["x"] != "n/a"]


def cluster_listing(clusters: list[Cluster], peak_label: str, ends: tuple[str, str] = DIRECTION) -> Block:
    if not clusters:
        return Paragraph("Nothing is significant.")
    extra = [name for name in _COLUMNS if name in clusters[0]]
    rows = [
        [
            cluster["cluster"],
            ends[float(cluster["peak"]) > 0] + (" (touches the seed)" if int(cluster.get("in_seed", 0)) else ""),
            cluster["size"],
            ",\N{NO-BREAK SPACE}".join(cluster[axis] for axis in "xyz"),
            f"{float(cluster['peak']):.3g}",
            *(_COLUMNS[name][1](cluster[name]) for name in extra),
        ]
        for cluster in clusters[:_MOST_ROWS]
    ]
    header = ["#", "This cluster", "Size", "Peak (mm)", peak_label, *(_COLUMNS[name][0] for name in extra)]
    more = f"The {_MOST_ROWS} strongest of {len(clusters)} clusters; all are in the clusters.tsv file."
    return Listing(header, rows, more if len(clusters) > _MOST_ROWS else "")


def how_to_read_verdicts() -> list[Block]:
    return [
        Paragraph(
            "A seed is an average, so it is cleaner than a single voxel, and the cleaner of two copies of one signal "
            "seems to lead. Time reversal cancels that. A cluster is confirmed when trgc is significant, with the "
            f"same sign, in at least {CONFIRMING_SHARE:.0%} of it. An unconfirmed cluster is an artefact of noise, or "
            "a lag too small to show: do not report it as a direction. Skew uses no lags. It is a second opinion, "
            "not a test: it too takes a noisier copy for an effect, and it has none unless the seed's skewness is at "
            f"least {LEAST_SKEWNESS:g}."
        ),
        Paragraph(HAEMODYNAMIC_CAVEAT, is_caveat=True),
    ]
