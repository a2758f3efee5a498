"""`gcm_tools gather`: loose tables of regional series, renamed to BIDS and otherwise unchanged."""

from gcm_bids.inputs.producers.declaration import Producer

PRODUCER = Producer(name="gcm_tools gather", preprocesses=False)
