"""What `--method ica` adds to the group's report: the counts of links, and the group's components."""

from collections.abc import Iterator

import numpy as np

from gcm_bids import notes
from gcm_bids.methods.ica.link_counts import links_table
from gcm_bids.methods.ica.summary import COMPONENT_LINKS, GROUP_COMPONENTS, SubjectLinks
from gcm_bids.reports.blocks import Block, Folded, Heading, Paragraph, Picture
from gcm_bids.reports.figures.brain import Layer, View
from gcm_bids.reports.sections.group_seeds import path_in_words
from gcm_bids.reports.sections.method_hooks import GroupSection
from gcm_bids.reports.text.phrases import capitalised
from gcm_bids.reports.text.signs import DIFFERENCE
from gcm_bids.store.records import Record

_MOST_COMPONENTS = 20


class IcaSection(GroupSection):
    def cohort_blocks(self, record: Record) -> Iterator[Block]:
        if counts := record.summaries(COMPONENT_LINKS):
            yield from _component_links(counts)
        if GROUP_COMPONENTS in record.listed("components"):
            yield from _group_components(record)


def _component_links(components: list[SubjectLinks]) -> Iterator[Block]:
    yield Heading("Links between independent components")
    yield Paragraph(
        "Components differ between subjects, so their links are counted, not tested. links.tsv has each subject."
    )
    for group in dict.fromkeys(each["Group"] for each in components):
        links = [each["Links"] for each in components if each["Group"] == group]
        yield links_table(links, f"{capitalised(group)}: mean significant links")


def _group_components(record: Record) -> Iterator[Block]:
    maps = record.geometry.read_maps(record.paths("components", GROUP_COMPONENTS))
    yield Heading("Group ICA", notes.count(len(maps), "component"))
    yield Paragraph(
        "To test the links between these, run the participant level with --method network --atlas "
        f"{path_in_words(record, 'components', GROUP_COMPONENTS)}, and then the group level."
    )
    layers = [
        Layer(f"IC{number:02d}", np.where(np.abs(z) > 2.5, z, 0), DIFFERENCE, is_thresholded=True)
        for number, z in enumerate(maps[:_MOST_COMPONENTS], start=1)
    ]
    picture = Picture(GROUP_COMPONENTS, View(record).figure(layers), "At |z| > 2.5, the strongest first.")
    yield Folded(f"The first {notes.count(len(layers), 'component')}", [picture])


SECTION = IcaSection()
