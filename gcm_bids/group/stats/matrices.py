"""Testing the matrices of one network: its links, its regions, and the networks that they form."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.effects.terms import EffectKey, Members
from gcm_bids.errors import DataError
from gcm_bids.group.stats.inference import Links, Tested
from gcm_bids.group.stats.links import add_link_findings
from gcm_bids.group.stats.matrix_stack import Cells, MatrixStack
from gcm_bids.group.stats.methods_text import describe_matrices
from gcm_bids.group.stats.regions import tested_flows
from gcm_bids.group.stats.tester import TestFamily
from gcm_bids.inference.pvalues import ALPHA
from gcm_bids.io.matrices import among
from gcm_bids.io.names import without
from gcm_bids.methods.link_tables import add_links, add_nodes
from gcm_bids.model.regions import RegionFacts
from gcm_bids.model.results import BY_NETWORK
from gcm_bids.model.statistics import CORRECTIONS
from gcm_bids.model.summaries import Entities
from gcm_bids.registry import MEASURES
from gcm_bids.store.units import is_conditional, unit_name


@dataclass
class _Network:
    """What its tables need."""

    entities: Entities
    matrices: dict[str, tuple[list[str], dict[str, Array]]] = field(default_factory=dict)  # by measure
    flows: dict[str, dict[str, float]] = field(default_factory=dict)  # by column and region
    correction: str = "pfwe"

    def among(self, names: Sequence[str]) -> dict[str, dict[str, Array]]:
        return {
            measure: {stat: among(names, own, matrix) for stat, matrix in stats.items()}
            for measure, (own, stats) in self.matrices.items()
        }


class MatrixTests:
    def __init__(self, family: TestFamily, facts: RegionFacts) -> None:
        self._family, self._facts = family, facts
        self._networks: dict[frozenset[tuple[str, str]], _Network] = {}

    def add(self, key: EffectKey, members: Members) -> None:
        describe_matrices(self._family.settings)
        stack = MatrixStack.read(members)
        if not is_conditional(key.entities):
            self._network(key.entities).flows |= tested_flows(self._family, key.measure, members, stack)
        for entities, own in self._levels(key, stack):
            self._publish(key._replace(items=tuple(entities.items())), members, own)
        if key.measure == "dgc" and key.entities.get("given") != "all" and is_conditional(key.entities):
            self._add_verdicts(key, members)

    def _levels(self, key: EffectKey, stack: MatrixStack) -> list[tuple[Entities, MatrixStack]]:
        if not any(networks := self._facts.networks(stack.names)):
            return [(key.entities, stack)]
        notes.describe("Links were also averaged between and within the atlas's networks, and tested as one matrix.")
        return [
            (key.entities, stack),
            (key.entities | BY_NETWORK, stack.by_network(networks, MEASURES[key.measure].is_directed)),
        ]

    def _test(self, entities: Entities, measure: str, members: Members, stack: MatrixStack) -> tuple[Tested, Cells]:
        # With one tail, the two cells of a pair are different tests.
        may_mirror = self._family.settings.tail == "both" or not MEASURES[measure].is_directed
        cells = stack.cells(may_mirror, is_signed=not self._family.is_f_test)
        links = None if entities.items() >= BY_NETWORK.items() else Links(cells.ends, MEASURES[measure].is_directed)
        return self._family.test(measure, members, cells.values, links), cells

    def _keep(self, entities: Entities, measure: str, names: list[str], tested: Tested, cells: Cells) -> None:
        network = self._network(entities)
        kept = [stat for stat in ("effect", "p", *CORRECTIONS) if stat in tested.stats]
        network.matrices[measure] = names, cells.as_matrices({stat: tested.stats[stat] for stat in kept})
        network.correction = tested.summary.get("Correction", network.correction)

    def _publish(self, key: EffectKey, members: Members, stack: MatrixStack) -> None:
        family, (tested, cells) = self._family, self._test(key.entities, key.measure, members, stack)
        if "desc" in key.entities:
            summary = family.summarise(key, members, tested)
        else:
            summary = family.check(key, members, cells.values, tested, lambda terms: cells.read(stack.names, terms))
        mirror, metadata = key.measure.replace("seed2vox", "vox2seed"), family.metadata(members, tested)
        for stat, matrix in cells.as_matrices(tested.stats).items():
            family.results.add_relmat(key.entities, key.measure, stat, stack.names, matrix, **metadata)
            if mirror != key.measure:
                family.results.add_relmat(key.entities, mirror, stat, stack.names, matrix.T, **metadata)
        if mirror != key.measure:
            family.results.summaries.append(summary | {"Measure": mirror})
        self._keep(key.entities, key.measure, stack.names, tested, cells)
        if mirror != key.measure:
            matrices = self._network(key.entities).matrices
            matrices[mirror] = stack.names, {stat: each.T for stat, each in matrices[key.measure][1].items()}
        if tested.test:
            add_link_findings(family, key, summary, stack.names, cells, tested)

    def _add_verdicts(self, key: EffectKey, members: Members) -> None:
        """Given components, they come from the pairwise matrices, which are another result and are not written here."""
        for measure in ("trgc", "reslag"):
            if pairwise := _pairwise(members, measure):
                with notes.collecting(), suppress(DataError):  # their own test tells of these
                    for entities, stack in self._levels(key, MatrixStack.read(pairwise)):
                        plain = without(entities, "given")
                        self._keep(plain, measure, stack.names, *self._test(plain, measure, pairwise, stack))

    def _network(self, entities: Entities) -> _Network:
        return self._networks.setdefault(frozenset(entities.items()), _Network(entities))

    def add_tables(self) -> None:
        results, is_f = self._family.results, self._family.is_f_test
        for network in [each for each in self._networks.values() if "dgc" in each.matrices]:
            entities, names = network.entities, network.matrices["dgc"][0]
            own = network.among(names)
            pairwise = self._network(without(entities, "given")).among(names) if is_conditional(entities) else own
            add_links(results, entities, names, own, pairwise, network.correction, ALPHA)
            if network.flows:
                flows = {
                    column: np.array([each.get(n, np.nan) for n in names]) for column, each in network.flows.items()
                }
                add_nodes(results, entities, names, None if is_f else own.get("latlag", {}).get("effect"), flows)


def _pairwise(members: Members, measure: str) -> Members:
    """Of the subjects who have that matrix."""
    found: Members = {}
    for subject, terms in members.items():
        own = []
        for term in terms:
            entities = without(term.entities, "given") | {"meas": measure}
            if (batch := term.record.beside(unit_name("network", entities))) and entities in batch.listed("relmat"):
                own.append(term._replace(record=batch, entities=entities))
        if len(own) == len(terms):
            found[subject] = own
    return found
