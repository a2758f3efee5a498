"""What `--modulator` adds to the group's report."""

from collections.abc import Iterable, Mapping

from gcm_bids.methods.modulation.section import modulation_caveat
from gcm_bids.model.comparison import Comparison
from gcm_bids.reports.blocks import Block
from gcm_bids.reports.sections.method_hooks import GroupSection


class ModulationSection(GroupSection):
    def caveats(self, measure: str, comparison: Comparison, facts: Mapping[str, float]) -> Iterable[Block]:
        return [modulation_caveat(facts["SeedVarianceRatio"])] if measure == "modseed2vox" and facts else []


SECTION = ModulationSection()
