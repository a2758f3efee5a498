"""What `--method ica` adds to the group level: group ICA, and each subject's counts of links.

Group ICA uses what each subject's own job has left, so that no BOLD run is read again.
"""

from typing import Any

from gcm_bids import notes
from gcm_bids.effects.common_mask import add_common_mask
from gcm_bids.inputs.space.names import NATIVE_SPACES
from gcm_bids.measures.ica import MOST_ITERATIONS, group_ica
from gcm_bids.methods.group_hooks import GroupHooks, Pool, PooledResults
from gcm_bids.methods.ica.summary import COMPONENT_LINKS, GROUP_COMPONENTS, ICA, LinkCount, SubjectLinks, mean_counts
from gcm_bids.model.geometry import Geometry
from gcm_bids.model.keys import CaseKey
from gcm_bids.model.results import Results
from gcm_bids.settings import Settings
from gcm_bids.store.records import Record

_OWN = {"seg": "ica"}


class IcaHooks(GroupHooks):
    def summarise(self, pool: Pool, settings: Settings) -> PooledResults:
        results, geometry = Results(COMPONENT_LINKS), pool.geometry
        if not pool.comparison and (by_subject := _records_with_subspaces(pool)):
            geometry = geometry or add_common_mask(results, by_subject)
            _add_group_components(results, by_subject, geometry, settings.random_seed)
        _add_link_counts(results, pool)
        return PooledResults(results, geometry)


def _records_with_subspaces(pool: Pool) -> list[list[Record]]:
    """Returns each subject's; none unless several subjects lie on one grid or mesh in a template."""
    having = [own for each in pool.records.values() if (own := [r for r in each if _OWN in r.listed("subspace")])]
    if len(having) < 2:
        return []
    first = having[0][0]
    is_shared = all(record.read_geometry().corresponds_to(first.geometry) for own in having for record in own)
    if first.key.space in NATIVE_SPACES or not is_shared:
        notes.inform("There is no group ICA, since the subjects do not share a template and a grid.")
        return []
    return having


def _add_group_components(
    results: Results[Any], having: list[list[Record]], geometry: Geometry, random_seed: int
) -> None:
    n_components = min(record.settings["n_components"] for own in having for record in own)
    subspaces = (geometry.read_maps(r.paths("subspace", _OWN)) / len(own) ** 0.5 for own in having for r in own)
    components = group_ica(subspaces, n_components, random_seed)
    if not components.converged:
        notes.inform(f"Group ICA did not converge in {MOST_ITERATIONS} iterations, as is usual where some are noise.")
    description = "The group's components as z, the strongest first. Give this file as --atlas of --method network."
    results.add_map(GROUP_COMPONENTS, "components", components.maps.T, Description=description)
    notes.describe(
        f"The subjects' leading principal components were joined, and spatial FastICA [@fastica] found "
        f"{len(components.maps)} components in them."
    )


def _add_link_counts(results: Results[SubjectLinks], pool: Pool) -> None:
    """A subject's counts are averaged over its sessions."""
    groups = pool.comparison.groups
    for subject, records in pool.records.items():
        counts = mean_counts(link for record in records for link in _links_in(record))
        links: list[LinkCount] = [{"during": d, "from": a, "to": b, "links": n} for (d, a, b), n in counts.items()]
        if links:
            group = groups.name_of(subject) if groups else "all subjects"
            results.summaries.append(SubjectLinks(Subject=subject, Group=group, Links=links))
    if rows := [[f"sub-{each['Subject']}", *link.values()] for each in results.summaries for link in each["Links"]]:
        header = ["participant_id", *LinkCount.__annotations__]
        results.add_table(_OWN, "links", header, rows, Description="Significant links between components")


def _links_in(record: Record) -> list[LinkCount]:
    """Each summary lists the links of all conditions, some of which the record may no longer hold."""
    summaries = record.summaries(ICA)
    conditions = [CaseKey.of(summary["Entities"]).condition or "all" for summary in summaries]
    return [link for link in summaries[0]["Links"] if link["during"] in conditions] if summaries else []


HOOKS = IcaHooks()
