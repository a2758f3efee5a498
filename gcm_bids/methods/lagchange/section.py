"""One side has nothing to show. The sections on differences and on the group show the change."""

from collections.abc import Iterable

from gcm_bids.reports.blocks import Block
from gcm_bids.store.records import Record


def section(record: Record) -> Iterable[Block]:
    return ()
