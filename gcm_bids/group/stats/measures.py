"""Testing all measures of one case, such as one seed in one condition."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping

from gcm_bids import notes
from gcm_bids.effects.terms import SubjectTerms, effect_terms
from gcm_bids.errors import DataError
from gcm_bids.group.checks.measures import warn_of_those_lacking, why_lacking
from gcm_bids.group.planning.cohort import Cohort
from gcm_bids.group.stats.maps import MapTests
from gcm_bids.group.stats.matrices import MatrixTests
from gcm_bids.group.stats.methods_text import describe_design
from gcm_bids.group.stats.space import GroupSpace
from gcm_bids.group.stats.tester import Tester
from gcm_bids.inference.verdicts import BEYOND, EVIDENCE, LAG
from gcm_bids.model.keys import CaseKey, EffectKey
from gcm_bids.model.results import Results
from gcm_bids.model.summaries import GroupTestSummary
from gcm_bids.registry import MEASURES
from gcm_bids.settings import Settings
from gcm_bids.store.records import Record

ByEffect = dict[EffectKey, SubjectTerms]


def run_tests(cohort: Cohort, case: CaseKey, space: GroupSpace, settings: Settings) -> Results[GroupTestSummary]:
    """Returns each measure's test over subjects, with its clusters or links, for `case` and those corrected with it."""
    tester, records = Tester(cohort, settings), cohort.read_records(settings.out_dir)
    describe_design(cohort, settings)
    effects = _corrected_together(cohort, cohort.corrected_with(case), records)
    every = {key: terms for together in effects for key, terms in together.items()}
    _tell_of_lacking(every, records, cohort)
    tests = MapTests(tester, space, every) if case.is_map else MatrixTests(tester, space.regions[case.atlas])
    for together in effects:
        try:
            tests.add(together)
        except DataError as error:
            if all(len(terms) == len(records) for terms in together.values()):
                raise DataError(f"{next(iter(together))}: {error}") from error
            for key in together:  # what a few subjects have must not cost what all have
                with key.concerned():
                    notes.warn(f"those who have it give no result. {error}")
                notes.explain_absence(
                    str(key.case), [key.measure], f"too few subjects have {key.measure} for this design"
                )
    tests.add_tables()
    order = list(MEASURES)
    tester.results.summaries.sort(key=lambda s: (len(s["Entities"]), str(s["Entities"]), order.index(s["Measure"])))
    return tester.results


def _tell_of_lacking(effects: ByEffect, records: Mapping[str, list[Record]], cohort: Cohort) -> None:
    """Warn of the subjects who lack a measure. Where all lack latencies, the report gives the cause instead."""
    for key, terms in effects.items():
        with key.concerned():
            lacking = {subject: own for subject, own in records.items() if subject not in terms}
            warn_of_those_lacking(key, lacking, len(terms), cohort.contrast)
        if key.measure == EVIDENCE[LAG] and (beyond := EffectKey(key.case, EVIDENCE[BEYOND])) not in effects:
            causes = Counter(why_lacking(beyond, own, cohort.contrast) for own in records.values())
            notes.explain_absence(str(key.case), [beyond.measure], causes.most_common(1)[0][0])


def _corrected_together(
    cohort: Cohort, cases: Collection[CaseKey], by_subject: Mapping[str, list[Record]]
) -> list[ByEffect]:
    """Returns the effects that share a family-wise error: one map or matrix, or one map of each seed."""
    found: dict[tuple[str, str], ByEffect] = defaultdict(lambda: defaultdict(dict))
    for subject, records in by_subject.items():
        for key, terms in effect_terms(records, cohort.contrast).items():
            is_transpose = not key.case.is_map and MEASURES[key.measure].transpose_of  # written with its original
            if key.case.whole in cases and key.result.name in cohort.units and not is_transpose:
                found[key.measure, key.case.given][key][subject] = terms
    return [found[measure, given] for measure, given in sorted(found, key=lambda pair: _testing_order(pair[0]))]


def _testing_order(name: str) -> tuple[bool, ...]:
    """A cluster's verdict consults other maps, so those go first."""
    measure = MEASURES[name]
    return measure.is_testable, name != EVIDENCE[BEYOND], name != EVIDENCE[LAG], not measure.is_lag
