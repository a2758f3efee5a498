"""What the tests of maps and of matrices share: the design, the summaries and the subjects' values."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.effects.reliability import reliability_of
from gcm_bids.effects.terms import SubjectTerms, Term
from gcm_bids.group.checks import check_comparison, check_findings, check_values
from gcm_bids.group.checks.measures import warn_if_nothing_can_be_significant
from gcm_bids.group.planning.cohort import Cohort
from gcm_bids.group.planning.quality import effect_quality
from gcm_bids.group.planning.variables import SubjectVariables
from gcm_bids.group.stats.beyond import reach_of
from gcm_bids.group.stats.inference import Links, Tested, infer
from gcm_bids.inference.outliers import deviations
from gcm_bids.io.names import without
from gcm_bids.methods.group_hooks import hooks_of
from gcm_bids.model.geometry import Geometry
from gcm_bids.model.keys import EffectKey
from gcm_bids.model.results import Results
from gcm_bids.model.statistics import difference_sign
from gcm_bids.model.summaries import GROUP_TESTS, GroupTestSummary
from gcm_bids.registry import MEASURES, METHODS
from gcm_bids.settings import Settings

_PLOTTED = 4
_IN_SIDECARS = ("Relabellings", "DegreesOfFreedom", "Correction", "CorrectedAcross", "Margin")


@dataclass(frozen=True)
class Sample:
    """One map or matrix in all subjects who have it."""

    key: EffectKey
    terms: SubjectTerms
    values: Array  # (n_subjects, n_columns)

    @property
    def subjects(self) -> list[str]:
        return list(self.terms)


class SubjectValues(NamedTuple):
    """Each subject's mean in one significant cluster, subnetwork or link."""

    values: Array
    sign: float  # of the effect there


