"""From the records of one task in one space to cohorts. Each result is tested with the subjects who have it."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby

from gcm_bids import __version__, notes
from gcm_bids.effects.agreement import require_comparable
from gcm_bids.effects.ingredients import Ingredients, ingredients_by_result
from gcm_bids.errors import DataError, concerning
from gcm_bids.group.planning.cohort import GONE, OUTDATED, Cohort
from gcm_bids.group.planning.variables import SubjectVariables
from gcm_bids.inputs.runs.run import file_stamp
from gcm_bids.io.names import both_hemispheres, for_subject, without
from gcm_bids.methods.group_hooks import hooks_of
from gcm_bids.model.comparison import Contrast
from gcm_bids.model.keys import CaseKey, RecordKey, ResultKey
from gcm_bids.registry import METHODS
from gcm_bids.settings import Settings
from gcm_bids.store.outdated import Outdated
from gcm_bids.store.records import Record, sources_of
from gcm_bids.store.sources import sorted_sources
from gcm_bids.store.units import Sources, Unit, describe_unit, digest_of

BySubject = dict[str, Ingredients]
ByResult = dict[ResultKey, BySubject]


@dataclass(frozen=True)
class EligibleRecords:
    """The finished records of one task in one space, and how they are to be tested."""

    key: RecordKey  # of the group's record
    records: list[Record]
    contrast: Contrast | None
    variables: SubjectVariables
    reasons: dict[str, str]  # by subject: why it is left out, should it have none of these records
    outdated: dict[str, list[Outdated]] = field(default_factory=dict)  # by the warning that tells of them
    remarks: tuple[notes.Note, ...] = ()  # on how these were chosen

    @cached_property
    def results(self) -> set[ResultKey]:
        return {result for record in self.records for result in record.results}


def form_cohorts(eligible: EligibleRecords, settings: Settings) -> tuple[list[Cohort], list[DataError]]:
    """Returns the cohorts, the largest first, and an error for each result whose subjects were not analysed alike."""
    by_result = _ingredients(eligible)
    everyone = list(dict.fromkeys(subject for by_subject in by_result.values() for subject in by_subject))
    sharing: dict[frozenset[int], ByResult] = defaultdict(dict)
    refusals = []
    for result, by_subject in by_result.items():
        try:
            with concerning(f"{result.name}: "):
                require_comparable(_records_in(by_subject))
        except DataError as error:
            refusals.append(error)
        else:
            sharing[frozenset().union(*(each.batches for each in by_subject.values()))][result] = by_subject
    by_size = sorted(sharing.values(), key=lambda together: -len(_subjects_in(together)))
    testable = [together for together in by_size if _has_enough_subjects(together, eligible.variables, everyone)]
    if settings.correct_across:
        testable = _with_seeds_together(testable)
    return [_cohort(together, eligible, everyone, settings) for together in testable], refusals


def _ingredients(eligible: EligibleRecords) -> ByResult:
    by_result: ByResult = defaultdict(dict)
    for subject, group in groupby(eligible.records, key=lambda record: record.key.subject):
        records = list(group)
        own = ingredients_by_result(records, eligible.contrast)
        for record in records if eligible.contrast is None else ():
            # These have no effects to test. Their method sums up all their conditions as one result.
            for result in (result for result in record.results if result.has_own_regions):
                whole = ResultKey(result.method, CaseKey(atlas=result.case.atlas))
                own.setdefault(whole, Ingredients()).add(record, result)
        for result, ingredients in own.items():
            by_result[result][subject] = ingredients
    return by_result


def _records_in(by_subject: BySubject) -> list[Record]:
    return [record for ingredients in by_subject.values() for record in ingredients.records]


def _subjects_in(together: ByResult) -> list[str]:
    return list(dict.fromkeys(subject for by_subject in together.values() for subject in by_subject))


def _has_enough_subjects(together: ByResult, variables: SubjectVariables, everyone: list[str]) -> bool:
    """What only a few subjects have must not stop what all have, so this warns where a test would fail."""
    having = _subjects_in(together)
    if len(having) == len(everyone) or all(result.has_own_regions for result in together):
        return True
    try:
        variables.design(having)
    except DataError as error:
        names = notes.listing(dict.fromkeys(result.case for result in together), 3)
        who, who_not = (notes.listing(f"sub-{s}" for s in everyone if (s in having) == has) for has in (True, False))
        notes.warn(f"Not tested: {names}. Results of {names} are there for {who}, but not for {who_not}. {error}")
        return False
    return True


def _with_seeds_together(parts: list[ByResult]) -> list[ByResult]:
    """Returns the maps of all seeds as one part, whichever commands made them, and then the other parts."""
    maps = {result: own for together in parts for result, own in together.items() if result.case.is_map}
    others = ({result: own for result, own in together.items() if result not in maps} for together in parts)
    return list(filter(None, [maps, *others]))


def _cohort(together: ByResult, eligible: EligibleRecords, everyone: list[str], settings: Settings) -> Cohort:
    having, names = set(_subjects_in(together)), notes.listing((result.name for result in together), 3)
    left_out = {subject: reason for subject, reason in eligible.reasons.items() if subject not in having}
    left_out |= {subject: f"it has no {names}" for subject in everyone if subject not in having}
    warnings = [note for note in eligible.remarks if note.kind == "warning"]
    for text, outdated in eligible.outdated.items():
        if lacked := [each for each in outdated if _would_serve(each, together, eligible.contrast)]:
            warnings.append(notes.Note("warning", text))
            reasons = {each.record.key.subject: GONE if each.is_gone else OUTDATED for each in lacked}
            left_out |= without(reasons, *having, *eligible.variables.left_out)
    choice = digest_of(sorted(left_out.items()), warnings, settings.participant_label, settings.session_label)
    units = {result.name: _unit(result, own, eligible, choice, settings) for result, own in together.items()}
    across_seeds = bool(settings.correct_across) and any(result.case.is_map for result in together)
    if across_seeds:  # each result then depends on all
        inputs = digest_of([unit["Inputs"] for _, unit in sorted(units.items())])
        units = {name: unit | {"Inputs": inputs} for name, unit in units.items()}
    seeds = (seed for own in together.values() for record in _records_in(own) for seed in record.seeds.values())
    glm_seeds = tuple(dict.fromkeys(seed["Name"] for seed in seeds if "PeakZ" in seed))
    return Cohort(
        eligible.key, units, eligible.contrast, eligible.variables, left_out, across_seeds, glm_seeds, tuple(warnings)
    )


def _would_serve(outdated: Outdated, results: Collection[ResultKey], contrast: Contrast | None) -> bool:
    own = outdated.record.results
    if contrast:
        sides = (result for result in own if contrast.side_of(outdated.record.key, result.case))
        own = [ResultKey(result.method, contrast.case_of(result.case)) for result in sides]
    return any(result in results for result in own)


def _unit(result: ResultKey, by_subject: BySubject, eligible: EligibleRecords, choice: str, settings: Settings) -> Unit:
    """`choice` is a digest of what its record says on how the subjects were chosen, which must be kept true too."""
    records = _records_in(by_subject)
    sources, design = sources_of(records), eligible.variables.columns(list(by_subject))
    inputs: list[object] = [sorted_sources(sources), design, eligible.variables.in_words(list(by_subject)), choice]
    if settings.group_mask:
        inputs.append(file_stamp(both_hemispheres(settings.group_mask)))
    if settings.structure and not result.case.is_map:
        inputs.append(file_stamp(list(dict.fromkeys(for_subject(settings.structure, each) for each in by_subject))))
    inputs.append(_consulted_digests(result, sources, eligible, settings))
    return describe_unit(result, eligible.key, settings.of_level("group"), {}) | {
        "Inputs": digest_of(__version__, *inputs),
        "Sources": sources,
        "Design": digest_of(design),
        "SourceOptions": next(iter(records[0].units.values()))["Options"],
    }


def _consulted_digests(result: ResultKey, sources: Sources, eligible: EligibleRecords, settings: Settings) -> list[str]:
    """Returns those of the same scans' other results that go into this one's tables or search region."""
    hooks = list(map(hooks_of, METHODS))
    others = (
        other
        for other in eligible.results
        if any(h.consults(result, other, eligible.contrast, settings) for h in hooks)
    )
    names = {other.name for other in others}
    records = (record for record in eligible.records if names and record.name in sources)
    return sorted(unit["Digest"] for record in records for name, unit in record.units.items() if name in names)
