"""Testing one family of maps or matrices, such as all measures of one seed."""

from collections import defaultdict

from gcm_bids import notes
from gcm_bids.effects.terms import EffectKey, Members, effect_terms
from gcm_bids.errors import DataError, concerning
from gcm_bids.group.planning.cohort import EVERY_SEED, Cohort
from gcm_bids.group.stats.maps import MapTests
from gcm_bids.group.stats.matrices import MatrixTests
from gcm_bids.group.stats.methods_text import describe_design
from gcm_bids.group.stats.space import GroupSpace
from gcm_bids.group.stats.tester import TestFamily
from gcm_bids.io.names import spelled_out
from gcm_bids.model.regions import RegionFacts
from gcm_bids.model.results import Results
from gcm_bids.model.summaries import Entities, GroupTestSummary
from gcm_bids.registry import MEASURES
from gcm_bids.settings import Settings
from gcm_bids.store.units import unit_entities


def run_tests(cohort: Cohort, entities: Entities, space: GroupSpace, settings: Settings) -> Results[GroupTestSummary]:
    """Test each measure over subjects by permutation, and tabulate its clusters or links."""
    family = TestFamily(cohort, settings)
    maps = MapTests(family, space) if "seed" in entities else None
    matrices = MatrixTests(family, space.regions.get(entities.get("seg", ""), RegionFacts()))
    describe_design(cohort, settings)
    for alike in _by_measure(cohort, entities, settings):
        is_partial = [_warn_of_absent(cohort, key, members) for key, members in alike.items()]
        key, members = next(iter(alike.items()))
        try:
            with concerning(f"{key.title}: "):
                if maps:
                    maps.add(alike)
                else:
                    matrices.add(key, members)
        except DataError as error:
            if not any(is_partial):
                raise
            notes.warn(f"Not tested: {error}")  # what a few subjects have must not cost what all have
    matrices.add_tables()
    order, summaries = list(MEASURES), family.results.summaries
    summaries.sort(key=lambda each: (len(each["Entities"]), str(each["Entities"]), order.index(each["Measure"])))
    return family.results


def _by_measure(cohort: Cohort, entities: Entities, settings: Settings) -> list[dict[EffectKey, Members]]:
    """What is corrected together: one map or matrix, or one map of each seed."""
    every_seed = {"seed": EVERY_SEED} if entities.get("seed") == EVERY_SEED else {}
    found: dict[tuple[str, str], dict[EffectKey, Members]] = defaultdict(lambda: defaultdict(dict))
    for subject, records in cohort.records(settings.out_dir).items():
        for key, terms in effect_terms(records, cohort.contrast).items():
            if key.suffix == "relmat" and key.measure.endswith("vox2seed"):
                continue  # the transpose of seed2vox, and written with that
            if entities == unit_entities(key.entities | every_seed) and key.unit in cohort.units:
                found[key.measure, key.entities.get("given", "")][key][subject] = terms
    return [found[name] for name in sorted(found, key=lambda name: _turn(name[0]))]


def _turn(name: str) -> tuple[bool, ...]:
    """A cluster table needs the maps that it consults, so those go first."""
    measure = MEASURES[name]
    return measure.is_testable, name != "reslag", not measure.is_lag


def _warn_of_absent(cohort: Cohort, key: EffectKey, members: Members) -> bool:
    if absent := [f"sub-{subject}" for subject in cohort.subjects if subject not in members]:
        notes.warn(
            f"Some measures of {spelled_out(key.entities)} are missing for {notes.listing(absent)}, and are tested "
            "without them. Their reports say why; results of 0.1.0 have no latencies."
        )
    return bool(absent)
