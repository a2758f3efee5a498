"""What `--method coherency` adds to the reports of differences and of the group."""

from collections.abc import Iterable, Mapping

from gcm_bids.model.comparison import Comparison
from gcm_bids.reports.blocks import Block, Paragraph
from gcm_bids.reports.sections.method_hooks import GroupSection

_DELAY_DIFFERENCE = Paragraph(
    "The difference in delay is the result that a fixed vascular lag cannot explain: that lag cancels, provided that "
    "both sides have blocks of the same length and about as much data.",
    is_caveat=True,
)


class CoherencySection(GroupSection):
    def caveats(self, measure: str, comparison: Comparison, facts: Mapping[str, float]) -> Iterable[Block]:
        return [_DELAY_DIFFERENCE] if measure == "delay" and comparison.within else []

    def caption(self, measure: str) -> str:
        return "Effects are in seconds, and mean nothing where there is no coherence." if measure == "delay" else ""


SECTION = CoherencySection()
