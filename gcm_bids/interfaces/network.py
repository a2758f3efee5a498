"""The node of `--method network`."""

import numpy as np

from gcm_bids import notes
from gcm_bids.errors import concerning
from gcm_bids.interfaces.conditions import conditionings, selections
from gcm_bids.interfaces.links import Links, Nodes, add_series, describe_links
from gcm_bids.interfaces.method import MethodStep
from gcm_bids.interfaces.series import Recording, Seed
from gcm_bids.io.atlas import atlas_label, read_regions
from gcm_bids.io.names import for_subject, spelled_out
from gcm_bids.io.results import Results
from gcm_bids.settings import Settings


class RegionNetwork(MethodStep):
    """Every measure between the regions of the atlas, or between the seeds."""

    def analyse(self, recording: Recording, seeds: tuple[Seed, ...], settings: Settings) -> Results:
        results, (label, nodes) = Results("network"), _regions(recording, seeds, settings)
        for condition, timeline in selections(recording, settings):
            entities = {"seg": label} | condition
            with concerning(f"{spelled_out(entities)}: "):
                Links(results, entities, nodes, timeline, settings).add_all()
                for given_entities, _, given in conditionings(recording, seeds, settings)[1:]:
                    others = nodes.apart_from(given)
                    if len(others.names) > 1:
                        Links(results, entities, others, timeline, settings).add_pairwise(given_entities, given)
                    else:
                        notes.warn(f"There is no network {spelled_out(given_entities)}: fewer than two regions remain.")
        add_series(results, {"seg": label}, nodes, recording.timeline)
        describe_links(settings)
        return results


def _regions(recording: Recording, seeds: tuple[Seed, ...], settings: Settings) -> tuple[str, Nodes]:
    """The network's label in file names, and its nodes."""
    label, columns = "seeds", {seed.name: seed.columns for seed in seeds}
    if settings.atlas:
        label = atlas_label(for_subject(settings.atlas, ""))
        columns = read_regions(for_subject(settings.atlas, recording.scan.entities["sub"]), recording.geometry)
    series = np.reshape([recording.mean_series(each) for each in columns.values()], (-1, len(recording.data)))
    return label, Nodes(list(columns), series.T, recording.scan.tr)
