"""Refusing to combine analyses that were made in different ways."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from gcm_bids import notes
from gcm_bids.errors import DataError
from gcm_bids.io.analysis import Analysis
from gcm_bids.settings.declare import flag
from gcm_bids.settings.options import OPTIONS


def require_same_making(analyses: list[Analysis]) -> None:
    """Refuse to combine results that differ in anything that changes an effect."""
    require_agreement(analyses, "are in different spaces", lambda analysis: analysis.content["Space"])
    for name, declared in OPTIONS.items():
        if declared.section.changes_effects or declared.changes_effects:
            using = [a for a in analyses if not declared.methods or set(declared.methods) & set(a.settings["method"])]
            require_agreement(using, f"were made with different {flag(name)}", _setting(name))
    for kind, noun in (("seeds", "seed"), ("conditions", "condition")):
        for name in dict.fromkeys(each["Name"] for analysis in analyses for each in analysis.summaries(kind)):
            having = [analysis for analysis in analyses if analysis.named(kind, name)]
            require_agreement(having, f"define the {noun} {name} differently", _definition(kind, name))


def _setting(name: str) -> Callable[[Analysis], Any]:
    return lambda analysis: analysis.settings.get(name, "the default")


def _definition(kind: str, name: str) -> Callable[[Analysis], Any]:
    return lambda analysis: analysis.named(kind, name)["Definition"]


def require_agreement(analyses: list[Analysis], problem: str, value: Callable[[Analysis], Any]) -> None:
    if len({str(value(analysis)) for analysis in analyses}) > 1:
        raise DataError(
            f"The maps {problem}: {who_has_what(analyses, value)}. Run the participant level again with the same "
            "options for all, or choose subjects with --participant-label."
        )


def who_has_what(analyses: list[Analysis], value: Callable[[Analysis], Any]) -> str:
    subjects: dict[str, dict[str, None]] = defaultdict(dict)
    for analysis in analyses:
        subjects[str(value(analysis))][f"sub-{analysis.entities['sub']}"] = None
    return "; ".join(f"{text} for {notes.listing(labels)}" for text, labels in subjects.items())
