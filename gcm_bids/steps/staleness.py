"""Which of a subject's results its page must not show as current."""

from collections.abc import Sequence

from gcm_bids import notes
from gcm_bids.reports.page_state import Stale
from gcm_bids.settings import Settings
from gcm_bids.store.commands import cause_in_words, renewing_commands
from gcm_bids.store.outdated import InputWatch, Outdated
from gcm_bids.store.publishing import REPLACED
from gcm_bids.store.records import Record
from gcm_bids.store.sources import ANY_UNIT
from gcm_bids.store.units import Unit


def stale_in_subject(records: Sequence[Record], settings: Settings) -> list[Stale]:
    """Returns the results whose inputs have changed or gone, and the differences that were made from those."""
    if settings.out_dir.parent.name == REPLACED:  # all is outdated there, and nothing is to be renewed
        return []
    outdated = InputWatch(settings).outdated(records)
    causes = [(each.record, list(each.record.units), [each]) for each in outdated]
    causes += [
        (record, [name], behind)
        for record in records
        for name, unit in record.units.items()
        if (behind := outdated_sources(unit, outdated))
    ]
    return [
        Stale(
            record.name,
            tuple(names),
            f"{notes.listing(names, 3)} of {record.key}",
            cause_in_words(own),
            " && ".join(renewing_commands(own, settings)),
        )
        for record, names, own in causes
    ]


def outdated_sources(unit: Unit, outdated: Sequence[Outdated]) -> list[Outdated]:
    """Returns those of the `outdated` results that a difference or a group result was made from."""
    sources = unit.get("Sources", {})
    return [
        each for each in outdated if not {*each.record.units, ANY_UNIT}.isdisjoint(sources.get(each.record.name, {}))
    ]
