"""Where the names of an atlas's labels are kept, and whether they fit its image."""

import os
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from gcm_bids import notes
from gcm_bids.core.spelling import label_key, normalised
from gcm_bids.errors import GcmError
from gcm_bids.io.label_names import Names, names_in_image, names_in_lookup_table, names_in_table, names_in_xml
from gcm_bids.io.names import parse_name
from gcm_bids.io.tables import read_table

_EXTENSION = re.compile(r"(\.(dlabel|dscalar|label|func|shape))?\.(nii(\.gz)?|gii)$", re.IGNORECASE)
_BACKGROUND = re.compile(
    r"background|unknown|unlabel|unclassified|none|nothing|clear|outside|medial.?wall|^bg$|^\W*0?$"
)
_LOOKUP_ENDINGS = (".txt", ".lut", ".ctab", ".nii.txt", "_lut.txt", "_LUT.txt", "_order.txt", "_labels.txt", ".csv")
_NAMING = {"atlas", "seg"}
_FREESURFER_TABLE = "FreeSurferColorLUT.txt"


@dataclass(frozen=True)
class LabelNames:
    names: Names
    source: Path | None = None
    is_own: bool = False  # a table of just this atlas, so each of its rows should be in the image


def find_names(image: Path) -> LabelNames:
    """Returns the labels' names. A table named like the image goes first, since users write one to rename regions."""
    stem, embedded = _EXTENSION.sub("", image.name), names_in_image(image)
    beside = [image.with_name(each + ".tsv") for each in (stem, stem.partition(".")[0])]
    if table := next(filter(Path.is_file, beside), None):
        return _from_table(table, image, embedded)
    if any(not name.isdecimal() for label, name in embedded.items() if label):
        return LabelNames(embedded, image)
    if inherited := _inherited_tables(image):
        found = _from_table(inherited[-1], image, embedded)
        return found if _NAMING & parse_name(image)[0].keys() else replace(found, is_own=False)
    return next((found for found in _in_other_formats(image, stem) if found.names), LabelNames({}))


def _from_table(path: Path, image: Path, embedded: Names) -> LabelNames:
    table = read_table(path)
    names = names_in_table(table, parse_name(image)[0].get("hemi"))
    # One table serves a volume and a CIFTI file that number their regions differently, so the names decide.
    known = {label_key(name): name for name in names.values()}
    if table.has_values("cifti_label"):
        by_row = (names_in_table(table.only([row]), None) for row in range(len(table.lines)))
        pairs = zip(table.texts("cifti_label"), by_row, strict=True)
        known |= {label_key(normalised(inside)): name for inside, own in pairs for name in own.values()}
    matched = {label: known[label_key(name)] for label, name in embedded.items() if label and label_key(name) in known}
    is_matched = 2 * len(matched) > sum(map(bool, embedded))
    return LabelNames(embedded | matched if is_matched else names, path, is_own=not is_matched)


def _inherited_tables(image: Path) -> list[Path]:
    """Returns the tables that the image inherits, the most specific last. Outside a dataset, only its folder counts."""
    entities, suffix, _ = parse_name(image)
    folders = list(image.absolute().parents[:5])
    depth = next((n for n, folder in enumerate(folders) if (folder / "dataset_description.json").is_file()), 0)
    found = []
    for folder in folders[depth::-1]:
        named = [(parse_name(path), path) for path in folder.glob("*.tsv")]
        fitting = [(len(e), path) for (e, own, _), path in named if own == suffix and e.items() <= entities.items()]
        found += [path for _, path in sorted(fitting)]
    # A table that does not name the atlas is about tissue classes.
    return [path for path in found if _NAMING & entities.keys() <= parse_name(path)[0].keys()]


def _in_other_formats(image: Path, stem: str) -> Iterator[LabelNames]:
    for path in (path for folder in image.absolute().parents[:2] for path in sorted(folder.glob("*.xml"))):
        yield LabelNames(names_in_xml(path, stem), path)
    for path in filter(Path.is_file, (image.with_name(stem + ending) for ending in _LOOKUP_ENDINGS)):
        names = {}
        with suppress(GcmError), notes.collecting():  # a guess, which may be MRIcron's binary colours or a readme
            names = names_in_lookup_table(path) or names_in_table(read_table(path), parse_name(image)[0].get("hemi"))
        yield LabelNames(names, path)
    folders = [image.parent, *map(Path, filter(None, [os.environ.get("FREESURFER_HOME")]))]
    is_freesurfer = re.search("aseg|aparc|wmparc", stem, re.IGNORECASE)
    for path in filter(Path.is_file, (folder / _FREESURFER_TABLE for folder in folders if is_freesurfer)):
        yield LabelNames(names_in_lookup_table(path), path)


def checked_names(found: LabelNames, labels: Collection[int], image: Path) -> Names:
    """Returns the names of the `labels` that the image holds."""
    names, source = found.names, found.source
    if source is None:
        notes.warn(
            f"No names were found for the atlas {image.name}, so its regions keep their numbers. To name them, put "
            f"{_EXTENSION.sub('', image.name)}.tsv beside it, with the columns index and name."
        )
        return {}
    if 0 in names and not _BACKGROUND.search(names[0].lower()):
        if max(labels) not in names and all(label - 1 in names for label in labels):
            notes.warn(
                f"{source.name} counts from 0 and the atlas {image.name} from 1, so label 1 is taken to be "
                f"{names[0]!r}, and so on. To settle that, add 1 to each index."
            )
            names = {index + 1: name for index, name in names.items()}
        else:
            notes.warn(
                f"{source.name} gives the name {names[0]!r} to 0, which is the background of the atlas {image.name}. "
                "If the table counts from 0 and the image from 1, every region is misnamed: add 1 to each index."
            )
    if unnamed := [label for label in labels if label not in names]:
        notes.warn(
            f"{source.name} has no name for these labels of the atlas {image.name}: {notes.listing(unnamed)}. Check "
            "that the two belong together, and count alike."
        )
    return {label: name for label, name in names.items() if label > 0 and (found.is_own or label in labels)}
