"""The group's section on each seed."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from gcm_bids import notes
from gcm_bids.inference.pvalues import ALPHA
from gcm_bids.io.tables import as_typed
from gcm_bids.model.comparison import Comparison
from gcm_bids.model.keys import CaseKey, EffectKey
from gcm_bids.model.summaries import COHORT, GROUP_TESTS, GroupTestSummary
from gcm_bids.registry import MEASURES, METHODS
from gcm_bids.reports.blocks import Block, Findings, Folded, Heading, Paragraph, Picture
from gcm_bids.reports.figures.brain import Layer, View
from gcm_bids.reports.figures.group_charts import null_maximum_figure, subjects_picture
from gcm_bids.reports.findings.group import group_findings
from gcm_bids.reports.reading.clusters import Cluster, order_in_reports, peaks, read_clusters
from gcm_bids.reports.sections.cluster_tables import cluster_listing
from gcm_bids.reports.sections.method_hooks import TestedSeed, Tests, section_of
from gcm_bids.reports.sections.repeatability import group_not_repeating, group_reliability
from gcm_bids.reports.sections.sides import sides_listing, sides_picture
from gcm_bids.reports.text.phrases import capitalised, title_of
from gcm_bids.reports.text.signs import ends_of
from gcm_bids.reports.text.statistics import CORRECTION_NAMES
from gcm_bids.reports.text.verdicts import cluster_finding
from gcm_bids.store.records import Record


def group_maps_section(record: Record) -> Iterator[Block]:
    maps = [test for test in record.summaries(GROUP_TESTS) if test["Suffix"] == "statmap"]
    for case, tests in groupby(maps, key=lambda test: CaseKey.of(test["Entities"])):
        yield from _seed_section(_tested_seed(record, case, {test["Measure"]: test for test in tests}))


def _tested_seed(record: Record, case: CaseKey, tests: Tests) -> TestedSeed:
    """Its slices go through the seed, and then through the peaks of the most trusted measures."""
    tested = sorted((name for name in MEASURES if "Correction" in tests.get(name, {})), key=order_in_reports)
    clusters = {name: read_clusters(record, case.entities, name) for name in tested}
    spreads = record.summaries(COHORT)[0]["Seeds"]
    points = [np.median(seed["Centres"], axis=0).tolist() for seed in spreads if seed["Name"] == case.seed]
    points += [peak for own in clusters.values() for peak in peaks(own)]
    view = View(record, record.values("mask", {"seed": case.seed}), points)
    return TestedSeed(view, case, tests, clusters, group_findings(record, case))


def _seed_section(seed: TestedSeed) -> Iterator[Block]:
    main = [name for name in seed.clusters if MEASURES[name].title] or list(seed.clusters)
    methods = [method for method in METHODS.values() if not method.measures.keys().isdisjoint(seed.tests)]
    if seed.findings:
        yield Findings(seed.findings)
    for method in methods:
        if leading := next((name for name in method.measures if name in main), None):
            yield from section_of(method.name).opening(seed, leading)
    yield from sides_picture(seed.findings)
    yield from group_reliability(list(seed.tests.values()))
    for name in main:
        yield Heading(f"{title_of(seed.case.entities)}: {MEASURES[name].title or name}", _finding(seed, name))
        yield from _tested_map(seed, name)
    for method in methods:
        for title, picture in section_of(method.name).further_pictures(seed.view, seed.case, seed.tests).items():
            yield Folded(title, [picture])
    for name in (name for name in seed.clusters if name not in main):
        yield Folded(f"{name}: {MEASURES[name].description}. {_finding(seed, name)}", list(_tested_map(seed, name)))
    yield from _untested_maps(seed)


def _finding(seed: TestedSeed, measure: str) -> str:
    return cluster_finding(seed.clusters[measure], ends_of(seed.record.comparison, measure))


def _tested_map(seed: TestedSeed, measure: str) -> Iterator[Block]:
    record, test, clusters = seed.record, seed.tests[measure], seed.clusters[measure]
    key, comparison, ends = EffectKey(seed.case, measure), record.comparison, ends_of(record.comparison, measure)
    stat = test.get("Statistic", "t")
    name = f"pseudo-{stat}" if record.settings["variance_smoothing"] and not record.geometry.names() else stat
    layers = [Layer(f"{name}, unthresholded", record.statmap(seed.case.entities, measure, stat), ends)]
    if clusters:
        layers.insert(
            0, seed.significant_layer(measure, f"{name}, {CORRECTION_NAMES[test['Correction']]} p < {ALPHA:g}")
        )
    yield from section_of(key.method).caveats(measure, comparison, test["MethodFacts"])
    yield Picture(key.entities, seed.view.figure(layers), _caption(key, test, comparison))
    yield cluster_listing(clusters, f"Peak {name}", ends, is_comparison=bool(comparison))
    yield from sides_listing(seed.findings_of([measure])) if comparison else ()
    yield from group_not_repeating(test)
    values = [subjects_picture(test, comparison, list(map(_cluster_title, clusters)))] if clusters else []
    if values and not comparison.between:
        yield Folded(
            "Each subject's values, and the permutation distribution", [*values, *_null(record, key, test, name)]
        )
    elif clusters or MEASURES[measure].title:
        yield from values
        yield Folded("The permutation distribution", _null(record, key, test, name))


def _caption(key: EffectKey, test: GroupTestSummary, comparison: Comparison) -> str:
    measure = MEASURES[key.measure]
    sentences = [
        f"{capitalised(str(comparison))} in {len(test['Subjects'])} subjects, with "
        f"{'all ' if test['IsExact'] else ''}{test['Relabellings']:,} relabellings.",
        "The black outline holds every subject's seed.",
    ]
    if comparison and not comparison.is_f_test and measure.is_lead:
        sentences.append("The sign does not say who leads: it is positive where the seed leads more, or follows less.")
    if margin := test.get("Margin"):
        sentences.append(f"Beyond latency also needs an effect of at least {margin:.2g}, in the unit of its table.")
    return " ".join(filter(None, [*sentences, section_of(key.method).caption(key.measure)]))


def _cluster_title(cluster: Cluster) -> str:
    region = cluster.get("region", "n/a")
    return f"Cluster {cluster['cluster']}" + ("" if region == "n/a" else f"\n{as_typed(region)}")


def _null(record: Record, key: EffectKey, test: GroupTestSummary, statistic: str) -> list[Block]:
    fdr = record.settings["fdr"]
    by_permutation, parametric = (
        int(np.sum(record.statmap(key.case.entities, key.measure, q) < fdr)) for q in ("q", "qparam")
    )
    caption = f"The most extreme {statistic} of each relabelling."
    return [
        Picture(key.entities | {"desc": "evidence"}, null_maximum_figure(test), caption),
        Paragraph(
            "The clusters above are corrected for the family-wise error. For comparison, a false discovery rate of "
            f"{fdr:g} passes {notes.count(parametric, record.geometry.unit)} by the parametric test, and "
            f"{by_permutation} by permutation, whose p is limited by the number of relabellings."
        ),
    ]


def _untested_maps(seed: TestedSeed) -> Iterator[Block]:
    record, entities = seed.record, seed.case.entities
    layers = [
        Layer(
            name,
            record.statmap(entities, name, "effect"),
            ends_of(record.comparison) if MEASURES[name].is_directed else None,
        )
        for name, test in seed.tests.items()
        if name not in seed.clusters and section_of(EffectKey(seed.case, name).method).shows_untested(test)
    ]
    if layers:
        caption = (
            f"{capitalised(str(record.comparison))} over subjects. These measures are not zero even between "
            "independent series, so a test against zero would mean nothing."
        )
        picture = Picture(entities | {"desc": "untested"}, seed.view.figure(layers), caption)
        yield Folded(f"Not tested: {notes.listing(layer.label for layer in layers)}", [picture])
