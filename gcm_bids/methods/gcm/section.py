"""The section of `--method gcm`."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gcm_bids import notes
from gcm_bids.inference.verdicts import LEAST_SKEWNESS
from gcm_bids.io.names import without
from gcm_bids.methods.gcm.responses_section import responses_section
from gcm_bids.methods.gcm.summary import GCM, GcmSummary
from gcm_bids.methods.gcm.terms import three_terms
from gcm_bids.methods.gcm.verdicts_section import latency_picture, map_verdict
from gcm_bids.methods.model_order import ModelChecks
from gcm_bids.model.keys import CaseKey, ResultKey
from gcm_bids.reports.blocks import Block, Folded, Heading, Listing, Paragraph, Picture
from gcm_bids.reports.figures.brain import Layer, View
from gcm_bids.reports.figures.charts import null_figure
from gcm_bids.reports.findings.clusters import cluster_findings
from gcm_bids.reports.reading.clusters import peaks, read_clusters
from gcm_bids.reports.sections.cluster_tables import cluster_listing
from gcm_bids.reports.sections.map_findings import subject_findings
from gcm_bids.reports.sections.repeatability import subject_repeatability
from gcm_bids.reports.sections.scan import around_seed
from gcm_bids.reports.text.phrases import probability, title_of
from gcm_bids.reports.text.verdicts import STOPS_AT_LAG
from gcm_bids.store.records import Record


def section(record: Record) -> Iterator[Block]:
    settings = record.settings
    for summary in record.summaries(GCM):
        entities, case = summary["Entities"], CaseKey.of(summary["Entities"])
        clusters, lags = (read_clusters(record, entities, measure) for measure in ("dgc", "trgc"))
        view = around_seed(record, entities, peaks(lags[:2] + clusters))
        findings = cluster_findings(record, case, dict.fromkeys(["trgc", "dgc"]))
        finding, share = map_verdict(record, findings, record.statmap(entities, "trgc", "thresh") != 0)
        has_latency = record.has_statmap(entities, "reslag")
        yield Heading(f"Granger causality. {title_of(entities)}", finding)
        yield from subject_findings(view, entities, "trgc", "dgc")
        yield Paragraph(f"{finding}. {share} {STOPS_AT_LAG if has_latency else ''}")
        yield Paragraph(_fit_in_words(summary, record.geometry.unit))
        layers = [
            Layer("dgc, significant", record.statmap(entities, "dgc", "thresh"), is_thresholded=True),
            Layer(
                "trgc, significant: the lags that survive time reversal",
                record.statmap(entities, "trgc", "thresh"),
                is_thresholded=True,
            ),
        ]
        yield Picture(
            entities | {"desc": "gcm"},
            view.figure(layers),
            f"Blue leads the seed, and orange follows the seed. Significant means q < {settings['fdr']:g} and inst ≥ "
            f"{settings['inst_threshold']:g}. The seed is outlined in black.",
        )
        if case.given and (other := record.batch_with(ResultKey("gcm", replace(case, given="")))):
            yield _beside_plain(view, other, entities)
        if lags:
            yield cluster_listing(lags, "Peak trgc")
        if clusters or not lags:
            yield cluster_listing(clusters, "Peak dgc")
        if has_latency and not case.given:
            yield latency_picture(view, without(entities, "seed"))
        yield from subject_repeatability(record, entities, "statmap", "trgc")
        yield Folded("Unthresholded maps, the null and model checks", list(_evidence(view, summary)))
    yield from responses_section(record)


def _fit_in_words(summary: GcmSummary, unit: str) -> str:
    text = f"Order {summary['Order']}, fitted on {summary['RowsUsed']:,} rows."
    checks = summary["Checks"]
    if checks and checks["WhiteShare"] < 0.5:
        preferred = int(np.argmax(checks["OrderVotes"]["bic"])) + 1
        text += " Most residuals are not white, which both tests allow for."
        if preferred > summary["Order"]:
            text += f" BIC prefers order {preferred}, which fits better and can cost power."
    if "SeedSkewness" in summary:
        text += f" The seed's skewness is {summary['SeedSkewness']:.2f}."
    if summary["Uncoupled"]:
        hidden = notes.count(summary["Uncoupled"], unit)
        text += f" Not shown: {hidden} with a significant dgc, but inst under the threshold, as is typical of veins."
    return text


def _evidence(view: View, summary: GcmSummary) -> Iterator[Block]:
    record, entities = view.record, summary["Entities"]
    layers = [
        Layer("dgc", record.statmap(entities, "dgc", "effect")),
        Layer("trgc", record.statmap(entities, "trgc", "effect")),
    ]
    if record.has_statmap(entities, "reslag"):
        layers.append(Layer("reslag (s), what latencies leave", record.statmap(entities, "reslag", "effect")))
    if summary.get("SeedSkewness", 0) >= LEAST_SKEWNESS:
        layers.append(Layer("skew, a lag-free second opinion", record.statmap(entities, "skew", "effect")))
    yield Picture(entities | {"desc": "gcmall"}, view.figure(layers), "Every place, significant or not.")
    yield three_terms(view, entities)
    yield Picture(
        entities | {"desc": "null"},
        null_figure(summary["Histograms"], "dgc", summary["Checks"].get("OrderVotes")),
        "Left: where the line stands above the grey, the seed has more direction than its surrogates "
        f"({record.settings['null']}). Right: the best order among series that are coupled to the seed.",
    )
    if summary["Checks"]:
        yield _checks(summary["Checks"])


def _beside_plain(view: View, other: Record, entities: dict[str, str]) -> Picture:
    record, plain = view.record, without(entities, "given")
    paths = other.paths("statmap", plain | {"meas": "dgc", "stat": "effect"})
    before = Layer("dgc, plain", record.geometry.read(paths))
    after = Layer(
        f"dgc, given {entities['given']}",
        record.statmap(entities, "dgc", "effect"),
        limit=before.colours().get_clim()[1],
    )
    figure = around_seed(record, plain, peaks(read_clusters(other, plain, "dgc"))).figure([before, after])
    caption = "Plain beside conditional, on one scale. What fades may be relayed by the given series, or driven by it."
    return Picture(entities | {"desc": "given"}, figure, caption)


def _checks(checks: ModelChecks) -> Listing:
    return Listing(
        ["Model check", "The seed alone", f"The seed with each of {checks['SampleSize']} coupled series"],
        [
            [
                "Stability (largest root under 1)",
                f"{checks['SeedLargestRoot']:.2f}",
                f"{checks['StableShare']:.0%} are stable",
            ],
            [
                "White residuals (portmanteau p of at least 0.05)",
                f"p = {probability(checks['SeedWhitenessP'])}",
                f"{checks['WhiteShare']:.0%} are white",
            ],
        ],
    )
