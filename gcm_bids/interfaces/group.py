"""The group level's nodes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from nipype.interfaces.base import File, traits

from gcm_bids import notes
from gcm_bids.errors import DataError, concerning
from gcm_bids.inference.design import Design
from gcm_bids.inference.permutation import group_test
from gcm_bids.inference.pvalues import fdr_q
from gcm_bids.interfaces.base import Step, StepInputs, load_result
from gcm_bids.interfaces.cases import cluster_rows
from gcm_bids.io.analysis import BRAIN, MEAN, Analysis
from gcm_bids.io.cohort import Cohort, require_agreement, seed_summary
from gcm_bids.io.geometry import Geometry
from gcm_bids.io.results import Results
from gcm_bids.settings import Settings

ALPHA = 0.05
_ONE_REGION = 20.0  # mm from the subjects' median seed


@dataclass(frozen=True)
class GroupSpace:
    geometry: Geometry
    results: Results


class _CohortInputs(StepInputs):
    cohort = traits.Instance(Cohort, mandatory=True)


class GroupMask(Step):
    """Find the columns that all subjects have, and how far apart their seeds lie."""

    input_spec = _CohortInputs

    def compute(self) -> GroupSpace:
        cohort: Cohort = self.inputs.cohort
        by_subject = cohort.analyses(self.inputs.settings.out_dir)
        analyses = [analysis for sessions in by_subject.values() for analysis in sessions]
        first = analyses[0].read_geometry()
        whole = first.with_mask(np.ones_like(first.mask))
        coverage, background = np.zeros((2, whole.n_columns))
        for sessions in by_subject.values():
            geometries = [analysis.read_geometry() for analysis in sessions]
            if not all(geometry.same_layout(first) for geometry in geometries):
                require_agreement(analyses, "are on different grids", lambda a: a.read_geometry().describe())
            coverage += np.all([geometry.mask.ravel() for geometry in geometries], axis=0) / len(by_subject)
            mean = whole.read(sessions[0].paths("boldref", MEAN))
            background += mean / (np.abs(mean).max() or 1) / len(by_subject)
        common = coverage > 1 - 1e-9
        if not common.any():
            raise DataError(
                f"The subjects' masks have no {first.unit} in common. Check their reports for misalignment."
            )
        if common.sum() < 0.7 * (coverage >= 0.5).sum():
            notes.warn(
                f"Only {common.sum() / (coverage >= 0.5).sum():.0%} of what most subjects cover is covered by all, and "
                "only that is tested. Look for a subject with a small mask, and leave it out."
            )
        geometry = whole.restricted(common)
        results = Results("cohort")
        results.add_map(BRAIN, "mask", common[common], Type="Brain", Description="What every subject covers")
        results.add_map(MEAN, "boldref", background[common], Description="The mean of the subjects' mean images")
        for subject, reason in cohort.left_out.items():
            notes.warn(f"sub-{subject} is left out: {reason}.")
        names = dict.fromkeys(entities["seed"] for entities in cohort.tested)
        results.summaries.append(
            {
                "Subjects": list(by_subject),
                "LeftOut": cohort.left_out,
                "Seeds": [_seed_spread(name, analyses) for name in names],
            }
        )
        notes.add(note for analysis in analyses for note in analysis.notes if note.kind == "methods")
        if any(len(sessions) > 1 for sessions in by_subject.values()):
            notes.describe("The maps of a subject's sessions were averaged.")
        return GroupSpace(geometry, results)


def _seed_spread(name: str, analyses: list[Analysis]) -> dict[str, Any]:
    having = [analysis for analysis in analyses if seed_summary(analysis, name)]
    subjects = [analysis.entities["sub"] for analysis in having]
    centres = np.array([seed_summary(analysis, name)["Centre"] for analysis in having])
    distances = np.linalg.norm(centres - np.median(centres, axis=0), axis=1)
    far = [f"sub-{subject} ({mm:.0f} mm)" for subject, mm in zip(subjects, distances, strict=True) if mm > _ONE_REGION]
    if far:
        notes.warn(
            f"The subjects' {name} seeds are not one region: those of {notes.listing(far)} lie over {_ONE_REGION:g} "
            "mm from their median, so the group map mixes different seeds. Limit the search with --seed-within."
        )
    return {"Name": name, "Subjects": subjects, "Centres": centres, "Distances": np.round(distances, 1)}


class _TestMapsInputs(_CohortInputs):
    space = File(exists=True, mandatory=True)
    tested = traits.Dict(mandatory=True, desc="the entities of the subjects' maps")


class GroupTest(Step):
    """Test one map over subjects by permutation."""

    input_spec = _TestMapsInputs

    def compute(self) -> Results:
        settings: Settings = self.inputs.settings
        geometry: Geometry = load_result(self.inputs.space).geometry
        tested = dict(self.inputs.tested)
        measure, entities = tested["meas"], {k: v for k, v in tested.items() if k not in ("meas", "stat")}
        title = " ".join(f"{key}-{value}" for key, value in (entities | {"meas": measure}).items())
        subjects, maps = [], []
        for subject, sessions in self.inputs.cohort.analyses(settings.out_dir).items():
            having = [analysis for analysis in sessions if tested in analysis.listed("statmap")]
            if having:
                subjects.append(subject)
                maps.append(np.mean([geometry.read(a.paths("statmap", tested)) for a in having], axis=0))
            else:
                notes.warn(f"sub-{subject} is left out of {title}: it has no such map.")
        with concerning(f"{title}: "):
            design = Design.build(len(subjects), None, {})
        test = group_test(
            np.array(maps),
            design,
            settings.n_perm,
            settings.tail,
            np.random.default_rng(settings.random_seed),
        )
        smallest = (
            2 if settings.tail == "both" and test.n_relabellings == design.n_possible else 1
        ) / test.n_relabellings
        if smallest >= ALPHA:
            notes.warn(
                f"With {len(subjects)} subjects and {test.n_relabellings} relabellings the smallest possible p is "
                f"{smallest:.3g}, so nothing can reach p < {ALPHA:g}."
            )
        notes.describe(
            f"The subjects' maps were tested against zero with t and up to {settings.n_perm:,} sign flips, and the "
            "family-wise error was controlled with the maximum statistic [@nichols]."
        )
        results = Results("tests")
        metadata = {"Subjects": subjects, "Relabellings": test.n_relabellings}
        stats = {"effect": test.effect, "t": test.t, "p": test.p, "q": fdr_q(test.p), "pfwe": test.p_fwe}
        for stat, values in stats.items():
            results.add_statmap(entities, measure, stat, values, **metadata)
        significant = np.where(test.p_fwe < ALPHA, test.t, 0)
        rows = cluster_rows(significant, geometry.coordinates(), geometry.neighbours())
        results.add_clusters(entities, measure, [row | {"pfwe": test.p_fwe[peak]} for row, _, peak in rows])
        results.summaries.append({"Entities": entities, "Measure": measure, **metadata})
        return results
