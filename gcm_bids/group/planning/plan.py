"""Which finished results make up each group analysis."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby

from gcm_bids import __version__, notes
from gcm_bids.effects.agreement import require_comparable, who_has_what
from gcm_bids.effects.contrasts import Contrast, resolve_contrast
from gcm_bids.effects.terms import Derivation, effect_terms, sources_by_unit
from gcm_bids.errors import DataError, GcmError, MissingError, UsageError, concerning
from gcm_bids.group.planning.cohort import EVERY_SEED, Cohort
from gcm_bids.group.planning.participants import SubjectVariables, read_variables, with_quality
from gcm_bids.group.stats.inference import build_design
from gcm_bids.group.tables.quality import quality_of
from gcm_bids.inputs.bids.dataset import subject_labels
from gcm_bids.inputs.bids.discovery import is_selected
from gcm_bids.inputs.runs.scan import file_stamp
from gcm_bids.inputs.space.names import NATIVE_SPACES
from gcm_bids.io.names import both_hemispheres, file_stem, spelled_out, without
from gcm_bids.io.nifti import require_image
from gcm_bids.methods.ica.summary import ICA
from gcm_bids.model.summaries import Entities
from gcm_bids.settings import Settings
from gcm_bids.settings.declare import flag
from gcm_bids.settings.resources import require_memory
from gcm_bids.store.records import Record, find_records, read_records, sources_of
from gcm_bids.store.transaction import complete_interrupted
from gcm_bids.store.units import Unit, describe_unit, digest_of, sorted_sources, unit_entities, unit_name

_MANY_RELABELLINGS = 10**6
_Alike = dict[str, dict[str, Derivation]]  # by unit and subject


@dataclass
class GroupPlan:
    cohorts: list[Cohort] = field(default_factory=list)
    failures: list[tuple[Entities, GcmError]] = field(default_factory=list)  # which stop no other result


def plan_group(settings: Settings) -> GroupPlan:
    out_dir = settings.out_dir
    known = {label for root in (out_dir, settings.bids_dir) if root.is_dir() for label in subject_labels(root)}
    if unknown := sorted(set(settings.participant_label) - known):
        raise MissingError(f"There is no {notes.listing(f'sub-{s}' for s in unknown)}. Check --participant-label.")
    subjects = sorted(settings.participant_label or known)
    if not settings.dry_run:
        complete_interrupted(out_dir, ["group", *(f"sub-{subject}" for subject in subjects)])
    found = [a for s in subjects for a in find_records(out_dir, f"sub-{s}") if is_selected(a.entities, settings)]
    differences = [record for record in found if "contrast" in record.entities and record.is_finished]
    found = [record for record in found if "task" in record.entities and "contrast" not in record.entities]
    in_template = [a for a in found if a.is_finished and a.entities.get("space", "") not in NATIVE_SPACES]
    done = [without(record.entities, "space") for record in in_template]
    found = [a for a in found if a.is_finished or without(a.entities, "space") not in done]  # a try in another space
    finished = [record for record in found if record.is_finished and _in_wanted_space(record, settings.space)]
    if not finished:
        raise MissingError(
            f"{out_dir} holds no finished fMRI results that match. Run the participant level into that folder first, "
            "and check --task-id, --session-label, --analysis and --space."
        )
    if settings.group_mask and _has_maps(finished):
        with concerning("--mask: "):
            require_image(settings.group_mask)
    variables = read_variables(settings, sorted({record.entities["sub"] for record in finished}))
    asked = [text for text in settings.contrast if text != variables.group_contrast]
    present = [
        a.entities | entities for a in finished for suffix in ("statmap", "relmat") for entities in a.listed(suffix)
    ]

    contrasts = [resolve_contrast(text, present, variables.groups) for text in asked]
    contrasts = contrasts or _earlier_contrasts(finished + differences, present, variables)
    plan = GroupPlan()
    for contrast in [None, *dict.fromkeys(contrasts)]:
        by_task = defaultdict(list)
        for record in (a for a in found if contrast is None or contrast.involves(a.entities)):
            entities = contrast.replacing(record.entities) if contrast else record.entities
            by_task[entities["task"], entities.get("seg"), entities.get("analysis")].append(record)
        for (task, *_), records in by_task.items():
            reasons = dict.fromkeys(subjects, f"it has no results for {contrast or 'task-' + task}")
            unfinished = _failed_subjects(records)
            try:
                own = with_quality(variables, quality_of(records), settings.max_mean_fd)
            except DataError as error:
                plan.failures.append(({"task": task}, error))
                continue
            reasons |= own.left_out | dict.fromkeys(unfinished, "its participant level failed or has not finished")
            excluded = unfinished | set(own.left_out)
            usable = [
                a
                for a in records
                if a.is_finished and a.entities["sub"] not in excluded and _in_wanted_space(a, settings.space)
            ]
            for members in _by_space(usable):
                _add_cohorts(plan, members, contrast, own, reasons, settings)
    cohorts = plan.cohorts
    if plan.failures and not cohorts:
        raise plan.failures[0][1]
    for contrast in set(contrasts) - {cohort.contrast for cohort in cohorts} if not plan.failures else ():
        problem = f"No subject has finished results for both sides of {contrast}."
        if asked:
            raise MissingError(f"{problem} To compare different people, use --group-column.")
        notes.warn(f"{problem} It is not tested.")
    if not cohorts:
        raise MissingError(f"No subject in {out_dir} is left to test. Finish the participant level first.")
    _warn_of_idle_options(cohorts, settings)
    for cohort in cohorts:
        _require_room(cohort, settings)
    if all(len(cohort.subjects) == 1 and cohort.families for cohort in cohorts):
        raise DataError(
            f"A group needs at least 2 subjects, and only sub-{cohorts[0].subjects[0]} has results. Add more."
        )
    return plan


def _warn_of_idle_options(cohorts: Sequence[Cohort], settings: Settings) -> None:
    has_images = any(cohort.has_maps and "seg" not in cohort.entities for cohort in cohorts)
    has_matrices = any("seg" in family for cohort in cohorts for family in cohort.families)
    for lacking, is_there, names in (
        ("no maps", any(cohort.has_maps for cohort in cohorts), ("ancova", "vein_mask")),
        ("no images", has_images, ("variance_smoothing", "group_mask", "labels")),
        ("no images or matrices", has_images or has_matrices, ("cluster_threshold", "tfce")),
        ("no maps of several seeds", any(len(cohort.seeds) > 1 for cohort in cohorts), ("correct_across",)),
        ("no matrices", has_matrices, ("network_column",)),
    ):
        if not is_there and (idle := [flag(name.removeprefix("group_")) for name in names if getattr(settings, name)]):
            notes.warn(f"These results hold {lacking}, so {notes.listing(idle)} has no effect.")


def _require_room(cohort: Cohort, settings: Settings) -> None:
    n_subjects = len(cohort.subjects)
    if settings.n_perm > _MANY_RELABELLINGS and n_subjects > 1:
        n_relabellings = min(settings.n_perm, build_design(cohort.variables, cohort.subjects).n_possible)
        what = f"{n_relabellings:,} relabellings of {n_subjects} subjects"
        require_memory(n_relabellings * (n_subjects + 16), what, "Lower --n-perm.", settings)


def _failed_subjects(records: Sequence[Record]) -> set[str]:
    """Those with a try that failed, and no other session's results in its space."""
    done = {(record.entities["sub"], record.entities.get("space")) for record in records if record.is_finished}
    failed = set()
    for entities in (record.entities for record in records if not record.is_finished):
        if (entities["sub"], entities.get("space")) in done:
            notes.warn(f"{file_stem(entities)} failed or has not finished, so only that subject's other results count.")
        else:
            failed.add(entities["sub"])
    return failed


