"""A network's links and regions as tables, at either level."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.inference.verdicts import judged_links
from gcm_bids.measures.latency import latency_from
from gcm_bids.model.results import Results
from gcm_bids.model.summaries import Entities
from gcm_bids.registry import MEASURES

Matrices = Mapping[str, Mapping[str, Array]]  # by measure and statistic
_IN_SECONDS = {"rawlag": "lag_s", "latlag": "latency_s"}


def add_links(
    results: Results[Any],
    entities: Entities,
    names: Sequence[str],
    matrices: Matrices,
    pairwise: Matrices,
    stat: str,
    level: float,
) -> None:
    """`pairwise` gives the verdicts; it is `matrices` itself, unless those are given the other regions."""
    tested = {name: (own["effect"], own[stat]) for name, own in {**pairwise, **matrices}.items() if stat in own}
    is_link, verdicts = judged_links(tested, level, by_dgc_alone=matrices is not pairwise)
    if "reslag" not in pairwise:
        verdicts[:] = ""
    has_direction, columns = not np.array_equal(tested["dgc"][0] > 0, tested["dgc"][0].T > 0), {}
    for name in (name for name in MEASURES if name in matrices and not (name == "vox2seed" and has_direction)):
        for kind in (kind for kind in dict.fromkeys(("effect", "p", "pfwe", stat)) if kind in matrices[name]):
            values = matrices[name][kind]
            if kind != "effect" and MEASURES[name].is_directed:  # one tail finds a link in one of its two cells
                values = np.fmin(values, values.T)
            columns[_IN_SECONDS.get(name, name) + ("" if kind == "effect" else f"_{kind}")] = values[is_link]
    what = "whose source leads by" if has_direction else "in no particular order, that differs between the groups in"
    results.add_numbers(
        entities,
        "links",
        ["source", "target", "verdict", *columns],
        [*np.array(names)[np.argwhere(is_link).T].tolist(), verdicts[is_link].tolist()],
        np.column_stack(list(columns.values())),
        Description=f"Each pair {what} dgc, trgc or reslag at {stat} < {level:g}; lags are in seconds",
    )


def node_flows(measure: str, matrices: Array) -> dict[str, Array]:
    """Each region's mean over its links, by column of nodes.tsv. The regions are the last two axes."""
    is_link = np.isfinite(matrices.reshape(-1, *matrices.shape[-2:])[0]) & ~np.eye(matrices.shape[-1], dtype=bool)
    axes = {"seed2vox": {"outflow": -1, "inflow": -2}, "dgc": {"net_dgc": -1}, "trgc": {"net_trgc": -1}}
    return {
        name: matrices.sum(axis=axis, where=is_link, dtype=np.float64) / np.maximum(is_link.sum(axis=axis), 1)
        for name, axis in axes.get(measure, {}).items()
    }


def add_nodes(
    results: Results[Any], entities: Entities, names: Sequence[str], latlag: Array | None, columns: Mapping[str, Array]
) -> None:
    latency = np.full(len(names), np.nan) if latlag is None else latency_from(latlag)
    order = sorted(columns, key=lambda name: name not in ("outflow", "inflow"))
    results.add_table(
        entities,
        "nodes",
        ["name", "latency", *order],
        list(zip(names, latency, *(columns[name] for name in order), strict=True)),
        Description="Seconds later than the median region; mean Granger causality to the others, and from them; the "
        "mean dgc and trgc of its links, which are positive where it leads. A _rank is the mean rank among each "
        "subject's regions, less the middle one, and the p beside it is of that",
    )
