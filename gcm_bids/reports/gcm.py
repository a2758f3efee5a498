"""The section of `--method gcm`."""

from collections.abc import Iterator
from typing import Any

from gcm_bids import notes
from gcm_bids.io.analysis import Analysis
from gcm_bids.io.names import without
from gcm_bids.reports.blocks import Block, Heading, Listing, Paragraph, Picture, probability, title_of
from gcm_bids.reports.brain import Layer, brain_png
from gcm_bids.reports.charts import null_png
from gcm_bids.reports.clusters import cluster_listing, how_to_read_verdicts, peaks, read_clusters
from gcm_bids.reports.data import seed_of


def gcm_section(analysis: Analysis) -> Iterator[Block]:
    settings = analysis.settings
    yield Heading("Which directions to trust")
    yield from how_to_read_verdicts()
    for summary in analysis.summaries("gcm"):
        entities = summary["Entities"]
        clusters = read_clusters(analysis, entities, "dgc")
        seed, centre = seed_of(analysis, entities)
        yield Heading(f"Granger causality. {title_of(entities)}")
        text = f"Order {summary['Order']}, fitted on {summary['RowsUsed']:,} rows."
        layers = [
            Layer("dgc, significant", analysis.statmap(entities, "dgc", "thresh"), is_thresholded=True),
            Layer(
                "trgc, significant: the lags that time reversal confirms",
                analysis.statmap(entities, "trgc", "thresh"),
                is_thresholded=True,
            ),
            Layer("dgc, unthresholded", analysis.statmap(entities, "dgc", "effect")),
            Layer("inst, coupling without a direction", analysis.statmap(entities, "inst", "effect"), None),
        ]
        if "SeedSkewness" in summary:
            text += f" The seed's skewness is {summary['SeedSkewness']:.2f}."
            layers.append(Layer("skew, a lag-free second opinion", analysis.statmap(entities, "skew", "effect")))
        if summary["Uncoupled"]:
            hidden = notes.count(summary["Uncoupled"], analysis.geometry.unit)
            text += (
                f" Not shown: {hidden} with a significant dgc, but inst under the threshold, as is typical of veins."
            )
        yield Paragraph(text)
        yield Picture(
            entities | {"desc": "gcm"},
            brain_png(analysis, layers, seed, centre + peaks(clusters)),
            f"Blue leads the seed, and orange follows the seed. Significant means q < {settings['fdr']:g} and inst ≥ "
            f"{settings['inst_threshold']:g}. The seed is outlined in green.",
        )
        if "given" in entities:
            yield _beside_plain(analysis, entities)
        yield cluster_listing(clusters, "Peak dgc")
        yield Picture(
            entities | {"desc": "null"},
            null_png(summary["Histograms"], "dgc", summary["Checks"].get("OrderVotes")),
            "Left: where the line stands above the grey, the seed has more direction than its surrogates "
            f"({settings['null']}). Right: the best order among series that are coupled to the seed.",
        )
        if summary["Checks"]:
            yield _checks(summary["Checks"])


def _beside_plain(analysis: Analysis, entities: dict[str, str]) -> Picture:
    plain = without(entities, "given")
    before = Layer("dgc, plain", analysis.statmap(plain, "dgc", "effect"))
    after = Layer(
        f"dgc, given {entities['given']}",
        analysis.statmap(entities, "dgc", "effect"),
        limit=before.colours().get_clim()[1],
    )
    seed, centre = seed_of(analysis, entities)
    png = brain_png(analysis, [before, after], seed, centre + peaks(read_clusters(analysis, plain, "dgc")))
    caption = "Plain beside conditional, on one scale. What fades may be relayed by the given series, or driven by it."
    return Picture(entities | {"desc": "given"}, png, caption)


def _checks(checks: dict[str, Any]) -> Listing:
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
