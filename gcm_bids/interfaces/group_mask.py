"""The group level's first node: who is in, and what they have in common."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from nipype.interfaces.base import traits

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.interfaces.base import Step, StepInputs
from gcm_bids.interfaces.common_mask import add_common_mask
from gcm_bids.io.analysis import Analysis
from gcm_bids.io.cohort import Cohort
from gcm_bids.io.geometry import Geometry
from gcm_bids.io.results import Results
from gcm_bids.settings import Settings
from gcm_bids.settings.declare import flag

_ONE_REGION = 20.0  # mm from the subjects' median seed


@dataclass(frozen=True)
class GroupSpace:
    geometry: Geometry | None
    seeds: dict[str, Array]  # the columns that are in any subject's seed
    results: Results


class CohortInputs(StepInputs):
    cohort = traits.Instance(Cohort, mandatory=True)


class GroupMask(Step):
    """Find the columns that all subjects have, and how far apart their seeds lie."""

    input_spec = CohortInputs

    def compute(self) -> GroupSpace:
        cohort: Cohort = self.inputs.cohort
        by_subject = cohort.analyses(self.inputs.settings.out_dir)
        analyses = [analysis for own in by_subject.values() for analysis in own]
        left_out = defaultdict(list)
        for subject, reason in cohort.left_out.items():
            left_out[reason].append(f"sub-{subject}")
        for reason, who in left_out.items():
            notes.warn(f"{'Each of ' * (len(who) > 1)}{notes.listing(who)} is left out: {reason}.")
        notes.add(note for analysis in analyses for note in analysis.notes if note.kind == "methods")
        if cohort.contrast:
            notes.describe(f"The difference {cohort.contrast} was taken within each subject.")
        if any(len(own) > 1 + bool(cohort.contrast and cohort.contrast.key != "cond") for own in by_subject.values()):
            notes.describe("A subject's sessions were averaged, so that each subject counts once.")

        results, geometry, seeds, in_seeds = Results("cohort"), None, [], {}
        if cohort.has_maps:
            geometry = add_common_mask(results, list(by_subject.values()))
            names = dict.fromkeys(family["seed"] for family in cohort.families if "seed" in family)
            seeds = [spread for name in names if (spread := _seed_spread(name, analyses))]
            in_seeds = {name: _add_seed(results, name, analyses, geometry) for name in names}
        else:
            _warn_of_options_for_maps(self.inputs.settings)
        components = [] if cohort.contrast else _component_links(cohort, by_subject)
        results.summaries.append(
            {
                "Subjects": list(by_subject),
                "Sessions": sorted({a.entities["ses"] for a in analyses if "ses" in a.entities}),
                "LeftOut": dict(left_out),
                "Seeds": seeds,
                "Components": components,
            }
        )
        if components:
            rows = [[f"sub-{each['Subject']}", *link.values()] for each in components for link in each["Links"]]
            header = ["participant_id", *components[0]["Links"][0]]
            results.add_table({"seg": "ica"}, "links", header, rows, Description="Significant links between components")
        return GroupSpace(geometry, in_seeds, results)


def _component_links(cohort: Cohort, by_subject: dict[str, list[Analysis]]) -> list[dict[str, Any]]:
    """Each subject's counts, averaged over its sessions."""
    between, components = cohort.between, []
    for subject, analyses in by_subject.items():
        counts = defaultdict(list)
        for link in (link for a in analyses for summary in a.summaries("ica")[:1] for link in summary["Links"]):
            counts[link["during"], link["from"], link["to"]].append(link["links"])
        links = [{"during": during, "from": a, "to": b, "links": np.mean(n)} for (during, a, b), n in counts.items()]
        group = between.groups[not between.tested[1][subject]] if between.groups and between.tested else "all subjects"
        components += [{"Subject": subject, "Group": group, "Links": links}] * bool(links)
    return components


def _warn_of_options_for_maps(settings: Settings) -> None:
    names = ("ancova", "variance_smoothing", "cluster_threshold", "tfce")
    if idle := [flag(name) for name in names if getattr(settings, name)]:
        notes.warn(f"These results hold no maps, so {notes.listing(idle)} has no effect.")


def _add_seed(results: Results, name: str, analyses: list[Analysis], geometry: Geometry) -> Array:
    inside = np.zeros(geometry.n_columns, dtype=bool)
    for analysis in (analysis for analysis in analyses if analysis.named("seeds", name)):
        inside |= geometry.read(analysis.paths("mask", {"seed": name})) > 0
    results.add_map({"seed": name}, "mask", inside, Type="ROI", Description="What is in any subject's seed")
    return inside


def _seed_spread(name: str, analyses: list[Analysis]) -> dict[str, Any] | None:
    having = [analysis for analysis in analyses if analysis.named("seeds", name).get("Centre")]
    if not having:
        return None
    subjects = [analysis.entities["sub"] for analysis in having]
    centres = np.array([analysis.named("seeds", name)["Centre"] for analysis in having])
    distances = np.linalg.norm(centres - np.median(centres, axis=0), axis=1)
    far = [f"sub-{subject} ({mm:.0f} mm)" for subject, mm in zip(subjects, distances, strict=True) if mm > _ONE_REGION]
    if far:
        notes.warn(
            f"The subjects' {name} seeds are not one region: those of {notes.listing(far)} lie over {_ONE_REGION:g} mm "
            "from their median, so the group map mixes different seeds. Limit the search with --seed-within."
        )
    return {"Name": name, "Subjects": subjects, "Centres": centres, "Distances": np.round(distances, 1)}
