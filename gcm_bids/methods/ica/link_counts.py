"""Tables of the links between the components of each condition."""

from gcm_bids.methods.ica.summary import LinkCount, mean_counts
from gcm_bids.reports.blocks import Listing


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
