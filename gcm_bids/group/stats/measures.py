"""Testing all measures of one case, such as one seed in one condition."""

from collections import defaultdict
from collections.abc import Collection
from pathlib import Path

from gcm_bids import notes
from gcm_bids.effects.terms import SubjectTerms, effect_terms
from gcm_bids.errors import DataError, concerning
from gcm_bids.group.checks.subjects import warn_of_missing_measure
from gcm_bids.group.planning.cohort import Cohort
from gcm_bids.group.stats.maps import MapTests
from gcm_bids.group.stats.matrices import MatrixTests
from gcm_bids.group.stats.methods_text import describe_design
from gcm_bids.group.stats.space import GroupSpace
from gcm_bids.group.stats.tester import Tester
from gcm_bids.inference.verdicts import BEYOND, EVIDENCE
from gcm_bids.model.keys import CaseKey, EffectKey
from gcm_bids.model.results import Results
from gcm_bids.model.summaries import GroupTestSummary
from gcm_bids.registry import MEASURES
from gcm_bids.settings import Settings

ByEffect = dict[EffectKey, SubjectTerms]


def run_tests(cohort: Cohort, case: CaseKey, space: GroupSpace, settings: Settings) -> Results[GroupTestSummary]:
    """Returns each measure's test over subjects, with its clusters or links, for `case` and those corrected with it."""
    tester, subjects = Tester(cohort, settings), cohort.subjects
    tests = MapTests(tester, space) if case.is_map else MatrixTests(tester, space.regions[case.atlas])
    describe_design(cohort, settings)
    for together in _corrected_together(cohort, cohort.corrected_with(case), settings.out_dir):
        for key, terms in together.items():
            warn_of_missing_measure(key, [subject for subject in subjects if subject not in terms])
        try:
            with concerning(f"{next(iter(together))}: "):
                tests.add(together)
        except DataError as error:
            if all(len(terms) == len(subjects) for terms in together.values()):
                raise
            notes.warn(f"Not tested: {error}")  # what a few subjects have must not cost what all have
    if isinstance(tests, MatrixTests):
        tests.add_tables()
    order = list(MEASURES)
    tester.results.summaries.sort(key=lambda s: (len(s["Entities"]), str(s["Entities"]), order.index(s["Measure"])))
    return tester.results


def _corrected_together(cohort: Cohort, cases: Collection[CaseKey], out_dir: Path) -> list[ByEffect]:
    """Returns the effects that share a family-wise error: one map or matrix, or one map of each seed."""
    found: dict[tuple[str, str], ByEffect] = defaultdict(lambda: defaultdict(dict))
    for subject, records in cohort.read_records(out_dir).items():
        for key, terms in effect_terms(records, cohort.contrast).items():
            is_transpose = not key.case.is_map and MEASURES[key.measure].transpose_of  # written with its original
            if key.case.whole in cases and key.result.name in cohort.units and not is_transpose:
                found[key.measure, key.case.given][key][subject] = terms
    return [found[measure, given] for measure, given in sorted(found, key=lambda pair: _testing_order(pair[0]))]


def _testing_order(name: str) -> tuple[bool, ...]:
    """A cluster's verdict consults other maps, so those go first."""
    measure = MEASURES[name]
    return measure.is_testable, name != EVIDENCE[BEYOND], not measure.is_lag
