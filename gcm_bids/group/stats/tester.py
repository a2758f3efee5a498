"""What the tests of maps and of matrices share: the design, the summaries and the subjects' values."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.effects.terms import EffectKey, Members, Term
from gcm_bids.group.checks import motion as doubts
from gcm_bids.group.checks.unequal_fits import warn_of_unequal_fits
from gcm_bids.group.planning.cohort import Cohort
from gcm_bids.group.stats.inference import Links, Tested, build_design, infer
from gcm_bids.group.tables.reliability import reliability_of
from gcm_bids.model.geometry import Geometry
from gcm_bids.model.results import Results
from gcm_bids.model.statistics import difference_sign
from gcm_bids.model.summaries import GROUP_TESTS, GroupTestSummary
from gcm_bids.registry import MEASURES
from gcm_bids.settings import Settings

_PLOTTED = 4
_IN_SIDECARS = ("Relabellings", "DegreesOfFreedom", "Correction", "CorrectedAcross")


class TestFamily:
    def __init__(self, cohort: Cohort, settings: Settings) -> None:
        self.cohort, self.settings, self.results = cohort, settings, Results(GROUP_TESTS)
        self.tested = cohort.comparison or cohort.variables.description
        self.is_f_test = len(cohort.variables.groups) > 2

    def test(
        self,
        measure: str,
        members: Members,
        values: Array,
        places: Geometry | Links | None,
        map_means: Array | None = None,
    ) -> Tested:
        """A measure that cannot be tested in this design gets only its effect."""
        known, variables = MEASURES[measure], self.cohort.variables
        if not (known.is_directed or self.cohort.comparison):
            # It is never negative, so never 0.
            pooled = build_design(replace(variables, nuisance={}), list(members)) if variables.blocks else None
            return Tested({"effect": pooled.effect(values) if pooled else values.mean(axis=0, dtype=np.float64)}, {})
        design = build_design(variables, list(members), map_means)
        if design.variance_groups is not None and not known.is_directed:
            notes.inform("Measures without a sign are skewed, so with unequal variances their differences get no p.")
        elif known.is_testable:
            if self.cohort.comparison:
                warn_of_unequal_fits(measure, list(members.values()), design)
            return infer(values, design, self.settings, places)
        return Tested({"effect": design.effect(values)}, {})

    def check(
        self, key: EffectKey, members: Members, values: Array, tested: Tested, read: Callable[[list[Term]], Array]
    ) -> GroupTestSummary:
        """Whether it repeats, and who lies far out. Adds the ICC to `tested`, and returns the summary."""
        summary = self.summarise(key, members, tested)
        summary["Reliability"], icc = reliability_of(
            members, values, read, self.cohort.variables, self.settings.random_seed
        )
        if icc is not None:
            tested.stats["icc"] = icc
        if key.measure == "dgc":
            doubts.warn_of_twins(list(members), values)
        if MEASURES[key.measure].title and tested.test:
            summary["Deviations"] = doubts.deviations(list(members), values)
        return summary

    def summarise(self, key: EffectKey, members: Members, tested: Tested) -> GroupTestSummary:
        variables = self.cohort.variables
        summary: GroupTestSummary = {
            "Entities": key.entities,
            "Suffix": key.suffix,
            "Measure": key.measure,
            "SeedSkewness": None,
            "Subjects": list(members),
            "IsWithin": bool(self.cohort.contrast),
            "Tested": self.tested,
            "Variable": [variables.tested[1][subject] for subject in members] if variables.tested else None,
            "VariableName": variables.tested[0] if variables.tested else "",
            "Groups": list(variables.groups) or None,
            "Nuisance": list(variables.nuisance),
            **tested.summary,
        }
        self.results.summaries.append(summary)
        return summary

    def add_subject_values(
        self, key: EffectKey, summary: GroupTestSummary, found: Mapping[str, tuple[Array, float]]
    ) -> None:
        """`found` has each subject's value in each finding, and the sign of its effect, by the name of its column."""
        subjects, variables = summary["Subjects"], self.cohort.variables
        summary["ClusterValues"] = [values.tolist() for values, _ in list(found.values())[:_PLOTTED]]
        summary["ClusterNames"] = list(found)[:_PLOTTED]
        if not found:
            return
        beside: dict[str, list[Any]] = dict(variables.columns(subjects))
        if variables.groups and variables.tested:
            beside[variables.tested[0]] = list(map(variables.group_of, subjects))
        if any(motion := [variables.quality.get(subject, {}).get("mean_fd") for subject in subjects]):
            beside.setdefault("mean_fd", motion)
        columns = {"participant_id": [f"sub-{s}" for s in subjects]} | {n: v.tolist() for n, (v, _) in found.items()}
        columns |= {name: values for name, values in beside.items() if name not in columns}
        self.results.add_table(
            key.entities | {"meas": key.measure},
            "subjects",
            list(columns),
            list(zip(*columns.values(), strict=True)),
            Description="Each subject's mean in each finding, and its columns of the design. These data chose the "
            "findings, so do not test them.",
        )
        if MEASURES[key.measure].title:
            aligned = np.column_stack([values * sign for values, sign in found.values()])
            doubts.warn_if_following_motion(key.title, variables, subjects, aligned)

    def sign(self) -> dict[str, str]:
        if self.is_f_test:
            return {"SignConvention": "Never negative. An F test does not say which group is higher."}
        return {"SignConvention": difference_sign(self.tested)} if self.cohort.comparison else {}

    def metadata(self, members: Members, tested: Tested) -> dict[str, Any]:
        shown = {name: value for name, value in tested.summary.items() if name in _IN_SIDECARS}
        return {"Subjects": list(members), **shown, **self.sign()}