def _earlier_contrasts(
    records: list[Record], present: list[dict[str, str]], variables: SubjectVariables
) -> list[Contrast]:
    """Those that the participant level was given for any subject."""
    contrasts = []
    for text in dict.fromkeys(text for record in records for text in record.settings.get("contrast", [])):
        try:
            contrasts.append(resolve_contrast(text, present))
        except UsageError:
            if text != variables.group_contrast:
                notes.warn(
                    f"The participant level's --contrast {text} is not tested: these results lack one of its sides."
                )
    return contrasts


def _in_wanted_space(record: Record, wanted: str) -> bool:
    if wanted == "native":
        return record.entities.get("space", "") in NATIVE_SPACES
    return wanted == "auto" or set(wanted.split(":")) <= set(record.content["Space"].split(":"))


def _has_maps(records: Sequence[Record]) -> bool:
    return any(key.suffix == "statmap" for record in records for key in effect_terms([record], None))


def _by_space(records: list[Record]) -> list[list[Record]]:
    """The spaces that every subject has. Maps need a template; named regions correspond anywhere."""
    by_space = defaultdict(list)
    for record in records:
        by_space[record.entities.get("space", "")].append(record)
    everyone = {record.entities["sub"] for record in records}
    shared = [
        members
        for space, members in by_space.items()
        if {a.entities["sub"] for a in members} == everyone
        and (space not in NATIVE_SPACES or "seg" in members[0].entities or not _has_maps(members))
    ]
    if records and not shared:
        raise DataError(
            f"The maps of task-{records[0].entities['task']} are not in one template space: "
            f"{who_has_what(records, lambda record: record.content['Space'])}. Native-space voxels do not "
            "correspond between subjects. Run the participant level with one template as --space; images that it "
            "cannot register need fMRIPrep first."
        )
    return shared


