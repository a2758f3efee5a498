"""Testing the maps of one seed, or of all seeds together."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.core.threads import threaded_map
from gcm_bids.effects.counterparts import counterparts
from gcm_bids.effects.terms import SubjectTerms, Term, all_terms, sum_maps
from gcm_bids.errors import DataError
from gcm_bids.group.stats.beyond import with_margin
from gcm_bids.group.stats.clusters import group_clusters, verdict_of
from gcm_bids.group.stats.inference import Tested, across_seeds
from gcm_bids.group.stats.methods_text import describe_maps
from gcm_bids.group.stats.sides import add_sides, sides_of
from gcm_bids.group.stats.space import GroupSpace
from gcm_bids.group.stats.tester import Sample, SubjectValues, Tester
from gcm_bids.inference.design import Design
from gcm_bids.inference.sides import Sides, common_direction, pattern_of
from gcm_bids.inference.verdicts import LAG_CHANGE, cluster_change, told_by
from gcm_bids.methods.group_hooks import GroupMaps, PooledResults, hooks_of
from gcm_bids.model.keys import EffectKey
from gcm_bids.model.results import LAST, MEMBERS
from gcm_bids.registry import MEASURES, METHODS

_OF_A_COMPARISON = ("change", "leader", "pattern")


class MapTests:
    def __init__(self, tester: Tester, space: GroupSpace, effects: Mapping[EffectKey, SubjectTerms]) -> None:
        assert space.geometry is not None
        self._tester, self._space, self._geometry = tester, space, space.geometry
        self._maps = {name: GroupMaps(self._geometry) for name in space.seeds}
        self._n_regions = len(self._geometry.names()) or None
        self._searched: dict[str, Array] = {}
        by_size = sorted(effects.items(), key=lambda pair: len(pair[1]))
        self._widest = {key.case.seed: (key, terms) for key, terms in by_size}  # its subjects set the search region
        self._compared: dict[EffectKey, tuple[SubjectTerms, Design]] = {}  # all that was tested in a comparison
        self._clusters: dict[EffectKey, list[dict[str, Any]]] = {}

    def add(self, together: Mapping[EffectKey, SubjectTerms]) -> None:
        """Test and write one measure, of each seed whose error is controlled with the others'."""
        describe_maps(self._geometry, self._tester.settings)
        self._test_companions(together)
        for sample, tested in self._test_together(together):
            with sample.key.concerned():
                self._add_outputs(sample, tested)

    def add_tables(self) -> None:
        """Once all measures are tested: give each cluster its verdict and, in a comparison, its change and sides."""
        for key, rows in self._clusters.items():
            for row in rows:
                row["verdict"] = verdict_of(key.measure, self._maps[key.case.seed], row["peak"], row[MEMBERS])
        for key, rows in self._clusters.items() if self._tester.comparison else ():
            lag_change, sides = self._maps[key.case.seed].significant.get(LAG_CHANGE), self._add_sides(key, rows)
            is_of_a_lead = MEASURES[told_by(key.measure)].is_lead
            for index, row in enumerate(rows):
                row[LAST] = last = dict.fromkeys(_OF_A_COMPARISON, "")
                if is_of_a_lead and lag_change is not None:
                    last["change"] = cluster_change(lag_change[row[MEMBERS]])
                if is_of_a_lead and sides:
                    directions, means = (each[:, index].tolist() for each in (sides.directions, sides.means))
                    last["leader"] = {1: "seed", -1: "cluster", 0: ""}[common_direction(directions)]
                    last["pattern"] = pattern_of(directions, means)

    def _add_sides(self, key: EffectKey, rows: list[dict[str, Any]]) -> Sides | None:
        """Returns each side's mean in each cluster; None where there is none, or nothing to say who leads."""
        shown = EffectKey(key.case, told_by(key.measure))
        if not rows or shown not in self._compared:
            return None

        def in_clusters(terms: list[Term]) -> list[float]:
            values = sum_maps(terms, self._geometry)
            return [values[row[MEMBERS]].mean() for row in rows]

        def read(terms: SubjectTerms) -> Array:
            return np.array(list(threaded_map(in_clusters, terms.values())))

        sides = sides_of(self._tester.comparison, *self._compared[shown], read)
        add_sides(self._tester.results, key, shown.measure, {"cluster": [row["cluster"] for row in rows]}, sides)
        return sides

    def _test_together(self, together: Mapping[EffectKey, SubjectTerms]) -> Iterator[tuple[Sample, Tested]]:
        """Yields each sample with its test over all columns, and keeps the maps that the tables consult."""
        by_seed = {}
        for key, terms in together.items():
            with key.concerned():
                sample = self._read(key, terms)
                tested = self._test(sample)
                by_seed[key.case.seed] = with_margin(tested, key, terms, self._tester.comparison, self._n_regions)
        tests = list(by_seed.values())
        if len(tests) > 1 and tests[0].test:
            tests = across_seeds(by_seed, is_one_design=self._have_one_design(together))
        for (key, terms), tested in zip(together.items(), tests, strict=True):
            # Reading them twice keeps only one seed's maps in memory.
            yield sample if len(together) == 1 else self._read(key, terms), self._keep(key, terms, tested)

    def _have_one_design(self, together: Mapping[EffectKey, SubjectTerms]) -> bool:
        designs = [(list(terms), self._tester.variables_of(terms).columns(list(terms))) for terms in together.values()]
        return all(design == designs[0] for design in designs) and not self._tester.settings.ancova

    def _keep(self, key: EffectKey, terms: SubjectTerms, tested: Tested) -> Tested:
        """Returns it with NaN outside the search region."""
        maps = self._maps[key.case.seed]
        if tested.test:
            inside, whole = self._geometry.restricted(self._searched[key.case.seed]), self._geometry.mask
            tested = replace(tested, stats={s: inside.unmask(v, np.nan)[whole] for s, v in tested.stats.items()})
            maps.significant[key.measure] = np.where(tested.is_significant, tested.statistic, 0)
            maps.earned[key.measure] = np.where(tested.is_earned, tested.statistic, 0)
        if tested.design and self._tester.comparison:
            self._compared[key] = terms, tested.design
        maps.effects[key.measure] = tested.stats["effect"]
        return tested

    def _test_companions(self, together: Mapping[EffectKey, SubjectTerms]) -> None:
        """Test those that other commands have made. Their own tests tell of their problems, so these say nothing."""
        by_measure = defaultdict[str, dict[EffectKey, SubjectTerms]](dict)
        for key, terms in together.items():
            for companion in self._tester.untested_companions(key):
                if having := counterparts(terms, companion):
                    by_measure[companion.measure][companion] = having
        for own in by_measure.values():
            with notes.collecting(), suppress(DataError):
                list(self._test_together(own))

    def _read(self, key: EffectKey, terms: SubjectTerms) -> Sample:
        maps = np.empty((len(terms), self._geometry.n_columns), dtype=np.float32)
        for row, values in enumerate(threaded_map(partial(sum_maps, geometry=self._geometry), terms.values())):
            maps[row] = values
        return Sample(key, terms, maps)

    def _test(self, sample: Sample) -> Tested:
        """Returns the test within the search region, or the whole effect of a measure that gets no test."""
        searched, map_means = self._search_region(sample.key.case.seed), None
        if self._tester.settings.ancova:  # of the whole map: within a small volume, the mean would be the effect itself
            map_means = sample.values.mean(axis=1, dtype=np.float64)
            if not self._tester.comparison.between:
                notes.warn(
                    "without groups or a slope, --ancova makes p too small wherever a place follows its map's mean."
                )
        inside = sample if searched.all() else replace(sample, values=sample.values[:, searched])
        places = None if self._geometry.names() else self._geometry.restricted(searched)
        tested = self._tester.test(inside, places, map_means)
        if tested.test or searched.all():
            return tested
        effect = self._tester.test(sample, None, map_means).stats["effect"]
        return Tested({"effect": np.where(self._own_places(sample.terms), np.nan, effect)}, {})

    def _own_places(self, terms: SubjectTerms) -> Array:
        """Returns where only some subjects have no value, since that one place is a seed of theirs."""
        used = {name for term in all_terms(terms) for name in term.record.units[term.key.result.name]["Definitions"]}
        places = (own for name, own in self._space.lone_places.items() if f"seed-{name}" in used)
        return np.any([np.zeros(self._geometry.n_columns, bool), *places], axis=0)

    def _search_region(self, seed: str) -> Array:
        if seed not in self._searched:
            key, terms = self._widest[seed]
            volume, pooled = self._space.small_volume, PooledResults(self._tester.results, self._geometry)
            searched = np.ones(self._geometry.n_columns, bool) if volume is None else volume
            if (own_places := self._own_places(terms)).any():
                notes.describe(
                    "A place that was the whole seed in some subjects has no value there, and was not tested."
                )
                searched = searched & ~own_places
            if not searched.any():
                raise DataError("Every place is some subject's seed, so none can be tested. Give all the same --seed.")
            for hooks in map(hooks_of, METHODS):
                searched = hooks.limit_search(key, terms, pooled, searched, self._tester.settings)
            self._searched[seed] = searched
        return self._searched[seed]

    def _add_outputs(self, sample: Sample, tested: Tested) -> None:
        tester, key, maps = self._tester, sample.key, self._maps[sample.key.case.seed]
        summary = tester.add_summary(sample, tested)
        tester.add_consistency(summary, sample, tested, partial(sum_maps, geometry=self._geometry))
        for stat, values in tested.stats.items():
            tester.results.add_statmap(key.case.entities, key.measure, stat, values, **tester.metadata(sample, tested))
        if not tested.test:
            return
        rows = group_clusters(sample, tested.stats, maps, self._space.seeds[key.case.seed])
        last = _OF_A_COMPARISON if tester.comparison else ()
        tester.results.add_clusters(key.case.entities, key.measure, rows, last, **tester.sign_metadata)
        self._clusters[key] = rows
        found = {
            f"cluster_{row['cluster']}": SubjectValues(
                sample.values[:, np.sort(row[MEMBERS])].mean(axis=1), np.sign(row["peak"])
            )
            for row in rows
        }
        tester.add_subject_values(summary, sample, found)
