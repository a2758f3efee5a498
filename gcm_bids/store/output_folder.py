"""The output folder as a whole: where it may be, and its dataset-level files."""

from pathlib import Path

from gcm_bids import __version__
from gcm_bids.errors import UsageError
from gcm_bids.inputs.bids.dataset import Dataset, read_description
from gcm_bids.io.atomic import write_json, write_text
from gcm_bids.settings import Settings
from gcm_bids.store.records import FORMAT_VERSION

# Released BIDS has no names for these.
_IGNORED = (
    "*.html",
    "log",
    "logs",
    "figures",
    "group",
    "replaced",
    "*_analysis-*",
    "*_set-*",
    "*_seed-*",
    "*_seg-*",
    "*_from-*",
    "*_boldref.*",
    "*_dwiref.*",
    "*_dwimap.*",
    "*.gii",
    "*.dscalar.nii",
    "*_contrast-*",
    "*_statmap.*",
    "*_relmat.*",
    "*_qc.*",
)


def check_output_folder(settings: Settings, dataset: Dataset | None = None) -> None:
    """Refuse to write into an input dataset, other than into a folder of our own under `derivatives`."""
    inputs = [root.resolve() for root in (settings.bids_dir, *(dataset.roots.values() if dataset else ()))]
    for name, folder in (("The output folder", settings.out_dir), ("--work-dir", settings.work_dir)):
        for root in inputs if folder else ():
            place = Path(str(folder)).resolve()
            if place.is_relative_to(root) and not place.parent.is_relative_to(root / "derivatives"):
                raise UsageError(
                    f"{name} {folder} is {'the same as' if place == root else 'inside'} the input folder {root}, "
                    f"which is never written to. Choose a folder outside it, or {root / 'derivatives' / 'gcm_bids'}."
                )
    if "_unfinished" in str(settings.work_dir or settings.out_dir):  # Nipype deletes that word from its own paths
        raise UsageError("Nipype cannot work in a path that holds '_unfinished'. Give a --work-dir without it.")
    description = read_description(settings.out_dir)
    if description and "gcm_bids" not in str(description.get("GeneratedBy")):
        raise UsageError(f"The output folder {settings.out_dir} holds another dataset. Choose a new or empty folder.")


def write_dataset_files(out_dir: Path, dataset: Dataset) -> None:
    earlier_links = read_description(out_dir).get("DatasetLinks", {})
    description = {
        "Name": "Directed influence maps",
        "BIDSVersion": "1.10.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": "gcm_bids", "Version": __version__}],
        "DatasetLinks": earlier_links | {name: root.as_uri() for name, root in dataset.roots.items()},
        "HowToAcknowledge": "Use the methods text and references in logs/CITATION.md.",
        "FormatVersion": FORMAT_VERSION,
    }
    write_json(out_dir / "dataset_description.json", description)
    write_text(out_dir / ".bidsignore", "\n".join(_IGNORED) + "\n")