class Tester:
    """Tests samples in the design of one cohort, and gathers the outputs in `results`."""

    def __init__(self, cohort: Cohort, settings: Settings) -> None:
        self.settings, self.variables, self.comparison = settings, cohort.variables, cohort.comparison
        self.results, self._in_cohort, self._sought = Results(GROUP_TESTS), cohort.results, set[EffectKey]()

    def untested_companions(self, key: EffectKey) -> list[EffectKey]:
        """Returns the effects that its tables need, and that are not tested with it anyway. Each comes only once."""
        every = dict.fromkeys(companion for method in METHODS for companion in hooks_of(method).companions(key))
        with_it = [each for each in every if each.result in self._in_cohort and each.result.case == key.result.case]
        untested = [each for each in every if each not in with_it and each not in self._sought]
        self._sought.update(untested)
        return untested

    def variables_of(self, terms: SubjectTerms) -> SubjectVariables:
        """Returns the cohort's, with this effect's own values of the measured covariates."""
        if not self.variables.measured:
            return self.variables
        return self.variables.of_effect({subject: effect_quality(own) for subject, own in terms.items()})

    def test(self, sample: Sample, places: Geometry | Links | None, map_means: Array | None = None) -> Tested:
        """Returns the test, or only the effect of a measure that this design cannot test."""
        measure, variables = MEASURES[sample.key.measure], self.variables_of(sample.terms)
        if not (measure.is_directed or self.comparison):  # it is never negative, so its mean is never 0
            return Tested({"effect": self._mean(sample)}, {})
        design = variables.design(sample.subjects, map_means)
        if design.variance_groups is not None and not measure.is_directed:
            notes.inform("Measures without a sign are skewed, so with unequal variances their differences get no p.")
        elif measure.is_testable:
            if self.comparison:
                check_comparison(sample.key, sample.terms, sample.values, variables, self.comparison, design)
            tested = infer(sample.values, design, self.settings, places)
            warn_if_nothing_can_be_significant(design, tested.summary["Relabellings"], tested.summary["SmallestP"])
            return tested
        return Tested({"effect": design.effect(sample.values)}, {})

    def _mean(self, sample: Sample) -> Array:
        if self.variables.blocks:
            return replace(self.variables, nuisance={}).design(sample.subjects).effect(sample.values)
        return sample.values.mean(axis=0, dtype=np.float64)

    def add_summary(self, sample: Sample, tested: Tested) -> GroupTestSummary:
        summary: GroupTestSummary = {
            "Entities": sample.key.case.entities,
            "Suffix": sample.key.suffix,
            "Measure": sample.key.measure,
            "Subjects": sample.subjects,
            "Nuisance": list(self.variables_of(sample.terms).covariates(sample.subjects)),
            "MethodFacts": hooks_of(sample.key.method).facts(sample.key, sample.terms),
            **tested.summary,
        }
        if reach := reach_of(tested, sample.key, sample.terms, self.comparison):
            summary["Reach"] = reach
        self.results.summaries.append(summary)
        return summary

    def add_consistency(
        self, summary: GroupTestSummary, sample: Sample, tested: Tested, read: Callable[[list[Term]], Array]
    ) -> None:
        """Add to `summary` whether the sample repeats and who lies far out, and to `tested` the ICC of each column."""
        balance = self.variables.tested.values if self.variables.tested else None
        summary["Reliability"], icc = reliability_of(
            sample.terms,
            sample.values,
            read,
            self.settings.random_seed,
            self.variables_of(sample.terms).design,
            balance,
        )
        if icc is not None:
            tested.stats["icc"] = icc
        measure = MEASURES[sample.key.measure]
        if measure.title and tested.test and not measure.needs_both_sides:  # a ratio of two sides has long tails anyway
            summary["Deviations"] = deviations(sample.values)
            check_values(sample.subjects, sample.values, summary["Deviations"])

    def add_subject_values(self, summary: GroupTestSummary, sample: Sample, found: Mapping[str, SubjectValues]) -> None:
        """Add subjects.tsv, whose columns are named as in `found`, and the first of them to `summary`."""
        key, subjects = sample.key, sample.subjects
        summary["ClusterValues"] = [each.values.tolist() for each in list(found.values())[:_PLOTTED]]
        summary["ClusterNames"] = list(found)[:_PLOTTED]
        if not found:
            return
        variables = self.variables_of(sample.terms)
        columns: dict[str, list[Any]] = {"participant_id": [f"sub-{subject}" for subject in subjects]}
        columns |= {name: each.values.tolist() for name, each in found.items()}
        columns |= without(self._design_columns(variables, subjects), *columns)
        self.results.add_table(
            key.entities,
            "subjects",
            list(columns),
            list(zip(*columns.values(), strict=True)),
            Description="Each subject's mean in each finding, and its columns of the design. These data chose the "
            "findings, so do not test them.",
        )
        if MEASURES[key.measure].title:
            aligned = np.column_stack([each.values * each.sign for each in found.values()])
            check_findings(variables, subjects, aligned)

    def _design_columns(self, variables: SubjectVariables, subjects: Sequence[str]) -> dict[str, list[Any]]:
        """Returns them with the groups by name, and with head motion where that is known."""
        columns: dict[str, list[Any]] = dict(variables.columns(subjects))
        if groups := self.comparison.groups:
            columns[groups.column] = list(map(groups.name_of, subjects))
        if any(motion := list(map(variables.motion.get, subjects))):
            columns.setdefault("mean_fd", motion)
        return columns

    @property
    def sign_metadata(self) -> dict[str, str]:
        """Empty where the measure's own sign holds."""
        if self.comparison.is_f_test:
            return {"SignConvention": "Never negative. An F test does not say which group is higher."}
        return {"SignConvention": difference_sign(self.comparison)} if self.comparison else {}

    def metadata(self, sample: Sample, tested: Tested) -> dict[str, Any]:
        shown = {name: value for name, value in tested.summary.items() if name in _IN_SIDECARS}
        return {"Subjects": sample.subjects, **shown, **self.sign_metadata}
