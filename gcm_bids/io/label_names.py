"""The formats in which atlases name their labels."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import nibabel as nib

from gcm_bids.core.spelling import normalised
from gcm_bids.errors import DataError
from gcm_bids.io.nifti import open_cifti, open_image, reading
from gcm_bids.io.tables import Table, is_missing, is_number
from gcm_bids.io.text import read_text

Names = dict[int, str]

_WORKBENCH_EXTENSION = 30
_INDEX_COLUMNS = ("index", "id", "value", "roi_id", "roi_label", "label")
_NAME_COLUMNS = ("name", "label", "region", "roi_name", "label_name", "abbreviation")


def _index_column(table: Table) -> str:
    return next(filter(table.has_values, _INDEX_COLUMNS), "index")


def name_column(table: Table) -> str:
    return next((each for each in _NAME_COLUMNS if each != _index_column(table) and table.has_values(each)), "name")


def names_in_table(table: Table, hemisphere: str | None) -> Names:
    """A BIDS table. With a column of hemispheres, each may count on its own."""
    side = table.find("hemi") or table.find("hemisphere")
    if side and hemisphere:
        other = "R" if hemisphere == "L" else "L"
        table = table.only([row for row, cell in enumerate(table.texts(side)) if cell[:1].upper() != other])
    index, name = _index_column(table), name_column(table)
    names: Names = {}
    for line, number, text in zip(table.lines, table.numbers(index).tolist(), table.texts(name), strict=True):
        if not number.is_integer() or is_missing(text):  # XCP-D lists parcels that the image lacks
            continue
        if names.setdefault(int(number), normalised(text)) != normalised(text):
            raise DataError(f"{table.path}, line {line}: the {index} {number:g} has a second name. Keep one.")
    return names


def names_in_lookup_table(path: Path) -> Names:
    """A number and a name on each line, with colours before or after the name. Empty for any other text."""
    lines = [line.partition("#")[0].strip() for line in read_text(path).splitlines()]
    rows = [re.fullmatch(r"(\d+)[\s,]+(.+)", line) for line in lines if line]
    names = {int(row[1]): _name_among(row[2]) for row in rows if row}
    return names if all(rows) and all(names.values()) else {}


def _name_among(text: str) -> str:
    if quoted := re.search(r'"(.+)"', text):
        return normalised(quoted[1])
    cells = [cell.strip() for cell in re.split(r"[\t,]", text)]
    # Among spaces, three or more numbers are a colour, and four digits a code; `Area 44` keeps its number.
    name = next((cell for cell in cells if cell and not is_number(cell)), "")
    name = re.sub(r"^([-\d.]+\s+){3,}|(\s+[-\d.]+){3,4}$|\s+\d{4,}$", "", name)
    return normalised(name) if any(map(str.isalpha, name)) or name == "???" else ""


def names_in_xml(path: Path, image_stem: str) -> Names:
    """FSL's, if it is about this image."""
    try:
        root = ElementTree.fromstring(path.read_bytes())
    except (ElementTree.ParseError, OSError):
        return {}
    files = [each for each in root.iter() if each.tag in ("imagefile", "summaryimagefile")]
    about = {re.sub(r"\.nii(\.gz)?$", "", Path((each.text or "").strip()).name) for each in files}
    if root.tag != "atlas" or image_stem not in (*about, path.stem):
        return {}
    # A probabilistic atlas counts its volumes from 0, and its label image leaves 0 to the background.
    offset = (root.findtext("header/type") or "").strip().lower().startswith("probab")
    pairs = [
        (each.get("index") or each.findtext("index"), each.findtext("name") or each.text) for each in root.iter("label")
    ]
    return {
        int(index) + offset: normalised(name) for index, name in pairs if name and index and index.strip().isdecimal()
    }


def names_in_image(path: Path) -> Names:
    """The label table of a CIFTI or GIFTI file, or Workbench's in a NIfTI file."""
    cifti = open_cifti(path)
    image: Any = None if cifti else open_image(path)
    with reading(path):
        if isinstance(image, nib.GiftiImage):
            labels = {each.key: getattr(each, "label", None) for each in image.labeltable.labels}
        elif cifti:
            axis = cifti[0][0]
            table = axis.label[0] if isinstance(axis, nib.cifti2.LabelAxis) else {}
            labels = {key: name for key, (name, _) in table.items()}
        else:
            labels = {}
            for extension in getattr(image.header, "extensions", ()):
                if extension.get_code() == _WORKBENCH_EXTENSION:
                    with suppress(ElementTree.ParseError):
                        root = ElementTree.fromstring(extension.content.rstrip(b"\0"))
                        labels = {each.get("Key", 0): each.text for each in root.iter("Label")}
        return {int(key): normalised(name) for key, name in labels.items() if name}
