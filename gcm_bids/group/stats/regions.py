"""Testing each region's flows over subjects."""

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.effects.terms import Members
from gcm_bids.group.stats.inference import build_design, infer
from gcm_bids.group.stats.matrix_stack import MatrixStack
from gcm_bids.group.stats.tester import TestFamily
from gcm_bids.methods.link_tables import node_flows


def tested_flows(family: TestFamily, measure: str, members: Members, stack: MatrixStack) -> dict[str, dict[str, float]]:
    """By column of nodes.tsv, and by region. Each flow is a family of its own."""
    columns: dict[str, Array] = {}
    for name, values in node_flows(measure, stack.matrices).items():
        stats = family.test(measure, members, values, None).stats
        columns[name] = stats["effect"]
        if "p" not in stats and not family.cohort.comparison:
            design = build_design(family.cohort.variables, list(members))
            ranked = infer(centred_ranks(values), design, family.settings, None).stats
            stats = {"rank": ranked["effect"], "p": ranked["p"], "pfwe": ranked["pfwe"]}
            notes.describe("A region's outflow and inflow were tested by their rank among each subject's regions.")
        columns |= {f"{name}_{stat}": stats[stat] for stat in ("t", "F", "rank", "p", "pfwe") if stat in stats}
    return {name: dict(zip(stack.names, values.tolist(), strict=True)) for name, values in columns.items()}


def centred_ranks(flows: Array) -> Array:
    """A flow is never 0, and skewed. Where the regions are alike, its rank is symmetric about the middle one."""
    return flows.argsort(axis=1).argsort(axis=1) - (flows.shape[1] - 1) / 2
