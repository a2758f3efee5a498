"""Each side of a comparison, where it differs: as a table and as a picture."""

from collections.abc import Iterator, Sequence

from gcm_bids.registry import MEASURES
from gcm_bids.reports.blocks import Listing, Picture
from gcm_bids.reports.figures.group_charts import sides_figure
from gcm_bids.reports.findings.model import FURTHER, MOST_PLACES, UNNAMED, Finding
from gcm_bids.reports.text.phrases import capitalised, probability
from gcm_bids.reports.text.places import clause, mean_in_words

_MOST_PANELS = 4


def sides_listing(findings: Sequence[Finding]) -> Iterator[Listing]:
    """The findings are of one case of a comparison. Links that a firmer finding tells of come only where none does."""
    told = [each for each in findings if each.places and each.kind != FURTHER] or findings
    if not (places := [(each, place) for each in told for place in each.places][:MOST_PLACES]):
        return
    names = list(dict.fromkeys(side.name for _, place in places for side in place.sides))
    header = ["Found by", "What differs", "Change", *(["Mean of"] if names else []), *names, "Corrected p"]
    rows = []
    for finding, place in places:
        means = {side.name: mean_in_words(side) for side in place.sides}
        number = "" if place.cluster is None else f", cluster {place.cluster}"
        start = "the seed" if number else place.source
        row = [finding.measure + number, clause(finding, place), finding.change or "not tested"]
        origin = f" from {start}" if place.sides and MEASURES[place.sides_of].is_lead else ""
        row += [place.sides_of + origin if place.sides else ""] if names else []
        rows.append([*row, *(means.get(name, "") for name in names), probability(place.p or 0)])
    total = sum(each.count for each in told)
    more = f"The first {len(rows)} of {total:,}. " if total > len(rows) else ""
    yield Listing(header, rows, more + ("Means have their 95 % intervals; sides.tsv has all." if names else ""))


def sides_picture(findings: Sequence[Finding]) -> Iterator[Picture]:
    """Of the strongest places that the sentences name."""
    places = [(each, place) for each in findings if each.kind not in UNNAMED for place in each.places if place.sides]
    if places:
        first = places[0][0]
        filled = ", filled where one end clearly leads" if MEASURES[places[0][1].sides_of].is_lead else ""
        caption = (
            f"{capitalised(str(first.comparison))}: each side's mean and its 95 % interval{filled}. These data chose "
            "the places, so the sides look further apart than they are."
        )
        entities = first.key.entities | {"desc": first.key.entities.get("desc", "") + "sides"}
        yield Picture(entities, sides_figure([place for _, place in places[:_MOST_PANELS]]), caption, illustrates=first)
