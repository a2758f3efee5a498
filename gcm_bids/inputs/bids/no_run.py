"""The error for a subject without a run, with the files that nearly are one."""

from pathlib import Path

from gcm_bids.errors import MissingError
from gcm_bids.inputs.bids.bold_files import IMAGE_EXTENSIONS, is_analysable
from gcm_bids.inputs.bids.dataset import Dataset
from gcm_bids.inputs.bids.near_misses import in_words
from gcm_bids.inputs.bids.regional import atlas_of
from gcm_bids.inputs.producers import advice_on
from gcm_bids.io.names import parse_name
from gcm_bids.settings import Settings


def no_run_error(files: list[Path], dataset: Dataset, settings: Settings) -> MissingError:
    """Returns the error for a subject none of whose `files` is a run."""
    remedies = ["Check --bids-filter-file."] if settings.bids_filter_file else []
    if reasons := {path: reason for path in files if (reason := _why_not_a_run(path, dataset, settings))}:
        remedies.append(in_words(reasons))
    if atlas := settings.series_atlas:
        remedies.append("A name needs sub-, task- and atlas- or seg-, and ends in timeseries.tsv or ptseries.nii.")
        return MissingError(f"No series of {atlas} was found in {dataset.preprocessed}. {' '.join(remedies)}")
    if not dataset.preprocessed:
        remedies.append("Check the names in its func folder. For diffusion images, use --method dti.")
        return MissingError(f"No BOLD run was found in {dataset.raw}. {' '.join(remedies)}")
    remedies.append(advice_on("no_run"))
    if dataset.raw == settings.bids_dir:
        remedies.append("For the raw data, give --derivatives none.")
    return MissingError(f"No preprocessed BOLD run was found in {dataset.preprocessed}. {' '.join(remedies)}")


def _why_not_a_run(path: Path, dataset: Dataset, settings: Settings) -> str:
    """Returns why a file that looks like a run was passed over, and "" for any other file."""
    entities, suffix, extension = parse_name(path)
    is_image = "bold" in suffix.lower() and suffix != "boldref" and (".nii" in extension or ".gii" in extension)
    if not (atlas_of(path) if settings.series_atlas else is_image):
        return ""
    if "task" not in entities:
        return "its name has no task-"
    if path.parent.name != "func":
        return "it must lie in a func folder"
    if entities.get("part", "mag") != "mag":
        return "it is no magnitude image"
    if settings.series_atlas:
        return "the filter excludes it" if atlas_of(path) == settings.series_atlas else ""
    if suffix != "bold" or extension not in IMAGE_EXTENSIONS:
        return "its name must end in _bold.nii.gz"
    if "desc" in entities and not is_analysable(path, is_preprocessed=dataset.preprocessed is not None):
        return f'to use it, give --bids-filter-file with {{"bold": {{"desc": "{entities["desc"]}"}}}}'
    return "the filter excludes it" if settings.bids_filter_file else ""
