"""The section of `--method network`."""

from collections.abc import Iterator

from gcm_bids.methods.network.links_section import subject_networks
from gcm_bids.methods.network.summary import NETWORK
from gcm_bids.reports.blocks import Block
from gcm_bids.store.records import Record


def section(record: Record) -> Iterator[Block]:
    yield from subject_networks(record, record.summaries(NETWORK))
