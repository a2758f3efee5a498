"""Testing the matrices of one atlas: its links, its regions, and the networks that they form."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.effects.counterparts import counterparts
from gcm_bids.effects.terms import SubjectTerms
from gcm_bids.errors import DataError
from gcm_bids.group.stats.beyond import neural_lags_of, with_margin
from gcm_bids.group.stats.inference import Links, Tested
from gcm_bids.group.stats.links import significant_links
from gcm_bids.group.stats.matrix_stack import Cells, MatrixStack
from gcm_bids.group.stats.methods_text import describe_matrices
from gcm_bids.group.stats.regions import tested_regions
from gcm_bids.group.stats.sides import add_sides, sides_of
from gcm_bids.group.stats.tester import Sample, Tester
from gcm_bids.inference.verdicts import BEYOND, EVIDENCE, told_by
from gcm_bids.methods.group_hooks import NetworkMatrices, hooks_of
from gcm_bids.model.keys import CaseKey, EffectKey
from gcm_bids.model.regions import RegionFacts
from gcm_bids.model.statistics import CORRECTIONS
from gcm_bids.registry import MEASURES, METHODS


class MatrixTests:
    def __init__(self, tester: Tester, facts: RegionFacts) -> None:
        self._tester, self._facts = tester, facts
        self._networks: dict[CaseKey, NetworkMatrices] = defaultdict(NetworkMatrices)
        self._methods: dict[str, None] = {}

    def add(self, together: Mapping[EffectKey, SubjectTerms]) -> None:
        """Test and write one measure. Matrices are never corrected together, so `together` holds one."""
        [(key, terms)] = together.items()
        with key.concerned():
            self._add(key, terms)

    def _add(self, key: EffectKey, terms: SubjectTerms) -> None:
        describe_matrices(self._tester.settings)
        for companion in self._tester.untested_companions(key):
            self._test_companion(companion, terms)
        stack, hooks = MatrixStack.read(terms), hooks_of(key.method)
        self._methods[key.method] = None
        if not key.case.is_given_other_regions:
            for name, values in hooks.region_values(key.measure, stack.matrices).items():
                sample = Sample(key, terms, values)
                self._networks[key.case].region_columns |= tested_regions(self._tester, name, sample, stack.names)
        for own_key, own_stack in self._with_networks(key, self._limited(key, terms, stack)):
            self._add_outputs(*self._test(own_key, terms, own_stack, stack.names))

    def add_tables(self) -> None:
        for hooks in map(hooks_of, self._methods):
            hooks.add_network_tables(self._tester.results, self._networks, self._tester.comparison)

    def _limited(self, key: EffectKey, terms: SubjectTerms, stack: MatrixStack) -> MatrixStack:
        """Returns it with only the links to test. What is only averaged stays whole, since latencies need it so."""
        measure = MEASURES[key.measure]
        for hooks in map(hooks_of, METHODS if measure.is_testable else ()):
            if (is_kept := hooks.limit_links(terms, stack.names, self._tester.settings)) is not None:
                stack = stack.only(is_kept if measure.is_one_way else is_kept | is_kept.T)
        return stack

    def _with_networks(self, key: EffectKey, stack: MatrixStack) -> list[tuple[EffectKey, MatrixStack]]:
        """Returns the matrices between regions, and then those between the atlas's networks, if it has any."""
        if not any(networks := self._facts.networks(stack.names)):
            return [(key, stack)]
        means = stack.by_network(networks, MEASURES[key.measure].is_antisymmetric)
        if np.isnan(means.matrices[0]).all():  # a structure may have no link between networks
            return [(key, stack)]
        notes.describe("Links were also averaged between and within the atlas's networks, and tested as one matrix.")
        return [(key, stack), (EffectKey(replace(key.case, between_networks=True), key.measure), means)]

    def _test(
        self, key: EffectKey, terms: SubjectTerms, stack: MatrixStack, regions: list[str]
    ) -> tuple[Sample, Tested, Cells]:
        """Also keeps what the tables need. The `stack` is that among the `regions`, or between their networks."""
        is_directed = MEASURES[key.measure].is_antisymmetric
        may_mirror = self._tester.settings.tail == "both" or not is_directed  # one tail tests a pair's cells apart
        cells = stack.cells(may_mirror, is_signed=not self._tester.comparison.is_f_test)
        sample = Sample(key, terms, cells.values)
        tested = self._tester.test(sample, None if key.case.between_networks else Links(cells.ends, is_directed))
        tested = with_margin(tested, key, terms, self._tester.comparison, len(regions), stack.links_averaged)
        kept = cells.as_matrices({s: tested.stats[s] for s in ("effect", "p", *CORRECTIONS) if s in tested.stats})
        network = self._networks[key.case]
        network.correction = tested.summary.get("Correction", network.correction)
        network.margin = tested.summary.get("Margin", network.margin)
        network.by_measure[key.measure] = cells.names, kept
        if tested.design and self._tester.comparison and not MEASURES[key.measure].needs_both_sides:
            read = partial(self._read_side, key, regions)
            network.sides[key.measure] = cache(partial(sides_of, self._tester.comparison, terms, tested.design, read))
        for transpose in _transposes_of(key.measure):
            network.by_measure[transpose] = cells.names, {stat: matrix.T for stat, matrix in kept.items()}
        return sample, tested, cells

    def _read_side(self, key: EffectKey, regions: list[str], terms: SubjectTerms) -> Array:
        with notes.collecting():  # the test has told of the regions that some lack
            stack = MatrixStack.read(terms).among(regions)
        if key.case.between_networks:
            stack = self._limited(key, terms, stack)
            stack = stack.by_network(self._facts.networks(regions), MEASURES[key.measure].is_antisymmetric)
        return stack.matrices

    def _add_sides(self, key: EffectKey, cells: Cells, tested: Tested) -> None:
        network, shown = self._networks[key.case], told_by(key.measure)
        if shown not in network.sides or not tested.is_significant.any():
            return
        place = {name: index for index, name in enumerate(network.by_measure[shown][0])}
        pairs = [[cells.names[end] for end in ends] for ends in cells.ends[tested.is_significant]]
        sources, targets = np.reshape([pair for pair in pairs if place.keys() >= set(pair)], (-1, 2)).T.tolist()
        sides = network.sides[shown]().at(
            *(np.array([place[name] for name in ends], int) for ends in (sources, targets))
        )
        add_sides(self._tester.results, key, shown, {"source": sources, "target": targets}, sides)

    def _add_outputs(self, sample: Sample, tested: Tested, cells: Cells) -> None:
        tester, key = self._tester, sample.key
        summary, transposes = tester.add_summary(sample, tested), _transposes_of(key.measure)
        if not key.case.between_networks:
            tester.add_consistency(summary, sample, tested, cells.read)
        metadata = tester.metadata(sample, tested)
        for stat, matrix in cells.as_matrices(tested.stats).items():
            for measure, values in [(key.measure, matrix), *((name, matrix.T) for name in transposes)]:
                tester.results.add_relmat(key.case.entities, measure, stat, cells.names, values, **metadata)
        tester.results.summaries += [summary | {"Measure": name} for name in transposes]
        if tested.test:
            tester.add_subject_values(summary, sample, significant_links(tester, sample, cells, tested))
            self._add_sides(key, cells, tested)
        if key.measure == EVIDENCE[BEYOND] and tested.test and not (tester.comparison or key.case.between_networks):
            summary["NeuralLags"] = self._networks[key.case].neural_lags = neural_lags_of(tested, sample.terms, cells)

    def _test_companion(self, companion: EffectKey, terms: SubjectTerms) -> None:
        """Test it in the subjects who have it. Its own test tells of its problems, so this one says nothing."""
        if having := counterparts(terms, companion):
            with notes.collecting(), suppress(DataError):
                whole = self._limited(companion, having, MatrixStack.read(having))
                for key, stack in self._with_networks(companion, whole):
                    self._test(key, having, stack, whole.names)


def _transposes_of(measure: str) -> list[str]:
    return [name for name, other in MEASURES.items() if other.transpose_of == measure]
