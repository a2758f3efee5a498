"""The sections of group.html."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from gcm_bids import notes
from gcm_bids.inference.pvalues import ALPHA
from gcm_bids.io.analysis import Analysis
from gcm_bids.measures.catalogue import MEASURES
from gcm_bids.reports.blocks import Block, Heading, Listing, Paragraph, Picture, title_of
from gcm_bids.reports.brain import DIFFERENCE, DIRECTION, Layer, brain_png
from gcm_bids.reports.clusters import DELAY_DIFFERENCE, cluster_listing, how_to_read_verdicts, peaks, read_clusters
from gcm_bids.reports.group_charts import evidence_png, seed_positions_png
from gcm_bids.reports.ica import component_links
from gcm_bids.reports.network import group_network_section

_CORRECTIONS = {"pfwe": "family-wise", "pcluster": "cluster-mass", "ptfce": "TFCE"}


def cohort_section(analysis: Analysis) -> Iterator[Block]:
    [cohort] = analysis.summaries("cohort")
    yield Heading("Subjects and design")
    rows = [["Subjects", f"{len(cohort['Subjects'])}: {notes.listing(cohort['Subjects'], 60)}"]]
    for test in analysis.summaries("tests")[:1]:
        rows.append(["Tested", test["Tested"]])
        if test["Groups"]:
            sizes = zip(test["Groups"], (test["Variable"].count(1), test["Variable"].count(0)), strict=True)
            rows.append(["Groups", ", ".join(f"{name} ({size})" for name, size in sizes)])
        rows.append(
            ["Nuisance variables", notes.listing(test["Nuisance"] + ["each map's mean"] * analysis.settings["ancova"])]
        )
        rows.append(["Tail", analysis.settings["tail"]])
    if analysis.listed("mask"):
        rows.append(["Covered by all", notes.count(analysis.geometry.n_columns, analysis.geometry.unit)])
    rows += [[f"Left out: sub-{subject}", reason] for subject, reason in cohort["LeftOut"].items()]
    yield Listing(["Design", ""], rows)
    if cohort["Components"]:
        yield from component_links(cohort["Components"])
    for seed in cohort["Seeds"]:
        distances = seed["Distances"]
        yield Picture(
            {"seed": seed["Name"], "desc": "positions"},
            seed_positions_png(analysis.geometry.coordinates(), np.array(seed["Centres"])),
            f"Each subject's seed {seed['Name']}. Their median distance from the middle is {np.median(distances):.1f} "
            f"mm; the farthest is sub-{seed['Subjects'][int(np.argmax(distances))]} at {max(distances):.1f} mm.",
        )


def tests_section(analysis: Analysis) -> Iterator[Block]:
    maps = [test for test in analysis.summaries("tests") if test["Suffix"] == "statmap"]
    yield from group_network_section(analysis)
    if maps:
        yield Heading("Which directions to trust")
        yield from how_to_read_verdicts()
    for entities, family in groupby(maps, key=lambda test: test["Entities"]):
        tests = list(family)
        yield Heading(title_of(entities))
        for test in (test for test in tests if "Correction" in test):
            yield from _tested_map(analysis, test)
        if untested := [test["Measure"] for test in tests if "Correction" not in test]:
            layers = [Layer(f"mean {name}", analysis.statmap(entities, name, "effect"), None) for name in untested]
            yield Heading("Measures without a sign", 4)
            yield Picture(
                entities | {"desc": "means"},
                brain_png(analysis, layers, None, _seed_centre(analysis, entities)),
                "These are never negative, so a test against zero would mean nothing. They are tested between "
                "conditions or groups.",
            )


def _tested_map(analysis: Analysis, test: dict[str, Any]) -> Iterator[Block]:
    entities, measure, correction = test["Entities"], test["Measure"], test["Correction"]
    ends = DIFFERENCE if test["IsDifference"] else DIRECTION
    clusters, t = read_clusters(analysis, entities, measure), analysis.statmap(entities, measure, "t")
    name = "pseudo-t" if analysis.settings["variance_smoothing"] else "t"
    significant = np.where(analysis.statmap(entities, measure, correction) < ALPHA, t, 0)
    layers = (
        [Layer(f"{name}, {_CORRECTIONS[correction]} p < {ALPHA:g}", significant, ends, is_thresholded=True)]
        if clusters
        else []
    )
    layers.append(Layer(f"{name}, unthresholded", t, ends))
    by_permutation, parametric = (
        int(np.sum(analysis.statmap(entities, measure, q) < analysis.settings["fdr"])) for q in ("q", "qparam")
    )
    yield Heading(f"{measure}: {MEASURES[measure].description}", 4)
    if measure == "delay" and test["IsWithin"]:
        yield Paragraph(DELAY_DIFFERENCE, is_caveat=True)
    yield Picture(
        entities | {"meas": measure},
        brain_png(analysis, layers, None, peaks(clusters) + _seed_centre(analysis, entities)),
        f"{test['Tested'][0].upper()}{test['Tested'][1:]} in {len(test['Subjects'])} subjects, with "
        f"{'all ' * test['IsExact']}{test['Relabellings']:,} relabellings. At a false discovery rate of "
        f"{analysis.settings['fdr']:g}: {notes.count(parametric, analysis.geometry.unit)} by the t-test, and "
        f"{by_permutation} by permutation, whose p is limited by the number of relabellings.",
    )
    yield cluster_listing(clusters, f"Peak {name}", ends)
    yield Picture(
        entities | {"meas": measure, "desc": "evidence"},
        evidence_png(test),
        f"The most extreme {name} of each relabelling."
        + " Beside it, each subject's mean in each cluster." * bool(clusters),
    )


def _seed_centre(analysis: Analysis, entities: dict[str, str]) -> list[list[float]]:
    seeds = analysis.summaries("cohort")[0]["Seeds"]
    return [np.median(seed["Centres"], axis=0).tolist() for seed in seeds if seed["Name"] == entities["seed"]]