def _add_cohorts(
    plan: GroupPlan,
    records: list[Record],
    contrast: Contrast | None,
    variables: SubjectVariables,
    reasons: dict[str, str],
    settings: Settings,
) -> None:
    """Each unit is tested with the subjects who have it."""
    entities = {key: value for key, value in records[0].entities.items() if key in ("task", "space", "seg", "analysis")}
    entities = contrast.replacing(entities) if contrast else entities
    if variables.label:
        entities["by" if contrast else "contrast"] = variables.label
    entities |= {"design": settings.design} if settings.design else {}
    by_unit = _derivations(records, contrast)
    everyone = list(dict.fromkeys(subject for members in by_unit.values() for subject in members))
    sharing: dict[frozenset[int], _Alike] = defaultdict(dict)
    for name, members in by_unit.items():
        try:
            with concerning(f"{name}: "):
                require_comparable([record for derivation in members.values() for record in derivation.records])
        except DataError as error:
            if contrast and not set(settings.contrast) - {variables.group_contrast}:  # not asked for now
                notes.warn(f"Not tested: {contrast}, for {error}")
            else:
                plan.failures.append((entities, error))
        else:
            sharing[frozenset().union(*(derivation.batches for derivation in members.values()))][name] = members
    by_size = sorted(sharing.values(), key=lambda alike: -len(next(iter(alike.values()))))
    testable = [alike for alike in by_size if _can_test(alike, variables, everyone)]
    for alike in _with_seeds_together(testable) if settings.correct_across else testable:
        having = {subject for members in alike.values() for subject in members}
        keys = [key for members in alike.values() for derivation in members.values() for key in derivation.keys]
        left_out = {subject: reason for subject, reason in reasons.items() if subject not in having}
        left_out |= {subject: f"it has no {notes.listing(alike, 3)}" for subject in everyone if subject not in having}
        units = {name: _unit(members, entities, variables, left_out, settings) for name, members in alike.items()}
        has_maps, every_seed = any(key.suffix == "statmap" for key in keys), {}
        if settings.correct_across and has_maps:
            every_seed, together = {"seed": EVERY_SEED}, [unit["Inputs"] for _, unit in sorted(units.items())]
            units = {name: unit | {"Inputs": digest_of(together)} for name, unit in units.items()}
        families = dict.fromkeys(tuple(unit_entities(key.entities | every_seed).items()) for key in keys)
        plan.cohorts.append(
            Cohort(entities, units, contrast, variables, tuple(map(dict, families)), has_maps, left_out)
        )


def _with_seeds_together(cohorts: list[_Alike]) -> list[_Alike]:
    """The maps of all seeds form one cohort, whichever commands made them."""
    every = {name: members for alike in cohorts for name, members in alike.items()}
    seeded = {name: members for name, members in every.items() if "seed" in next(iter(members.values())).entities}
    others = ({name: members for name, members in alike.items() if name not in seeded} for alike in cohorts)
    return list(filter(None, [seeded, *others]))


def _derivations(records: list[Record], contrast: Contrast | None) -> _Alike:
    by_unit: _Alike = defaultdict(dict)
    for subject, group in groupby(records, key=lambda record: record.entities["sub"]):
        own = list(group)
        derivations = sources_by_unit(own, contrast)
        for record in (record for record in own if record.summaries(ICA) and contrast is None):
            counted = derivations.setdefault(unit_name("ica", {"seg": "ica"}), Derivation("ica", {"seg": "ica"}))
            for name in (name for name, unit in record.units.items() if unit["Method"] == "ica"):
                counted.add(record, name)
        for name, derivation in derivations.items():
            by_unit[name][subject] = derivation
    return by_unit


def _can_test(alike: _Alike, variables: SubjectVariables, everyone: list[str]) -> bool:
    """What only a few subjects have must not stop what all have."""
    having = list(next(iter(alike.values())))
    if len(having) == len(everyone) or not any(members[having[0]].keys for members in alike.values()):
        return True
    try:
        build_design(variables, having)
    except DataError as error:
        names = notes.listing(dict.fromkeys(spelled_out(members[having[0]].entities) for members in alike.values()), 3)
        who = [notes.listing(f"sub-{s}" for s in everyone if (s in having) == has) for has in (True, False)]
        notes.warn(f"Not tested: {names}. Results of {names} are there for {who[0]}, but not for {who[1]}. {error}")
        return False
    return True


def _unit(
    members: Mapping[str, Derivation],
    entities: Entities,
    variables: SubjectVariables,
    left_out: dict[str, str],
    settings: Settings,
) -> Unit:
    first = next(iter(members.values()))
    sources = sources_of(record for derivation in members.values() for record in derivation.records)
    design = variables.columns(list(members))
    unit = describe_unit(first.method, first.entities, entities, settings.of_level("group"), {})
    inputs: list[object] = [sorted_sources(sources), design, sorted(left_out)]
    if settings.group_mask:
        inputs.append(file_stamp(both_hemispheres(settings.group_mask)))
    if settings.vein_mask:  # whose inst may come from another command
        batches = [batch for name in sources for batch in read_records(settings.out_dir, settings.out_dir / name)]
        inputs.append(
            [
                each.get("Digest")
                for batch in batches
                for each in batch.units.values()
                if each["Method"] == "gcm" and each["Entities"].get("seed") == first.entities.get("seed")
            ]
        )
    return unit | {
        "Inputs": digest_of(__version__, *inputs),
        "Sources": sources,
        "Design": digest_of(design),
        "SourceOptions": next(iter(first.records[0].units.values()))["Options"],
    }
