"""Options that the planned tests make no use of."""

from collections.abc import Sequence

from gcm_bids import notes
from gcm_bids.group.planning.cohort import Cohort
from gcm_bids.settings import Settings
from gcm_bids.settings.declare import flag


def warn_of_idle_options(cohorts: Sequence[Cohort], settings: Settings) -> None:
    has_images = any(cohort.seeds and not cohort.key.atlas for cohort in cohorts)
    has_matrices = any(cohort.atlases for cohort in cohorts)
    for lacking, is_there, names in (
        ("no maps", any(cohort.seeds for cohort in cohorts), ("ancova", "vein_mask")),
        ("no images", has_images, ("variance_smoothing", "group_mask", "labels")),
        ("no images or matrices", has_images or has_matrices, ("cluster_threshold", "tfce")),
        ("no maps of several seeds", any(len(cohort.seeds) > 1 for cohort in cohorts), ("correct_across",)),
        ("no matrices", has_matrices, ("network_column", "structure")),
    ):
        if not is_there and (idle := [flag(name.removeprefix("group_")) for name in names if getattr(settings, name)]):
            notes.warn(f"These results hold {lacking}, so {notes.listing(idle)} has no effect.")
    used = {name for cohort in cohorts for name in cohort.variables.covariates(cohort.subjects)}
    for name in (name for name in settings.covariates if name not in used):
        if not (name.startswith("seed_") and any(len(cohort.seeds) > 1 for cohort in cohorts)):  # each has its own
            notes.warn(f"{name} is the same for all subjects, or is not known, so as a covariate it has no effect.")
