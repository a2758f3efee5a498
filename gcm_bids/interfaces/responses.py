"""The node that deconvolves the event-related responses of a seed and its strongest partners."""

import numpy as np
from nipype.interfaces.base import File

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.errors import GcmError
from gcm_bids.interfaces.base import load_result
from gcm_bids.interfaces.method import MethodInputs, MethodStep
from gcm_bids.interfaces.series import Recording, Seed
from gcm_bids.io.results import Results
from gcm_bids.prepare.events import trial_types
from gcm_bids.prepare.responses import fir_responses
from gcm_bids.settings import Settings

_MOST_TYPES = 12
_PARTNER_SIZE = 10


class _ResponseInputs(MethodInputs):
    maps = File(exists=True, mandatory=True, desc="the result of GrangerMaps")


class EventResponses(MethodStep):
    """Finite impulse responses, with standard errors, to each trial type."""

    input_spec = _ResponseInputs

    def analyse(self, recording: Recording, seeds: tuple[Seed, ...], settings: Settings) -> Results:
        results, maps = Results("responses"), load_result(self.inputs.maps)
        try:
            events = [run.events() for run in recording.scan.runs]
            if not 0 < len(trial_types(events)) <= _MOST_TYPES:
                return results
            for seed in seeds:
                regions = {"seed": seed.columns} | _partners(seed, maps)
                series = [
                    np.column_stack(
                        [recording.before_denoising(index, columns).mean(axis=1) for columns in regions.values()]
                    )
                    for index in range(len(events))
                ]
                rows = [
                    [trial_type, region, time, estimate, error]
                    for trial_type, response in fir_responses(series, recording.glm_runs(), events).items()
                    for column, region in enumerate(regions)
                    for time, estimate, error in zip(
                        response.times, response.estimate[:, column], response.error[:, column], strict=True
                    )
                ]
                header = ["trial_type", "region", "time", "response", "standard_error"]
                results.add_table(
                    {"seed": seed.name},
                    "responses",
                    header,
                    rows,
                    Description="Deconvolved responses, in the image's units",
                )
                results.summaries.append({"Seed": seed.name})
        except GcmError as error:  # they are an aid to reading the maps, and no reason to lose those
            notes.inform(f"Event-related responses were not estimated. {error}")
        return results


def _partners(seed: Seed, maps: Results) -> dict[str, Array]:
    """The strongest columns of each sign in the seed's plain trgc maps: lags, and not unequal noise."""
    wanted = {"seed": seed.name, "meas": "trgc", "stat": "effect"}.items()
    effects = [o.content for o in maps.outputs if wanted <= o.entities.items() and "given" not in o.entities]
    effect = np.mean(np.array(effects), axis=0)
    effect[seed.columns] = 0
    partners = {}
    for name, signed in (("source", -effect), ("target", effect)):
        strongest = np.argsort(-signed)[:_PARTNER_SIZE]
        if signed.max() > 0:
            partners[name] = np.sort(strongest[signed[strongest] >= signed.max() / 2])
    return partners
