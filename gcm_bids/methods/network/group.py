"""What `--method network` adds to the group level: each region's flows, and the tables of links and regions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.effects.terms import SubjectTerms, all_terms
from gcm_bids.errors import DataError
from gcm_bids.inference.design import Design
from gcm_bids.inference.pvalues import ALPHA
from gcm_bids.inference.verdicts import BEYOND, EVIDENCE, LAG
from gcm_bids.inputs.structure import connections_among
from gcm_bids.methods.coherency.group import check_delays
from gcm_bids.methods.group_hooks import GroupHooks, NetworkMatrices
from gcm_bids.methods.link_tables import add_links, add_nodes, node_flows
from gcm_bids.model.comparison import Comparison, Contrast
from gcm_bids.model.keys import CaseKey, EffectKey, ResultKey
from gcm_bids.model.results import Results
from gcm_bids.settings import Settings
from gcm_bids.settings.options import settings_with


class NetworkHooks(GroupHooks):
    def check_comparison(self, key: EffectKey, terms: SubjectTerms, design: Design) -> None:
        check_delays(key, terms, design)

    def region_values(self, measure: str, matrices: Array) -> dict[str, Array]:
        return node_flows(measure, matrices)

    def limit_links(self, terms: SubjectTerms, regions: Sequence[str], settings: Settings) -> Array | None:
        """Of a --structure for each subject, those that all have."""
        if not settings.structure:
            return None
        with_atlas = settings_with(structure=settings.structure, atlas=all_terms(terms)[0].record.settings.get("atlas"))
        subjects = list(terms) if "{subject}" in settings.structure else list(terms)[:1]
        each = [connections_among(regions, subject, settings.bids_dir / "sub", with_atlas) for subject in subjects]
        is_connected = np.all(each, axis=0)
        notes.describe("The tests of links, and their correction, were limited to those with an anatomical connection.")
        if not is_connected.any():
            raise DataError("--structure: the subjects have no connection in common. Give one matrix for all.")
        return is_connected

    def companions(self, key: EffectKey) -> list[EffectKey]:
        """Given components, the verdicts come from the pairwise matrices, which are another result."""
        pairwise = [EffectKey(key.case.pairwise, EVIDENCE[verdict]) for verdict in (LAG, BEYOND)]
        return pairwise if key.method == "network" and key.measure == "dgc" and pairwise[0].result != key.result else []

    def consults(self, result: ResultKey, other: ResultKey, contrast: Contrast | None, settings: Settings) -> bool:
        return (
            result.method == other.method == "network" and result.case.is_given_other_regions and not other.case.given
        )

    def add_network_tables(
        self, results: Results[Any], networks: Mapping[CaseKey, NetworkMatrices], comparison: Comparison
    ) -> None:
        for case, network in networks.items():
            if "dgc" not in network.by_measure:
                continue
            names = network.by_measure["dgc"][0]
            own = network.among(names)
            judging = networks.get(case.pairwise, NetworkMatrices())
            pairwise = own if case.pairwise == case else judging.among(names)
            has_sizes = pairwise is own and not (comparison or case.between_networks)
            add_links(
                results,
                case.entities,
                names,
                own,
                pairwise,
                network.correction,
                ALPHA,
                judging.margin,
                network.sides_at if comparison else None,
                network.neural_lags if has_sizes else None,
            )
            if columns := network.region_columns:
                flows = {
                    column: np.array([each.get(name, np.nan) for name in names]) for column, each in columns.items()
                }
                latlag = None if comparison.is_f_test else own.get("latlag", {}).get("effect")
                add_nodes(results, case.entities, names, latlag, flows)


HOOKS = NetworkHooks()
