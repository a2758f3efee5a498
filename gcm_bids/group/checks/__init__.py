"""Warnings about what makes a test doubtful.

A check is a function in a module of this folder. It is called below, at the first moment that knows enough for it.
Those on one map or matrix begin in lower case, since their warnings are told after its name.
"""

from collections.abc import Mapping, Sequence

from gcm_bids.core.arrays import Array
from gcm_bids.effects.terms import SubjectTerms
from gcm_bids.group.checks import confounds, fits, motion, options, precision, seeds, subjects
from gcm_bids.group.planning.cohort import Cohort
from gcm_bids.group.planning.variables import SubjectVariables
from gcm_bids.inference.design import Design
from gcm_bids.methods.group_hooks import hooks_of
from gcm_bids.model.comparison import Comparison
from gcm_bids.model.keys import EffectKey
from gcm_bids.registry import MEASURES, METHODS
from gcm_bids.settings import Settings
from gcm_bids.store.records import Record


def check_plan(cohorts: Sequence[Cohort], settings: Settings) -> None:
    """Once the command is planned, and so also under --dry-run. What it says is in no report."""
    options.warn_of_idle_options(cohorts, settings)


def check_cohort(cohort: Cohort, records: Mapping[str, list[Record]], settings: Settings) -> None:
    """Once for each cohort, with its subjects' records."""
    subjects.warn_of_those_left_out(cohort.left_out)
    subjects.repeat_alerts(records)
    seeds.doubt_scattered_seeds(cohort.seeds, records)
    motion.warn_if_sides_move_differently(cohort.contrast, records)
    motion.warn_if_motion_goes_with_the_design(cohort.variables, cohort.subjects)
    if cohort.contrast:
        for method in METHODS:
            hooks_of(method).check_contrast(cohort.contrast, records, settings)


def check_comparison(
    key: EffectKey,
    terms: SubjectTerms,
    values: Array,
    variables: SubjectVariables,
    comparison: Comparison,
    design: Design,
) -> None:
    """Before one map or matrix is compared between sides or along a slope. `values` are the subjects'."""
    if key.case.between_networks:  # its regions' matrix has had them
        return
    fits.warn_of_unequal_rows(key, terms, design)
    hooks_of(key.method).check_comparison(key, terms, design)
    variables, design = confounds.doubt_confounds(terms, variables, comparison, design)
    if MEASURES[key.measure].is_directed and not confounds.doubt_unequal_rows(terms, variables, comparison, design):
        precision.doubt_pooled_variance(values, list(terms), variables, design)


def check_values(subject_labels: Sequence[str], values: Array, ratios: Sequence[float]) -> None:
    """With the subjects' values of one main measure, and their distances from the mean."""
    subjects.warn_of_twins(subject_labels, values)
    subjects.warn_of_outliers(subject_labels, ratios)


def check_findings(variables: SubjectVariables, subject_labels: Sequence[str], values: Array) -> None:
    """With the subjects' values in what is significant, (n_subjects, n_findings): larger where they show it more."""
    motion.warn_if_following_motion(variables, subject_labels, values)
