"""Files that are there and do not apply, with the reason, so that no message claims that they are absent."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from gcm_bids import notes
from gcm_bids.io.names import parse_name


def near_misses(image: Path, files: Iterable[Path], suffixes: Sequence[str], extension: str, **own: str) -> str:
    """Returns a sentence on the companions of `image` that inheritance passes over, without those of other runs."""
    own, reasons = parse_name(image)[0] | own, {}
    for path in files:
        theirs, suffix, ending = parse_name(path)
        if suffix.lower().rstrip("s") not in [each.rstrip("s") for each in suffixes] or "atlas" in theirs:
            continue
        if ending == ".json" != extension or (extension == ".json" and "json" not in ending.lower()):
            continue
        differing = {key: value for key, value in theirs.items() if own.get(key) != value}
        if any(key in own and _loosely(own[key]) != _loosely(value) for key, value in differing.items()):
            continue
        if differing:
            key, value = next(iter(differing.items()))
            reasons[path] = f"it has {key}-{value}, and the image " + (f"{key}-{own[key]}" if key in own else "has not")
        elif suffix not in suffixes or ending != extension:
            reasons[path] = f"its name must end in {suffixes[0]}{extension}"
        else:
            reasons[path] = f"it must lie in {image.parent.name}, or in a folder above that"
    return in_words(reasons)


def in_words(reasons: dict[Path, str]) -> str:
    listed = notes.listing((f"{path.name} ({reason})" for path, reason in reasons.items()), 4)
    return f"These files nearly match, and are not used: {listed}." if reasons else ""


def _loosely(label: str) -> str:
    return label.lower().lstrip("0")
