"""Names, titles and numbers in words, for any sentence or caption."""

import statistics
from collections.abc import Iterable, Mapping, Sequence

from gcm_bids import notes
from gcm_bids.inputs.atlases.anatomy import NEAR
from gcm_bids.io.names import without
from gcm_bids.store.records import Record

_ENTITY_NOUNS = {"ses": "session", "cond": "condition", "acq": "acquisition", "seg": "atlas", "mod": "modulator"}


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def joined(parts: Sequence[str], word: str = "and") -> str:
    """Returns `a, b and c`."""
    return f" {word} ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def entities_in_words(pairs: Iterable[tuple[str, str]]) -> list[str]:
    return [f"{_ENTITY_NOUNS.get(key, key)} {value}" for key, value in pairs if key != "sub"]


def title_of(entities: Mapping[str, str]) -> str:
    return capitalised(", ".join(entities_in_words(entities.items())))


def record_title(record: Record, others: Sequence[Record] = ()) -> str:
    """Where `others` has another batch of the same scan, the title also says what this one holds."""
    if record.comparison:
        title = f"{capitalised(str(record.comparison))}. {title_of(without(record.entities, 'contrast', 'by'))}"
    else:
        title = title_of(record.entities) or ("Table of series" if "RepetitionTime" in record.content else "Diffusion")
    if sum(other.path == record.path for other in others) < 2:
        return title
    methods = dict.fromkeys(result.method for result in record.results)
    pairs = dict.fromkeys(pair for result in record.results for pair in result.case.entities.items())
    return f"{title}: {notes.listing([*methods, *entities_in_words(pairs)], 6)}"


def located(region: str) -> str:
    """Returns `in the left insula`, or `near the left insula` for a name that begins with `near`."""
    return (
        f"near {with_article(region.removeprefix(NEAR))}" if region.startswith(NEAR) else f"in {with_article(region)}"
    )


def with_article(name: str) -> str:
    """The built-in atlases' names take an article, and a user's may be anything."""
    return f"the {name}" if name.startswith(("left ", "right ", "brain stem")) and " area " not in name else name


def probability(p: float) -> str:
    return f"{p:.1e}" if p < 0.001 else f"{p:.3f}"


def median_and_range(values: Iterable[float], form: str) -> str:
    ordered = sorted(values)
    low, high = ordered[0], ordered[-1]
    return (
        f"{low:{form}}"
        if low == high
        else f"a median of {statistics.median(ordered):{form}} (range {low:{form}} to {high:{form}})"
    )
