"""What `--modulator` adds to the group's report."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from gcm_bids.methods.modulation.section import LEAKS, modulation_caveat, modulation_matrices
from gcm_bids.model.comparison import Comparison
from gcm_bids.reports.blocks import Block, Heading, Listing, Paragraph
from gcm_bids.reports.findings.model import Finding
from gcm_bids.reports.reading.matrices import load_matrix
from gcm_bids.reports.sections.method_hooks import GroupSection, Tests
from gcm_bids.reports.sections.networks import arrows_picture, group_threshold, network_title
from gcm_bids.reports.sections.sides import sides_listing
from gcm_bids.reports.text.findings import summary
from gcm_bids.reports.text.phrases import probability
from gcm_bids.store.records import Record


class ModulationSection(GroupSection):
    def caveats(self, measure: str, comparison: Comparison, facts: Mapping[str, float]) -> Iterable[Block]:
        return [modulation_caveat(facts["SeedVarianceRatio"])] if measure == "modseed2vox" and facts else []

    def network(self, record: Record, tests: Tests, findings: Sequence[Finding]) -> Iterator[Block]:
        case, (text, stat, level) = findings[0].key.case, group_threshold(record, tests)
        p = {measure: load_matrix(record, case.entities, measure, stat) for measure in tests}
        of_links = [finding for finding in findings if finding.measure == "modseed2vox"]
        yield Heading(f"{network_title(case)}: change of each link", summary(of_links))
        yield Paragraph(text)
        yield Paragraph(LEAKS, is_caveat=True)
        yield from arrows_picture(record, p["modseed2vox"][0], of_links, {})
        places = [(finding.measure, place) for finding in findings for place in finding.places]
        if record.comparison:
            yield from sides_listing(findings)
        elif places:
            rows = [[name, at.source, at.target, f"{at.effect:.3g}", probability(at.p or 0)] for name, at in places]
            yield Listing(["Measure", "From", "To", "Change", stat], rows, "The strongest; links.tsv has all.")
        yield modulation_matrices(record, case, {measure: own < level for measure, (_, own) in p.items()})


SECTION = ModulationSection()
