"""A network's links and regions as tables, at either level."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.inference.sides import Sides, common_direction, pattern_of
from gcm_bids.inference.verdicts import BEYOND, EVIDENCE, LAG, LAG_CHANGE, TIMING, judged_links, link_changes
from gcm_bids.measures.latency import latency_from
from gcm_bids.model.results import Results
from gcm_bids.model.summaries import Entities, NeuralLag
from gcm_bids.registry import MEASURES

Matrices = Mapping[str, Mapping[str, Array]]  # by measure and statistic
SidesAt = Callable[[str, str, str], Sides]  # of a measure, from a source to a target
_IN_SECONDS = {"rawlag": "lag_s", "latlag": "latency_s"}


def add_links(
    results: Results[Any],
    entities: Entities,
    names: Sequence[str],
    matrices: Matrices,
    pairwise: Matrices,
    stat: str,
    level: float,
    margin: float = 0,
    sides: SidesAt | None = None,
    neural_lags: Sequence[NeuralLag] | None = None,
) -> None:
    """`pairwise` gives the verdicts; it is `matrices` itself, unless those are given the other regions.

    A group has the `margin` of reslag, and either the `sides` of a comparison or `neural_lags`.
    """
    tested = {name: (own["effect"], own[stat]) for name, own in {**pairwise, **matrices}.items() if stat in own}
    is_link, judged = judged_links(tested, level, margin, by_dgc_alone=matrices is not pairwise)
    verdicts, ends = judged[is_link], np.array(names)[np.argwhere(is_link).T].tolist()
    has_direction, columns = not np.array_equal(tested["dgc"][0] > 0, tested["dgc"][0].T > 0), {}
    for name in (name for name in MEASURES if name in matrices and not (name == "vox2seed" and has_direction)):
        for kind in (kind for kind in dict.fromkeys(("effect", "p", "pfwe", stat)) if kind in matrices[name]):
            values = matrices[name][kind]
            if kind != "effect" and MEASURES[name].is_directed:  # one tail finds a link in one of its two cells
                values = np.fmin(values, values.T)
            columns[_IN_SECONDS.get(name, name) + ("" if kind == "effect" else f"_{kind}")] = values[is_link]
    if neural_lags is not None:
        columns |= _sizes(ends, neural_lags)
    header = ["source", "target", "verdict", *columns]
    labels = [*ends, verdicts.tolist() if "reslag" in pairwise else [""] * len(verdicts)]
    criterion = f"at {stat} < {level:g}{', where reslag must also reach its margin' if margin else ''}"
    if sides is None:
        description = f"Each pair whose source leads by dgc, trgc or reslag {criterion}; lags are in seconds"
        results.add_numbers(
            entities, "links", header, labels, np.column_stack([*columns.values()]), Description=description
        )
        return
    changes = (
        link_changes(matrices[LAG_CHANGE][stat], level)[is_link]
        if LAG_CHANGE in matrices
        else np.full(len(verdicts), "")
    )
    telling = np.where((verdicts == BEYOND) & (changes != TIMING), EVIDENCE[BEYOND], EVIDENCE[LAG])
    told = _as_they_run(ends, telling.tolist() if matrices is pairwise else ["dgc"] * len(verdicts), sides)
    told = {"leader": told.pop("leader"), "follower": told.pop("follower"), "change": changes.tolist(), **told}
    rows = list(zip(*labels, *(values.tolist() for values in columns.values()), *told.values(), strict=True))
    order = "The source is the end that leads more, or follows less," if has_direction else "The pairs have no order,"
    description = (
        f"Each pair that differs in dgc, trgc, reslag or lagchange {criterion}. {order} and the numbers run "
        "from source to target. Leader and follower say how the link itself runs, by each side's mean of the measure "
        "in sides_of. The change is one of timing where lagchange is significant, and else one of strength."
    )
    results.add_table(entities, "links", [*header, *told], rows, Description=description)


def _sizes(ends: list[list[str]], neural_lags: Sequence[NeuralLag]) -> dict[str, Array]:
    known = {(each["Source"], each["Target"]): [each["Seconds"], *each["Interval"]] for each in neural_lags}
    rows = np.reshape([known.get(pair, [np.nan] * 3) for pair in zip(*ends, strict=True)], (-1, 3))
    return dict(zip(("neural_lag_s", "neural_lag_low", "neural_lag_high"), rows.T, strict=True))


def _as_they_run(ends: list[list[str]], measures: list[str], sides_at: SidesAt) -> dict[str, list[Any]]:
    """Returns the columns on each link's sides, which are told by its entry of `measures`.

    Measures that have other subjects can have other sides, such as the ends of a slope. Those means are empty.
    """
    rows = []
    for source, target, measure in zip(*ends, measures, strict=True):
        sides = sides_at(measure, source, target)
        directions, means = sides.directions.tolist(), sides.means.tolist()
        leader, follower = {1: (source, target), -1: (target, source), 0: ("", "")}[common_direction(directions)]
        told = {"leader": leader, "follower": follower, "pattern": pattern_of(directions, means), "sides_of": measure}
        rows.append(told | {f"mean_{side}": mean for side, mean in zip(sides.names, means, strict=True)})
    names = dict.fromkeys(["leader", "follower", "pattern", "sides_of", *(name for row in rows for name in row)])
    return {name: [row.get(name) for row in rows] for name in names}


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
