"""What `--modulator` adds to the group level: whether a variance changes with it, and a network's table of links."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats

from gcm_bids import notes
from gcm_bids.effects.terms import SubjectTerms, Term, all_terms
from gcm_bids.inference.pvalues import ALPHA
from gcm_bids.inference.verdicts import leads
from gcm_bids.io.tables import as_typed, read_table
from gcm_bids.methods.group_hooks import GroupHooks, NetworkMatrices
from gcm_bids.methods.modulation.summary import VARIANCES
from gcm_bids.model.comparison import Comparison
from gcm_bids.model.keys import CaseKey, EffectKey
from gcm_bids.model.results import Results

_STEADY_VARIANCE = 1.25
_LOOKS_MODULATED = "That alone can make a fixed link look modulated, so"


class ModulationHooks(GroupHooks):
    def facts(self, key: EffectKey, terms: SubjectTerms) -> dict[str, float]:
        if not key.case.is_map:
            _warn_of_regions(terms)
            return {}
        ratio = float(np.median([term.metadata["SeedVarianceRatio"] for term in all_terms(terms)]))
        if _is_unsteady(ratio):
            notes.warn(
                f"the seed's variance changes {ratio:.2f}-fold with the modulator. {_LOOKS_MODULATED} these maps prove "
                "no change of coupling."
            )
        return {"SeedVarianceRatio": ratio}

    def add_network_tables(
        self, results: Results[Any], networks: Mapping[CaseKey, NetworkMatrices], comparison: Comparison
    ) -> None:
        for case, network in networks.items():
            if {"modseed2vox", "moddiff"} <= network.by_measure.keys():
                _add_links(results, case, network, bool(comparison))


def _is_unsteady(ratio: float) -> bool:
    return not 1 / _STEADY_VARIANCE <= ratio <= _STEADY_VARIANCE


def _log_ratios(terms: list[Term]) -> dict[str, float]:
    """One subject's mean log ratio of variances, by region."""
    by_region = defaultdict(list)
    for term in terms:
        table = read_table(term.record.paths(VARIANCES, term.key.case.entities)[0])
        for name, ratio in zip(table.texts("name"), table.numbers("ratio"), strict=True):
            by_region[as_typed(name)].append(np.log(max(ratio, 1e-3)))
    return {name: float(np.mean(logs)) for name, logs in by_region.items()}


def _warn_of_regions(terms: SubjectTerms) -> None:
    """Among hundreds of regions chance moves some ratios that far, so the subjects must also agree."""
    by_subject = [_log_ratios(own) for own in terms.values()]
    shared = {
        name: [own[name] for own in by_subject] for name in by_subject[0] if all(name in own for own in by_subject)
    }
    ratios = {name: float(np.exp(np.median(logs))) for name, logs in shared.items()}
    unsteady = [
        f"{name} ({ratio:.2f}-fold)"
        for name, ratio in ratios.items()
        if _is_unsteady(ratio) and stats.ttest_1samp(shared[name], 0).pvalue < ALPHA / len(shared)
    ]
    if unsteady:
        notes.warn(
            f"the variance of {notes.listing(unsteady, 6)} changes with the modulator. {_LOOKS_MODULATED} their links "
            "prove no change of coupling."
        )


def _add_links(results: Results[Any], case: CaseKey, network: NetworkMatrices, is_comparison: bool) -> None:
    names, stat = network.by_measure["modseed2vox"][0], network.correction
    matrices = network.among(names)
    change, difference = matrices["modseed2vox"], matrices["moddiff"]
    of_pair = {kind: np.fmin(own, own.T) if kind != "effect" else own for kind, own in difference.items()}
    is_found = change[stat] < ALPHA
    is_link = is_found | (leads(difference["effect"], difference[stat], ALPHA) & ~is_found.T)
    columns = {
        measure + ("" if kind == "effect" else f"_{kind}"): own[kind][is_link].tolist()
        for measure, own in (("modseed2vox", change), ("moddiff", of_pair))
        for kind in dict.fromkeys(("effect", "p", "pfwe", stat))
    }
    ends = np.array(names)[np.argwhere(is_link)].tolist()
    for source, target in ends if is_comparison else ():
        sides = network.sides_at("modseed2vox", source, target)
        for side, mean in zip(sides.names, sides.means.tolist(), strict=True):
            columns.setdefault(f"mean_{side}", []).append(mean)
    results.add_table(
        case.entities,
        "links",
        ["source", "target", *columns],
        [[*pair, *numbers] for pair, *numbers in zip(ends, *columns.values(), strict=True)],
        Description=f"Each link from a source to a target whose modseed2vox or moddiff has {stat} < {ALPHA:g}",
    )


HOOKS = ModulationHooks()
