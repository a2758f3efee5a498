"""Findings in words that a paper can quote."""

from collections.abc import Sequence

from gcm_bids import notes
from gcm_bids.inference.verdicts import BEYOND, LAG, UNCONFIRMED
from gcm_bids.io.names import without
from gcm_bids.io.tables import as_typed
from gcm_bids.model.summaries import COHORT, Entities, GroupTestSummary
from gcm_bids.registry import MEASURES
from gcm_bids.reports.blocks import title_of
from gcm_bids.reports.sections.cluster_tables import (
    CORRECTION_NAMES,
    Cluster,
    headline_clusters,
    read_clusters,
    size_of,
)
from gcm_bids.store.records import Record

_MOST_NAMED = 2
_NOISE = "Unequal noise and blood flow can both give this"
MEANINGS = {
    BEYOND: "Regional latencies, such as those of blood flow, do not account for this",
    LAG: "This cannot be told from regional differences in blood flow",
}


def joined(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def located(region: str) -> str:
    """The built-in atlases' names take an article, and a user's may be anything."""
    name = region.removeprefix("near ")
    return f"{'in' if name == region else 'near'} {_with_article(name)}"


def _with_article(name: str) -> str:
    return f"the {name}" if name.startswith(("left ", "right ", "brain stem")) and " area " not in name else name


def p_in_words(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"


def statistic_in_words(test: GroupTestSummary, value: float, p: float, is_pseudo: bool = False) -> str:
    name, dof = test.get("Statistic", "t"), str(test["DegreesOfFreedom"])
    dof = f"{len(test['Groups'] or ()) - 1}, {dof}" if name == "F" else dof
    statistic = (
        f"pseudo-{name}" if is_pseudo else f"Welch’s {name}" if test.get("HasUnequalVariances") else f"{name}({dof})"
    )
    corrected = CORRECTION_NAMES[test.get("Correction", "pfwe")]
    return f"{statistic} = {value:.1f}, {corrected} {p_in_words(p)}".replace("= -", "= −")


def change_in_words(test: GroupTestSummary, is_positive: bool) -> str:
    """What a comparison has found of some quantity; empty for a plain mean."""
    groups, within = test["Groups"] or [], test["Tested"].rpartition(", for ")[2] if test["IsWithin"] else ""
    of = f" ({within})" if within else ""
    if len(groups) > 2:
        return f"differed between {joined(groups[::-1])}{of}"
    if test["Variable"] and not groups:
        variable = test["Tested"].partition(", for ")[0].removeprefix("the slope of ")
        return f"{'rose' if is_positive else 'fell'} with {variable}{of}"
    if sides := groups or (within.split(" minus ") if within else []):
        return f"was {'greater' if is_positive else 'smaller'} in {sides[0]} than in {sides[-1]}{of if groups else ''}"
    return ""


def opening(entities: Entities, test: GroupTestSummary | None) -> str:
    who = f"In {notes.count(len(test['Subjects']), 'subject')}" if test else "In this subject"
    setting = title_of(without(entities, "seed", "seg", "desc"))
    return f"{who} ({setting[0].lower()}{setting[1:]})" if setting else who


def map_sentences(record: Record, entities: Entities, tests: dict[str, GroupTestSummary], leading: str) -> list[str]:
    """On one seed, by the `leading` measure of a method. Those of gcm go by verdict. A subject has no `tests`."""
    by_verdict = {BEYOND: "reslag", LAG: "trgc"} if leading == "trgc" else {"": leading}
    seed, start, sentences = _seed(record, entities["seed"]), opening(entities, tests.get(leading)), list[str]()
    for verdict, measure in by_verdict.items():
        if clusters := [
            each for each in _clusters(record, entities, measure) if verdict != LAG or each.get("verdict") != BEYOND
        ]:
            found = _clusters_in_words(record, clusters, measure, tests.get(measure), "the seed" if sentences else seed)
            meaning = MEANINGS[verdict or LAG] if MEASURES[measure].is_lag else _NOISE
            sentences.append(
                f"{'In addition' if sentences else start}, {found}.{'' if MEASURES[measure].ends else f' {meaning}.'}"
            )
    if not sentences:
        what = (
            "change of a link with"
            if MEASURES[leading].ends
            else "effect on a lag to or from"
            if record.comparison
            else "lag to or from"
        )
        sentences.append(f"{start}, no {what} {seed} was significant in {leading}.")
    if leading == "trgc" and (
        n := sum(
            each.get("time_reversal") != "confirmed" and each.get("verdict") != BEYOND
            for each in _clusters(record, entities, "dgc")
        )
    ):
        sentences.append(
            f"Time reversal left {notes.count(n, 'cluster')} of the classic Granger difference {UNCONFIRMED}."
        )
    return sentences


def _clusters(record: Record, entities: Entities, measure: str) -> list[Cluster]:
    is_listed = entities | {"meas": measure} in record.listed("clusters")
    return headline_clusters(read_clusters(record, entities, measure)) if is_listed else []


def _seed(record: Record, name: str) -> str:
    seeds = [*record.seeds.values(), *(seed for cohort in record.summaries(COHORT) for seed in cohort["Seeds"])]
    region = next((seed.get("Region") for seed in seeds if seed["Name"] == name), None)
    return f"the seed “{name}”" + (f" {located(str(region))}" if region else "")


def _clusters_in_words(
    record: Record, clusters: list[Cluster], measure: str, test: GroupTestSummary | None, seed: str
) -> str:
    parts, ends = [], MEASURES[measure].ends
    for is_positive in (False, True):
        if not (own := [cluster for cluster in clusters if (float(cluster["peak"]) > 0) == is_positive]):
            continue
        named = [_cluster(record, cluster, measure, test) for cluster in own[:_MOST_NAMED]]
        places = joined(
            named + ([notes.count(len(own) - len(named), "weaker cluster")] if len(own) > len(named) else [])
        )
        if change := change_in_words(test, is_positive) if test else "":
            parts.append(f"{f'{measure} of' if ends else 'the lead of'} {seed} over {places} {change}")
        elif ends:
            parts.append(
                f"{MEASURES[measure].title} was {'positive' if is_positive else 'negative'} for {seed} and {places}"
            )
        else:
            parts.append(f"{places} {'followed' if is_positive else 'led'} {seed}")
        seed = "the seed"
    return ", and ".join(parts)


def _cluster(record: Record, cluster: Cluster, measure: str, test: GroupTestSummary | None) -> str:
    region, details = as_typed(cluster.get("region", "n/a")), []
    if cluster["x"] != "n/a":
        details += [
            "peak at {}, {}, {} mm".format(*(str(round(float(cluster[axis]))) for axis in "xyz")).replace("-", "−")
        ]
    details += filter(None, [size_of(cluster)])
    if test:
        is_pseudo = bool(record.settings["variance_smoothing"]) and cluster["x"] != "n/a"
        numbers = statistic_in_words(test, float(cluster["peak"]), float(cluster[test["Correction"]]), is_pseudo)
        details.append(f"{measure}: {numbers}")
    else:
        details.append(f"{measure}: q < {record.settings['fdr']:g}")
    name = (
        "a cluster"
        if region == "n/a"
        else f"a cluster {located(region)}"
        if region.startswith("near ")
        else _with_article(region)
    )
    return f"{name} ({'; '.join(details)})"
