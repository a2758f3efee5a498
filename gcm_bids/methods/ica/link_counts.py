"""Tables of the links between the components of each condition."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from gcm_bids.model.summaries import LinkCount, SubjectLinks
from gcm_bids.reports.blocks import Block, Heading, Listing, Paragraph, capitalised


def component_links(components: list[SubjectLinks]) -> Iterator[Block]:
    yield Heading("Links between independent components")
    yield Paragraph(
        "Components differ between subjects, so their links are counted, not tested. links.tsv has each subject."
    )
    for group in dict.fromkeys(each["Group"] for each in components):
        links = [each["Links"] for each in components if each["Group"] == group]
        yield links_table(links, f"{capitalised(group)}: mean significant links")


def links_table(subjects: list[list[LinkCount]], what: str) -> Listing:
    counts = mean_counts(link for links in subjects for link in links)
    targets = list(dict.fromkeys(key[2] for key in counts))
    rows = [
        [during, source, *(f"{counts.get((during, source, target), 0):.3g}" for target in targets)]
        for during, source in dict.fromkeys(key[:2] for key in counts)
    ]
    return Listing(
        ["During", "From", *(f"to {target}" for target in targets)],
        rows,
        f"{what} between the conditions' components, by dgc alone, which is no evidence of a direction. A component "
        "that matches several "
        "conditions counts for each.",
    )


def mean_counts(links: Iterable[LinkCount]) -> dict[tuple[str, str, str], float]:
    counts = defaultdict(list)
    for link in links:
        counts[link["during"], link["from"], link["to"]].append(link["links"])
    return {key: float(np.mean(numbers)) for key, numbers in counts.items()}
