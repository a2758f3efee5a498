"""What `--method spectral` adds to the group level: its columns in a network's table of links."""

from gcm_bids.methods.group_hooks import GroupHooks
from gcm_bids.methods.spectral import METHOD
from gcm_bids.model.comparison import Contrast
from gcm_bids.model.keys import EffectKey, ResultKey
from gcm_bids.settings import Settings


class SpectralHooks(GroupHooks):
    def companions(self, key: EffectKey) -> list[EffectKey]:
        if key.method != "network" or key.measure != "dgc":
            return []
        return [EffectKey(key.case, name) for name, measure in METHOD.measures.items() if not measure.transpose_of]

    def consults(self, result: ResultKey, other: ResultKey, contrast: Contrast | None, settings: Settings) -> bool:
        return (result.method, other.method) == ("network", "spectral") and other.case.atlas == result.case.atlas


HOOKS = SpectralHooks()
