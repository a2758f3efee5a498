"""Which participant outputs make up each group analysis."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gcm_bids import notes
from gcm_bids.errors import DataError, MissingError
from gcm_bids.io.analysis import Analysis, find_analyses
from gcm_bids.io.dataset import subject_labels
from gcm_bids.io.discovery import NATIVE_SPACES, is_selected
from gcm_bids.io.scan import file_stamp
from gcm_bids.measures.catalogue import MEASURES
from gcm_bids.settings import Settings
from gcm_bids.settings.declare import flag
from gcm_bids.settings.options import OPTIONS


@dataclass(frozen=True)
class Cohort:
    """The finished analyses of one task in one space."""

    entities: dict[str, str]
    records: dict[str, tuple[Path, ...]]  # by subject, one for each session
    tested: tuple[dict[str, str], ...]  # the entities of each map to test
    left_out: dict[str, str]  # the reason, by subject
    stamp: tuple[tuple[int, int], ...]

    def analyses(self, out_dir: Path) -> dict[str, list[Analysis]]:
        return {subject: [Analysis.read(out_dir, p) for p in paths] for subject, paths in self.records.items()}


def find_cohorts(settings: Settings) -> list[Cohort]:
    out_dir = settings.out_dir
    known = {label for root in (out_dir, settings.bids_dir) if root.is_dir() for label in subject_labels(root)}
    if unknown := set(settings.participant_label) - known:
        raise MissingError(
            f"There is no {notes.listing(f'sub-{s}' for s in sorted(unknown))}. Check --participant-label."
        )
    subjects = sorted(settings.participant_label or known)
    found = [a for s in subjects for a in find_analyses(out_dir, f"sub-{s}") if is_selected(a.entities, settings)]
    found = [analysis for analysis in found if "task" in analysis.entities]
    finished = [analysis for analysis in found if analysis.is_finished and _in_wanted_space(analysis, settings.space)]
    if not finished:
        raise MissingError(
            f"{out_dir} holds no finished participant results that match. Run the participant level into that folder "
            "first, and check --task-id, --session-label and --space."
        )
    cohorts = []
    for task in sorted({analysis.entities["task"] for analysis in finished}):
        unfinished = {a.entities["sub"] for a in found if not a.is_finished and a.entities["task"] == task}
        analyses = [a for a in finished if a.entities["task"] == task and a.entities["sub"] not in unfinished]
        left_out = dict.fromkeys(subjects, f"no results for task-{task}")
        left_out |= dict.fromkeys(unfinished, "its participant level failed or has not finished")
        cohorts += [_cohort(in_space, left_out) for in_space in _by_space(analyses)]
    return cohorts


def _in_wanted_space(analysis: Analysis, wanted: str) -> bool:
    if wanted == "native":
        return analysis.entities.get("space", "") in NATIVE_SPACES
    return wanted == "auto" or set(wanted.split(":")) <= set(analysis.content["Space"].split(":"))


def _by_space(analyses: list[Analysis]) -> list[list[Analysis]]:
    """The template spaces that every subject has."""
    by_space = defaultdict(list)
    for analysis in analyses:
        by_space[analysis.entities.get("space", "")].append(analysis)
    everyone = {analysis.entities["sub"] for analysis in analyses}
    shared = [
        members
        for space, members in by_space.items()
        if space not in NATIVE_SPACES and {analysis.entities["sub"] for analysis in members} == everyone
    ]
    if analyses and not shared:
        raise DataError(
            f"The maps of task-{analyses[0].entities['task']} are not in one template space: "
            f"{_who_has_what(analyses, lambda analysis: analysis.content['Space'])}. Native-space voxels do not "
            "correspond between subjects. Run the participant level with one template as --space."
        )
    return shared


def _cohort(analyses: list[Analysis], reasons: dict[str, str]) -> Cohort:
    require_agreement(analyses, "are in different spaces", lambda analysis: analysis.content["Space"])
    for name, declared in OPTIONS.items():
        if declared.section.changes_effects:
            require_agreement(analyses, f"were made with different {flag(name)}", _setting(name))
    tested: list[dict[str, str]] = []
    for analysis in analyses:
        for entities in analysis.listed("statmap"):
            if entities["stat"] == "effect" and MEASURES[entities["meas"]].is_directed and entities not in tested:
                tested.append(entities)
    for name in dict.fromkeys(entities["seed"] for entities in tested):
        having = [analysis for analysis in analyses if seed_summary(analysis, name)]
        require_agreement(having, f"define the seed {name} differently", _seed_definition(name))

    records = defaultdict(list)
    for analysis in analyses:
        records[analysis.entities["sub"]].append(analysis.path)
    return Cohort(
        entities={key: analyses[0].entities[key] for key in ("task", "space")},
        records={subject: tuple(paths) for subject, paths in records.items()},
        tested=tuple(tested),
        left_out={subject: reason for subject, reason in reasons.items() if subject not in records},
        stamp=file_stamp([analysis.path for analysis in analyses]),
    )


def seed_summary(analysis: Analysis, name: str) -> dict[str, Any]:
    return next((seed for seed in analysis.summaries("seeds") if seed["Name"] == name), {})


def _setting(name: str) -> Callable[[Analysis], Any]:
    return lambda analysis: analysis.settings.get(name, "the default")


def _seed_definition(name: str) -> Callable[[Analysis], Any]:
    return lambda analysis: seed_summary(analysis, name)["Definition"]


def require_agreement(analyses: list[Analysis], problem: str, value: Callable[[Analysis], Any]) -> None:
    if len({str(value(analysis)) for analysis in analyses}) > 1:
        raise DataError(
            f"The subjects' maps {problem}: {_who_has_what(analyses, value)}. Run the participant level again with "
            "the same options for all, or choose subjects with --participant-label."
        )


def _who_has_what(analyses: list[Analysis], value: Callable[[Analysis], Any]) -> str:
    subjects: dict[str, dict[str, None]] = defaultdict(dict)
    for analysis in analyses:
        subjects[str(value(analysis))][f"sub-{analysis.entities['sub']}"] = None
    return "; ".join(f"{text} for {notes.listing(labels)}" for text, labels in subjects.items())
