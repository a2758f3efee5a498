"""The methods text of the group's tests."""

from collections.abc import Mapping

from gcm_bids import notes
from gcm_bids.group.planning.cohort import Cohort
from gcm_bids.group.stats.inference import tfce_extent_power
from gcm_bids.model.comparison import Contrast
from gcm_bids.model.geometry import Geometry
from gcm_bids.settings import Settings
from gcm_bids.steps.naming import NAMING
from gcm_bids.store.records import Record


def describe_sources(contrast: Contrast | None, records: Mapping[str, list[Record]]) -> None:
    """Take over the subjects' methods text, and say how a subject's results were combined."""
    every = (note for own in records.values() for record in own for note in record.notes)
    notes.add(note for note in every if note.kind == "methods" and note.about != NAMING)
    if contrast:
        notes.describe(f"The difference {contrast} was taken within each subject.")
    n_scans_needed = 2 if contrast and not contrast.shares_runs else 1
    if any(len({record.key for record in own}) > n_scans_needed for own in records.values()):
        notes.describe("A subject's sessions were averaged, so that each subject counts once.")


def describe_design(cohort: Cohort, settings: Settings) -> None:
    variables, is_f = cohort.variables, cohort.comparison.is_f_test
    sides = {"both": " on both sides", "pos": " for positive effects", "neg": " for negative effects"}[settings.tail]
    design = variables.design(cohort.subjects)
    is_welch = design.variance_groups is not None and design.variance_groups.any()
    statistic = f"{'Welch’s ' if is_welch else ''}{'F' if is_f else 't'}"
    how = "sign flips" if design.kinds is None else "relabellings"
    notes.describe(
        f"Over subjects, {variables.tested or 'the mean'} was tested{'' if is_f else sides} with {statistic} and up to "
        f"{settings.n_perm:,} {how}, and the family-wise error of each map or matrix was controlled with the maximum "
        "statistic [@nichols]."
    )
    if is_welch:
        notes.describe("Each group had its own variance [@winkler].")
    if covariates := variables.covariates(cohort.subjects):
        notes.describe(f"The nuisance variables were {', '.join(covariates)} [@freedman].")
    if blocks := blocks_in_words(cohort):
        notes.describe(f"{blocks} [@winkler].")


def blocks_in_words(cohort: Cohort) -> str:
    if not cohort.variables.blocks or not cohort.cases:
        return ""
    (name, by_subject), design = cohort.variables.blocks, cohort.variables.design(cohort.subjects)
    n_blocks = len({by_subject[subject] for subject in cohort.subjects})
    if design.pooling is not None:
        return f"Each of the {n_blocks} blocks of {name} counted once, by its mean"
    return f"Subjects were compared only within the {notes.count(n_blocks, 'block')} of {name}, each with its own mean"


def describe_maps(geometry: Geometry, settings: Settings) -> None:
    touching = (
        "18-connectivity" if geometry.is_grid else "neighbours along the mesh, and 18-connectivity in any subcortex"
    )
    if settings.ancova:
        notes.describe("Each map's mean was a nuisance variable [@freedman].")
    if geometry.names():
        return
    if settings.variance_smoothing:
        notes.describe(f"The variance was smoothed by {settings.variance_smoothing:g} mm, which gives a pseudo-t.")
    if settings.cluster_threshold:
        notes.describe(
            f"Clusters were formed at {_threshold(settings)} with {touching}, and tested by their mass and extent."
        )
    if settings.tfce:
        power = tfce_extent_power(geometry)
        notes.describe(f"Threshold-free cluster enhancement [@smith] used E = {power}, H = 2 and {touching}.")


def describe_matrices(settings: Settings) -> None:
    if settings.cluster_threshold:
        notes.describe(
            f"Links at {_threshold(settings)} that share regions, whichever way they point, formed subnetworks, which "
            "were tested by their mass and their number of links: the network-based statistic [@zalesky]."
        )
    if settings.tfce:
        notes.describe(
            "The threshold-free network-based statistic [@zalesky; @smith] used E = 0.5, H = 3 and steps of 0.1."
        )


def _threshold(settings: Settings) -> str:
    threshold = settings.cluster_threshold or 0
    return f"p < {threshold:g}" if threshold < 1 else f"|t| > {threshold:g}"
