"""The sections of group.html."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.inference.pvalues import ALPHA
from gcm_bids.inference.verdicts import LEAST_SKEWNESS
from gcm_bids.io.tables import as_typed
from gcm_bids.methods.gcm.terms import TERMS, three_terms
from gcm_bids.methods.ica.link_counts import component_links
from gcm_bids.model.results import GROUP_COMPONENTS, SMALL_VOLUME
from gcm_bids.model.summaries import COHORT, GROUP_TESTS, GroupTestSummary
from gcm_bids.registry import MEASURES, METHODS
from gcm_bids.reports.blocks import Block, Folded, Heading, Listing, Paragraph, Picture, capitalised, title_of
from gcm_bids.reports.figures.brain import DIFFERENCE, NO_SIGN, Layer, View, ends_of
from gcm_bids.reports.figures.group_charts import null_maximum_figure, seed_positions_figure, subjects_picture
from gcm_bids.reports.sections.cluster_tables import (
    CORRECTION_NAMES,
    Cluster,
    cluster_finding,
    cluster_listing,
    peaks,
    read_clusters,
)
from gcm_bids.reports.sections.group_seeds import group_components, group_seed
from gcm_bids.reports.sections.map_findings import map_findings
from gcm_bids.reports.sections.networks import group_network_section
from gcm_bids.reports.sections.quality import quality_section
from gcm_bids.reports.sections.repeatability import group_not_repeating, group_reliability, latency_picture, map_verdict
from gcm_bids.reports.text.guide import DELAY_DIFFERENCE, modulation_caveat
from gcm_bids.settings.declare import flag
from gcm_bids.store.records import Record

_VERDICT_LABELS = {"reslag": "Beyond latency (reslag)", "trgc": "Any lag, blood flow included (trgc)"}


def cohort_section(record: Record) -> Iterator[Block]:
    [cohort] = record.summaries(COHORT)
    settings = record.settings
    finding = f"{len(cohort['Subjects'])} in, {sum(map(len, cohort['LeftOut'].values())) or 'none'} left out"
    for name in ("session_label", "covariates", "cluster_threshold"):
        if value := settings.get(name):
            finding += f"; {flag(name)} {' '.join(value) if isinstance(value, list) else value}"
    yield Heading("Subjects and design", finding)
    rows = [["Subjects", f"{len(cohort['Subjects'])}: {notes.listing(cohort['Subjects'], 60)}"]]
    if cohort["Sessions"]:
        rows.append(["Sessions", notes.listing(cohort["Sessions"])])
    for test in record.summaries(GROUP_TESTS)[:1]:
        rows.append(["Tested", test["Tested"]])
        if test["Groups"] and test["Variable"]:
            sizes = [(name, test["Variable"].count(value)) for value, name in enumerate(test["Groups"][::-1])][::-1]
            rows.append(["Groups", ", ".join(f"{name} ({size})" for name, size in sizes)])
        nuisance = test["Nuisance"] + (["each map's mean"] if settings["ancova"] else [])
        rows.append(["Nuisance variables", notes.listing(nuisance)])
        for name, levels in cohort.get("Factors", {}).items():
            rows.append([f"Levels of {name}", ", ".join(f"{level} ({size})" for level, size in levels.items())])
        if settings.get("vein_mask"):
            rows.append(
                ["Vein mask", f"only places with a mean inst of at least {settings['inst_threshold']:g} are tested"]
            )
        rows += [["Blocks", cohort["Blocks"]]] if cohort.get("Blocks") else []
        rows += [["Variances", "one for each group"]] if settings.get("unequal_variances") else []
        if SMALL_VOLUME in record.listed("mask"):
            size = notes.count(int(record.values("mask", SMALL_VOLUME).sum()), record.geometry.unit)
            rows.append(["Small volume", f"only the {size} within {Path(settings['mask']).name} are tested"])
        rows.append(["Tail", record.settings["tail"]])
        seeds = sorted({seed for each in record.summaries(GROUP_TESTS) for seed in each.get("CorrectedAcross", [])})
        over = f"across the seeds {notes.listing(seeds)}, but not across" if seeds else "and not across seeds,"
        rows.append(["Corrected", f"within each map or matrix, {over} conditions or measures"])
    if record.listed("mask"):
        rows.append(["Covered by all", notes.count(record.geometry.n_columns, record.geometry.unit)])
    rows += [[f"Left out: {reason}", ", ".join(who)] for reason, who in cohort["LeftOut"].items()]
    yield Listing(["Design", ""], rows)
    yield from quality_section(record)
    if cohort["Components"]:
        yield from component_links(cohort["Components"])
    yield from (
        group_seed(record, each)
        for each in cohort.get("GroupSeeds", [])
        if {"seed": each["Name"], "meas": "glm", "stat": "t"} in record.listed("statmap")
    )
    if GROUP_COMPONENTS in record.listed("components"):
        yield from group_components(record)
    for seed in cohort["Seeds"]:
        distances = seed["Distances"]
        if not any(distances):
            continue
        yield Picture(
            {"seed": seed["Name"], "desc": "positions"},
            seed_positions_figure(record.geometry.coordinates(), np.array(seed["Centres"])),
            f"Each subject's seed {seed['Name']}. Their median distance from the middle is {np.median(distances):.1f} "
            f"mm; the farthest is sub-{seed['Subjects'][int(np.argmax(distances))]} at {max(distances):.1f} mm.",
        )


def tests_section(record: Record) -> Iterator[Block]:
    maps = [test for test in record.summaries(GROUP_TESTS) if test["Suffix"] == "statmap"]
    for entities, family in groupby(maps, key=lambda test: test["Entities"]):
        yield from _family(record, entities, {test["Measure"]: test for test in family})
    yield from group_network_section(record)


def _family(record: Record, entities: dict[str, str], tests: dict[str, GroupTestSummary]) -> Iterator[Block]:
    """All measures of one seed and condition, on the same slices."""
    ends = ends_of(record)
    tested = [name for name in MEASURES if "Correction" in tests.get(name, {})]
    main = [name for name in tested if MEASURES[name].title] or tested
    others = [name for name in tested if name not in main]
    clusters = {name: read_clusters(record, entities, name) for name in (*main, *others)}
    points = _seed_centre(record, entities) + [
        peak for name in sorted(clusters, key=lambda name: name != "reslag") for peak in peaks(clusters[name])
    ]
    view = View(record, record.values("mask", {"seed": entities["seed"]}), points)
    if "trgc" in clusters:
        is_lag = record.statmap(entities, "trgc", tests["trgc"]["Correction"]) < ALPHA
        finding, share = map_verdict(record, entities, is_lag, ends)
        yield Heading(f"{title_of(entities)}: verdict", finding)
        yield Paragraph(f"{finding}. {'' if ends == NO_SIGN else share}")
    for method in (each for each in METHODS.values() if each.per == "seed"):
        if leading := next((name for name in method.measures if name in main), None):
            shown = [name for name in ("reslag", "trgc") if name in clusters] if leading == "trgc" else [leading]
            own = ends if record.comparison else MEASURES[leading].ends or ends
            layers = [
                Layer(_VERDICT_LABELS.get(name, name), _significant(record, tests[name]), own, is_thresholded=True)
                for name in shown
            ]
            yield map_findings(view, entities, leading, layers, tests)
    condition = {key: value for key, value in entities.items() if key == "cond"}
    if "reslag" in clusters and "given" not in entities and record.has_statmap(condition, "latency"):
        yield latency_picture(view, condition, " This is the mean over subjects.")
    yield from group_reliability(list(tests.values()))
    for name in sorted(main, key=lambda name: name != "reslag"):
        own = ends if record.comparison else MEASURES[name].ends or ends
        yield Heading(f"{title_of(entities)}: {MEASURES[name].title or name}", cluster_finding(clusters[name], own))
        if name == main[0] and "SeedVarianceRatio" in tests[name]:
            yield modulation_caveat(tests[name]["SeedVarianceRatio"])
        yield from _tested_map(view, tests[name], clusters[name], own)
    if set(TERMS) <= tests.keys():
        yield Folded("The three terms", [three_terms(view, entities)])
    for name in others:
        title = f"{name}: {MEASURES[name].description}. {cluster_finding(clusters[name], ends)}"
        yield Folded(title, list(_tested_map(view, tests[name], clusters[name], ends)))
    untested = [
        Layer(name, record.statmap(entities, name, "effect"), ends if MEASURES[name].is_directed else None)
        for name, test in tests.items()
        if name not in (*clusters, "rawlag", "latlag", *TERMS)
        and (name != "skew" or (test["SeedSkewness"] or 0) >= LEAST_SKEWNESS)
    ]
    if untested:
        caption = (
            f"{capitalised(tests[untested[0].label]['Tested'])} over subjects. These measures are not zero even "
            "between independent series, so a test against zero would mean nothing."
        )
        picture = Picture(entities | {"desc": "untested"}, view.figure(untested), caption)
        yield Folded(f"Not tested: {notes.listing(layer.label for layer in untested)}", [picture])


def _significant(record: Record, test: GroupTestSummary) -> Array:
    statistic, p = (
        record.statmap(test["Entities"], test["Measure"], s) for s in (test.get("Statistic", "t"), test["Correction"])
    )
    return np.where(p < ALPHA, statistic, 0)


def _tested_map(view: View, test: GroupTestSummary, clusters: list[Cluster], ends: tuple[str, str]) -> Iterator[Block]:
    record, entities, measure, correction = view.record, test["Entities"], test["Measure"], test["Correction"]
    name = test.get("Statistic", "t")
    t = record.statmap(entities, measure, name)
    name = f"pseudo-{name}" if record.settings["variance_smoothing"] and not record.geometry.names() else name
    significant = _significant(record, test)
    layers = (
        [Layer(f"{name}, {CORRECTION_NAMES[correction]} p < {ALPHA:g}", significant, ends, is_thresholded=True)]
        if clusters
        else []
    )
    layers.append(Layer(f"{name}, unthresholded", t, ends))
    by_permutation, parametric = (
        int(np.sum(record.statmap(entities, measure, q) < record.settings["fdr"])) for q in ("q", "qparam")
    )
    sign = ""
    if ends == DIFFERENCE and MEASURES[measure].is_directed and not MEASURES[measure].ends:
        sign = f" In {record.comparison}, positive means that the seed leads more, and negative that the place does."
    if measure == "delay":
        sign += " Effects are in seconds, and mean nothing where there is no coherence."
    if measure == "delay" and test["IsWithin"]:
        yield DELAY_DIFFERENCE
    yield Picture(
        entities | {"meas": measure},
        view.figure(layers),
        f"{capitalised(test['Tested'])} in {len(test['Subjects'])} subjects, with "
        f"{'all ' if test['IsExact'] else ''}{test['Relabellings']:,} relabellings. The black outline holds every "
        f"subject's seed.{sign}",
    )
    yield cluster_listing(clusters, f"Peak {name}", ends)
    yield from group_not_repeating(test)
    titles = [
        f"Cluster {c['cluster']}" + (f"\n{as_typed(c['region'])}" if c.get("region", "n/a") != "n/a" else "")
        for c in clusters
    ]
    values = [subjects_picture(test, titles)] if clusters else []
    yield from values if test["Variable"] else ()
    if not clusters and not MEASURES[measure].title:
        return
    discoveries = Paragraph(
        "The clusters above are corrected for the family-wise error. For comparison, a false discovery rate of "
        f"{record.settings['fdr']:g} passes {notes.count(parametric, record.geometry.unit)} by the parametric test, "
        f"and {by_permutation} by permutation, whose p is limited by the number of relabellings."
    )
    null = Picture(
        entities | {"meas": measure, "desc": "evidence"},
        null_maximum_figure(test),
        f"The most extreme {name} of each relabelling.",
    )
    if test["Variable"] or not clusters:
        yield Folded("The permutation distribution", [null, discoveries])
    else:
        yield Folded("Each subject's values, and the permutation distribution", [*values, null, discoveries])


def _seed_centre(record: Record, entities: dict[str, str]) -> list[list[float]]:
    seeds = record.summaries(COHORT)[0]["Seeds"]
    return [np.median(seed["Centres"], axis=0).tolist() for seed in seeds if seed["Name"] == entities["seed"]]
