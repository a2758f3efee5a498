"""Group ICA, from what each subject's own job has left, so that no BOLD run is read again."""

from typing import Any

from gcm_bids import notes
from gcm_bids.inputs.space.names import NATIVE_SPACES
from gcm_bids.measures.ica import MOST_ITERATIONS, group_ica
from gcm_bids.model.geometry import Geometry
from gcm_bids.model.results import GROUP_COMPONENTS, Results
from gcm_bids.settings import Settings
from gcm_bids.store.records import Record

_OWN = {"seg": "ica"}


def with_subspaces(by_subject: dict[str, list[Record]]) -> list[list[Record]]:
    """Each subject's records that can serve; none unless several subjects lie on one grid or mesh in a template."""
    having = [own for each in by_subject.values() if (own := [r for r in each if _OWN in r.listed("subspace")])]
    if len(having) < 2:
        return []
    first = having[0][0]
    is_shared = all(record.read_geometry().corresponds_to(first.geometry) for own in having for record in own)
    if first.entities.get("space", "") in NATIVE_SPACES or not is_shared:
        notes.inform("There is no group ICA, since the subjects do not share a template and a grid.")
        return []
    return having


def add_group_components(
    results: Results[Any], having: list[list[Record]], geometry: Geometry, settings: Settings
) -> None:
    n_components = min(record.settings["n_components"] for own in having for record in own)
    subspaces = (geometry.read_maps(r.paths("subspace", _OWN)) / len(own) ** 0.5 for own in having for r in own)
    components = group_ica(subspaces, n_components, settings.random_seed)
    if not components.converged:
        notes.inform(f"Group ICA did not converge in {MOST_ITERATIONS} iterations, as is usual where some are noise.")
    description = "The group's components as z, the strongest first. Give this file as --atlas of --method network."
    results.add_map(GROUP_COMPONENTS, "components", components.maps.T, Description=description)
    notes.describe(
        f"The subjects' leading principal components were joined, and spatial FastICA [@fastica] found "
        f"{len(components.maps)} components in them."
    )
