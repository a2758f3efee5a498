"""What `--method spectral` adds to the group level: its columns in a network's table of links."""

from gcm_bids.effects.counterparts import digests_beside
from gcm_bids.methods.group_hooks import GroupHooks
from gcm_bids.methods.spectral import METHOD
from gcm_bids.model.keys import EffectKey, ResultKey
from gcm_bids.settings import Settings
from gcm_bids.store.units import Sources


class SpectralHooks(GroupHooks):
    def companions(self, key: EffectKey) -> list[EffectKey]:
        if key.method != "network" or key.measure != "dgc":
            return []
        return [EffectKey(key.case, name) for name, measure in METHOD.measures.items() if not measure.transpose_of]

    def outside_inputs(self, result: ResultKey, sources: Sources, settings: Settings) -> list[object]:
        if result.method != "network":
            return []
        return [digests_beside(sources, settings.out_dir, lambda key: key.method == "spectral" and not key.case.is_map)]


HOOKS = SpectralHooks()
