"""Testing the maps of one seed, or of all seeds together."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.core.threads import threaded_map
from gcm_bids.effects.terms import EffectKey, Members, sum_maps
from gcm_bids.group.stats.clusters import TestedMaps, mean_skewness
from gcm_bids.group.stats.inference import Tested, across_seeds
from gcm_bids.group.stats.methods_text import describe_maps
from gcm_bids.group.stats.space import GroupSpace
from gcm_bids.group.stats.tester import TestFamily
from gcm_bids.methods.gcm.veins import coupled_places
from gcm_bids.methods.modulation.summary import warn_of_changing_variance


class MapTests:
    def __init__(self, family: TestFamily, space: GroupSpace) -> None:
        assert space.geometry is not None
        self._family, self._space, self._geometry = family, space, space.geometry
        self._by_seed = {name: TestedMaps(self._geometry, inside) for name, inside in space.seeds.items()}
        self._searched: dict[str, Array] = {}

    def add(self, alike: Mapping[EffectKey, Members]) -> None:
        """One measure, of each seed that is in its family."""
        settings, tests, maps = self._family.settings, {}, np.empty(0)
        describe_maps(self._geometry, settings)
        for key, members in alike.items():
            maps = self._read(members)
            tests[key.entities["seed"]] = self._test(key, members, maps)
        results = list(tests.values())
        if len(results) > 1 and results[0].test:
            is_one_design = len(set(map(tuple, alike.values()))) == 1 and not settings.ancova
            results = across_seeds(tests, is_one_design)
        for (key, members), tested in zip(alike.items(), results, strict=True):
            # Reading them twice keeps only one seed's maps in memory.
            self._publish(key, members, maps if len(alike) == 1 else self._read(members), tested)

    def _read(self, members: Members) -> Array:
        maps = np.empty((len(members), self._geometry.n_columns), dtype=np.float32)
        for row, values in zip(
            maps, threaded_map(partial(sum_maps, geometry=self._geometry), members.values()), strict=True
        ):
            row[:] = values
        return maps

    def _test(self, key: EffectKey, members: Members, maps: Array) -> Tested:
        searched = self._search_region(key, members)
        inside, places = maps if searched.all() else maps[:, searched], self._geometry.restricted(searched)
        # Of the whole map: within a small volume, the mean would be the effect itself.
        means = maps.mean(axis=1, dtype=np.float64) if self._family.settings.ancova else None
        if means is not None and not self._family.cohort.variables.tested:
            notes.warn("Without groups or a slope, --ancova makes p too small wherever a place follows its map's mean.")
        tested = self._family.test(key.measure, members, inside, None if places.names() else places, means)
        # Where nothing is inferred, nothing is hidden.
        return tested if tested.test or searched.all() else self._family.test(key.measure, members, maps, None, means)

    def _search_region(self, key: EffectKey, members: Members) -> Array:
        settings, seed = self._family.settings, key.entities["seed"]
        if seed not in self._searched:
            searched = np.ones(self._geometry.n_columns, bool) if self._space.volume is None else self._space.volume
            if settings.vein_mask:
                searched = coupled_places(members, self._geometry, settings.inst_threshold, searched)
                description = "What was tested: the mean inst reaches --inst-threshold"
                self._family.results.add_map(
                    key.entities | {"desc": "coupled"}, "mask", searched, Description=description
                )
            self._searched[seed] = searched
        return self._searched[seed]

    def _publish(self, key: EffectKey, members: Members, maps: Array, tested: Tested) -> None:
        family, geometry, own = self._family, self._geometry, self._by_seed[key.entities["seed"]]
        if tested.test:
            inside = geometry.restricted(self._searched[key.entities["seed"]])
            tested = replace(
                tested, stats={s: inside.unmask(v, np.nan)[geometry.mask] for s, v in tested.stats.items()}
            )
        summary = family.check(key, members, maps, tested, partial(sum_maps, geometry=geometry))
        for stat, values in tested.stats.items():
            family.results.add_statmap(key.entities, key.measure, stat, values, **family.metadata(members, tested))
        own.add(key.measure, tested)
        if tested.test:
            rows, clusters = own.clusters(key.measure, members, tested.stats)
            family.results.add_clusters(key.entities, key.measure, rows, **family.sign())
            found = {
                f"cluster_{row['cluster']}": (maps[:, columns].mean(axis=1), np.sign(row["peak"]))
                for row, columns in zip(rows, clusters, strict=True)
            }
            family.add_subject_values(key, summary, found)
        if key.measure == "skew":
            summary["SeedSkewness"] = mean_skewness(members)
        if "mod" in key.entities:
            ratios = [term.metadata["SeedVarianceRatio"] for terms in members.values() for term in terms]
            summary["SeedVarianceRatio"] = float(np.median(ratios))
            warn_of_changing_variance(key.entities, summary["SeedVarianceRatio"])
