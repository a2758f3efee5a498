"""What the participant level says of earlier results that have outlived their inputs."""

from collections.abc import Collection, Sequence

from gcm_bids import notes
from gcm_bids.group.page_notice import flag_outdated_sources
from gcm_bids.inputs.bids.dataset import subject_labels
from gcm_bids.reports.page_state import add_notice
from gcm_bids.settings import Settings
from gcm_bids.steps.staleness import stale_in_subject
from gcm_bids.store.commands import outdated_in_words
from gcm_bids.store.outdated import InputWatch, Outdated
from gcm_bids.store.records import find_records
from gcm_bids.workflows.planning.subjects import SubjectPlan


class OutdatedResults:
    """Gathers them from subject after subject, so that they are told once."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._watch = settings, InputWatch(settings)
        self._outdated: list[Outdated] = []
        self._seen: set[str] = set()
        self._finished: set[str] = set()  # whose pages their graphs have seen to

    def look_at(self, plans: Sequence[SubjectPlan], have_failed: Collection[str] = ()) -> None:
        """After these have run, or in place of that. What a plan makes is current, unless its subject has failed."""
        for plan in plans:
            subject = plan.key.subject
            made = set() if subject in have_failed else plan.results
            self._seen.add(subject)
            self._finished |= {subject} if plan.record_keys else set()
            records = find_records(self._settings.out_dir, plan.key.folder_name)
            others = ((record, [name for name in record.units if (record.key, name) not in made]) for record in records)
            self._outdated += self._watch.outdated(record.only(names) for record, names in others if names)

    def tell(self) -> None:
        """Also of the subjects that only the output folder has. Pages that no graph has made again get a notice."""
        settings, out_dir = self._settings, self._settings.out_dir
        if out_dir.is_dir() and not settings.participant_label:
            for subject in sorted(set(subject_labels(out_dir)) - self._seen):
                self._outdated += self._watch.outdated(find_records(out_dir, f"sub-{subject}"))
        for warning in outdated_in_words(self._outdated, settings):
            notes.warn(warning)
        if settings.dry_run:
            return
        flag_outdated_sources(self._outdated, settings)
        for subject in sorted({each.record.key.subject for each in self._outdated} - self._finished):
            for each in stale_in_subject(find_records(out_dir, f"sub-{subject}"), settings):
                add_notice(out_dir, f"sub-{subject}", each.in_words)
