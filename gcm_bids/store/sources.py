"""The sources of a difference or of a group result: the results that it was made from."""

from typing import Any

from gcm_bids.store.units import Sources, digest_of

ANY_UNIT = "*"  # among the sources of a group result of format 1, which named no units


def sorted_sources(sources: Sources) -> list[tuple[str, str, str]]:
    """Returns the record, the name and the digest of each unit."""
    return sorted((record, name, digest) for record, units in sources.items() for name, digest in units.items())


def changed_sources(then: Sources, now: Sources) -> list[str]:
    """Returns the names of the records that no longer hold the units which they had then."""

    def is_there(record: str, name: str, digest: str) -> bool:
        units = now.get(record, {})
        return digest in units.values() if name == ANY_UNIT else units.get(name) == digest

    return list(dict.fromkeys(source[0] for source in sorted_sources(then) if not is_there(*source)))


def source_metadata(sources: Sources) -> dict[str, Any]:
    digests = {record: digest_of(sorted(units.items())) for record, units in sources.items()}
    return {"Sources": [f"bids::{record}" for record in sources], "SourceDigests": digests}
