"""Which participant outputs make up each group analysis."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from gcm_bids import notes
from gcm_bids.errors import DataError, MissingError, UsageError
from gcm_bids.io.agreement import require_same_making, who_has_what
from gcm_bids.io.analysis import Analysis, find_analyses
from gcm_bids.io.contrast import Contrast, resolve_contrast
from gcm_bids.io.dataset import subject_labels
from gcm_bids.io.discovery import NATIVE_SPACES, is_selected
from gcm_bids.io.effects import effect_terms
from gcm_bids.io.names import without
from gcm_bids.io.participants import Between, read_between
from gcm_bids.settings import Settings


@dataclass(frozen=True)
class Cohort:
    """The finished analyses that one group analysis draws on."""

    entities: dict[str, str]
    records: dict[str, tuple[Path, ...]]  # by subject
    contrast: Contrast | None
    between: Between
    families: tuple[dict[str, str], ...]  # the entities of each set of maps or matrices, such as one seed's
    has_maps: bool
    left_out: dict[str, str]  # the reason, by subject
    digests: dict[str, str]  # of each record, by its path in the output folder

    @property
    def comparison(self) -> str:
        """In words; empty for the test of a plain mean."""
        parts = [self.between.description if self.between.tested else None, self.contrast]
        return ", for ".join(map(str, filter(None, parts)))

    def analyses(self, out_dir: Path) -> dict[str, list[Analysis]]:
        return {subject: [Analysis.read(out_dir, path) for path in paths] for subject, paths in self.records.items()}


def find_cohorts(settings: Settings) -> list[Cohort]:
    out_dir = settings.out_dir
    known = {label for root in (out_dir, settings.bids_dir) if root.is_dir() for label in subject_labels(root)}
    if unknown := sorted(set(settings.participant_label) - known):
        raise MissingError(f"There is no {notes.listing(f'sub-{s}' for s in unknown)}. Check --participant-label.")
    subjects = sorted(settings.participant_label or known)
    found = [a for s in subjects for a in find_analyses(out_dir, f"sub-{s}") if is_selected(a.entities, settings)]
    found = [analysis for analysis in found if "task" in analysis.entities and "contrast" not in analysis.entities]
    in_template = [a for a in found if a.is_finished and a.entities.get("space", "") not in NATIVE_SPACES]
    done = [without(analysis.entities, "space") for analysis in in_template]
    found = [a for a in found if a.is_finished or without(a.entities, "space") not in done]  # a try in another space
    finished = [analysis for analysis in found if analysis.is_finished and _in_wanted_space(analysis, settings.space)]
    if not finished:
        raise MissingError(
            f"{out_dir} holds no finished fMRI results that match. Run the participant level into that folder first, "
            "and check --task-id, --session-label and --space."
        )
    between = read_between(settings, sorted({analysis.entities["sub"] for analysis in finished}))
    asked = [text for text in settings.contrast if text != between.group_contrast]
    present = [
        a.entities | entities for a in finished for suffix in ("statmap", "relmat") for entities in a.listed(suffix)
    ]

    contrasts = [resolve_contrast(text, present, between.groups or ()) for text in asked]
    contrasts = contrasts or _earlier_contrasts(finished, present, between)
    cohorts = []
    for contrast in [None, *dict.fromkeys(contrasts)]:
        by_task = defaultdict(list)
        for analysis in (a for a in found if contrast is None or contrast.involves(a.entities)):
            by_task[(contrast.replacing(analysis.entities) if contrast else analysis.entities)["task"]].append(analysis)
        for task, analyses in by_task.items():
            reasons = dict.fromkeys(subjects, f"it has no results for {contrast or 'task-' + task}")
            unfinished = {analysis.entities["sub"] for analysis in analyses if not analysis.is_finished}
            reasons |= between.left_out | dict.fromkeys(unfinished, "its participant level failed or has not finished")
            excluded = unfinished | set(between.left_out)
            usable = [a for a in analyses if a.entities["sub"] not in excluded and _in_wanted_space(a, settings.space)]
            cohorts += [_cohort(members, contrast, between, reasons) for members in _by_space(usable)]
    cohorts = [cohort for cohort in cohorts if cohort.records]
    for contrast in set(contrasts) - {cohort.contrast for cohort in cohorts}:
        problem = f"No subject has finished results for both sides of {contrast}."
        if asked:
            raise MissingError(f"{problem} To compare different people, use --group-column.")
        notes.warn(f"{problem} It is not tested.")
    if not cohorts:
        raise MissingError(f"No subject in {out_dir} is left to test. Finish the participant level first.")
    if all(len(cohort.records) == 1 and cohort.families for cohort in cohorts):
        raise DataError(
            f"A group needs at least 2 subjects, and only sub-{next(iter(cohorts[0].records))} has results. Add more."
        )
    return cohorts


def _earlier_contrasts(analyses: list[Analysis], present: list[dict[str, str]], between: Between) -> list[Contrast]:
    """Those that the participant level was given for any subject."""
    contrasts = []
    for text in dict.fromkeys(text for analysis in analyses for text in analysis.settings.get("contrast", [])):
        try:
            contrasts.append(resolve_contrast(text, present))
        except UsageError:
            if text != between.group_contrast:
                notes.warn(
                    f"The participant level's --contrast {text} is not tested: these results lack one of its sides."
                )
    return contrasts


def _in_wanted_space(analysis: Analysis, wanted: str) -> bool:
    if wanted == "native":
        return analysis.entities.get("space", "") in NATIVE_SPACES
    return wanted == "auto" or set(wanted.split(":")) <= set(analysis.content["Space"].split(":"))


def _has_maps(analyses: Sequence[Analysis]) -> bool:
    return any(key.suffix == "statmap" for analysis in analyses for key in effect_terms([analysis], None))


def _by_space(analyses: list[Analysis]) -> list[list[Analysis]]:
    """The spaces that every subject has. Maps need a template; named regions correspond anywhere."""
    by_space = defaultdict(list)
    for analysis in analyses:
        by_space[analysis.entities.get("space", "")].append(analysis)
    everyone = {analysis.entities["sub"] for analysis in analyses}
    shared = [
        members
        for space, members in by_space.items()
        if {a.entities["sub"] for a in members} == everyone and (space not in NATIVE_SPACES or not _has_maps(members))
    ]
    if analyses and not shared:
        raise DataError(
            f"The maps of task-{analyses[0].entities['task']} are not in one template space: "
            f"{who_has_what(analyses, lambda analysis: analysis.content['Space'])}. Native-space voxels do not "
            "correspond between subjects. Run the participant level with one template as --space; images that it "
            "cannot register need fMRIPrep first."
        )
    return shared


def _cohort(analyses: list[Analysis], contrast: Contrast | None, between: Between, reasons: dict[str, str]) -> Cohort:
    require_same_making(analyses)
    by_subject = defaultdict(list)
    for analysis in analyses:
        by_subject[analysis.entities["sub"]].append(analysis)
    keys = {subject: effect_terms(own, contrast) for subject, own in by_subject.items()}
    used = {s: own for s, own in by_subject.items() if keys[s] or (contrast is None and own[0].summaries("ica"))}
    entities = {key: value for key, value in analyses[0].entities.items() if key in ("task", "space")}
    entities = contrast.replacing(entities) if contrast else entities
    if between.label:
        entities["by" if contrast else "contrast"] = between.label
    return Cohort(
        entities=entities,
        records={subject: tuple(analysis.path for analysis in own) for subject, own in used.items()},
        contrast=contrast,
        between=between,
        families=tuple(map(dict, dict.fromkeys(key.items for own in keys.values() for key in own))),
        has_maps=_has_maps(analyses),
        left_out={subject: reason for subject, reason in reasons.items() if subject not in used},
        digests={analysis.name: analysis.digest for own in used.values() for analysis in own},
    )
