"""Testing a value of each region, such as its outflow, over subjects."""

from collections.abc import Sequence

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.group.stats.inference import infer
from gcm_bids.group.stats.tester import Sample, Tester


def tested_regions(tester: Tester, name: str, sample: Sample, regions: Sequence[str]) -> dict[str, dict[str, float]]:
    """Returns the columns of nodes.tsv on this value, by their name and the region. Each value is corrected alone."""
    stats = tester.test(sample, None).stats
    columns = {name: stats["effect"]}
    if "p" not in stats and not tester.comparison:
        design = tester.variables_of(sample.terms).design(sample.subjects)
        ranked = infer(centred_ranks(sample.values), design, tester.settings, None).stats
        stats = {"rank": ranked["effect"], "p": ranked["p"], "pfwe": ranked["pfwe"]}
        notes.describe("A region's outflow and inflow were tested by their rank among each subject's regions.")
    columns |= {f"{name}_{stat}": stats[stat] for stat in ("t", "F", "rank", "p", "pfwe") if stat in stats}
    return {column: dict(zip(regions, values.tolist(), strict=True)) for column, values in columns.items()}


def centred_ranks(flows: Array) -> Array:
    """Returns each region's rank in each subject, less the middle one.

    A flow is never 0, and skewed. Where the regions are alike, its rank is symmetric about the middle one.
    """
    return flows.argsort(axis=1).argsort(axis=1) - (flows.shape[1] - 1) / 2
