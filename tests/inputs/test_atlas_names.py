"""Regions get their right names, wherever an atlas keeps them."""

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from nibabel.cifti2 import LabelAxis

from gcm_bids import notes
from gcm_bids.inputs.atlases.label_images import read_regions
from gcm_bids.model.grid import read_volume
from gcm_bids.model.surface import Surface
from tests import datasets as ds
from tests.surfaces import LABELS, MODELS, save_gifti

NAMES = ["up", "mid", "down"]
RIGHT = {name: np.flatnonzero(label == LABELS).tolist() for label, name in enumerate(NAMES, 1)}
FSL = """<atlas><header><type>{}</type><images><summaryimagefile>/A/a-thr25</summaryimagefile></images></header>
<data>{}</data></atlas>"""


def regions(path, geometry=None):
    geometry = geometry or (Surface.of([path]) if "dlabel" in path.name else read_volume(path)[0])
    with notes.collecting() as made:
        found = read_regions(path, geometry)
    return {name: columns.tolist() for name, columns in found.items()}, " ".join(note.text for note in made)


def rows(template, first=1):
    return "".join(template.format(index, name) for index, name in enumerate(NAMES, first))


@pytest.mark.parametrize(
    ("image", "table", "text"),
    [
        ("a.v1.2.nii.gz", "a.v1.2.tsv", "index\tname\n" + rows("{}\t{}\n")),
        ("a.nii", "a.tsv", "Index\tname\tlabel\n0\tn/a\tBackground\n" + rows("{}\tn/a\t{}\n")),
        ("sub-01/anat/sub-01_desc-aseg_dseg.nii", "desc-aseg_dseg.tsv", "index\tname\n" + rows("{}\t{}\n")),
        ("A/a-thr25.nii.gz", "A.xml", FSL.format("Probabilistic", rows('<label index="{}">{}</label>', 0))),
        ("A/a-thr25.nii.gz", "A.xml", FSL.format("Label", rows('<label index="{}">{}</label>'))),
        ("AAL.nii", "AAL.xml", f"<atlas>{rows('<label><index>{}</index><name>{}</name></label>')}</atlas>"),
        (
            "aparc+aseg.nii.gz",
            "FreeSurferColorLUT.txt",
            "# No.\n0 Unknown 0 0 0 0\n9 x 1 1 1 0\n" + rows("{}  {} 1 2 3 0\n"),
        ),
        ("a.nii", "a.txt", rows('{} 255 0 0 1 1 1 "{}"\n')),
        ("a.nii", "a.lut", rows("{} 0.1 0.2 0.3 {}\n")),
        ("a.nii", "a.csv", rows("{},{},-38,-6,51\n")),
        ("a.nii", "a.nii.txt", rows("{} {} 2001\n")),
        ("a.nii.gz", "a_order.txt", rows("{}\t{}\t120\t18\t131\t0\n")),
    ],
)
def test_names_are_found(tmp_path, image, table, text):
    ds.save_json(tmp_path / "dataset_description.json", {})
    (tmp_path / table).write_text(text)
    assert regions(ds.save_image(tmp_path / image, LABELS)) == (RIGHT, "")


def test_names_inside_the_file(tmp_path):
    image = nib.Nifti1Image(LABELS, ds.AFFINE)
    xml = f"<CaretExtension><LabelTable>{rows('<Label Key=~{}~><![CDATA[{}]]></Label>')}</LabelTable></CaretExtension>"
    image.header.extensions.append(nib.nifti1.Nifti1Extension(30, xml.replace("~", '"').encode()))
    image.to_filename(tmp_path / "a.nii")
    assert regions(tmp_path / "a.nii") == (RIGHT, "")
    table = {index: (name, (0, 0, 0, 1)) for index, name in enumerate(["???", *NAMES])}
    nib.Cifti2Image(LABELS.reshape(1, -1), (LabelAxis(["a"], [table]), MODELS)).to_filename(tmp_path / "b.dlabel.nii")
    assert regions(tmp_path / "b.dlabel.nii") == (RIGHT, "")
    ds.save_table(tmp_path / "b.tsv", {"index": [1, 2, 3], "label": ["D", "M", "U"], "cifti_label": NAMES[::-1]})
    assert regions(tmp_path / "b.dlabel.nii") == (dict(zip("UMD", RIGHT.values(), strict=True)), "")


@pytest.mark.parametrize(
    ("table", "text", "names", "said"),
    [
        ("a.txt", rows("{} {}\n", 0), NAMES, "counts from 0"),
        ("a.tsv", "index\tname\n" + rows("{}\t{}\n", 0) + "3\tlost\n", ["mid", "down", "lost"], "every region is mis"),
        ("a.tsv", "index\tname\n" + rows("{}\t{}\n", 2), ["1", "up", "mid"], "no name for these labels"),
        ("a.lut", "\0\1", ["1", "2", "3"], "No names were found"),
        ("a.txt", "1 -38.2 -6.1 50.9\n", ["1", "2", "3"], "No names were found"),
        ("a.txt", "1 BA 44\n2 BA 45\n3 BA 6 1 2 3 0\n", ["BA 44", "BA 45", "BA 6"], ""),
        ("b.tsv", "index\tname\n" + rows("{}\t{}\n"), ["1", "2", "3"], "No names were found"),
    ],
)
def test_names_that_do_not_fit_are_told(tmp_path, table, text, names, said):
    (tmp_path / table).write_text(text)
    found, warnings = regions(ds.save_image(tmp_path / "a.nii", LABELS))
    assert found == dict(zip(names, RIGHT.values(), strict=True))
    assert said in warnings


def test_two_names_for_one_label_are_refused(tmp_path):
    ds.save_table(tmp_path / "a.tsv", {"index": [1, 1, 2], "name": NAMES})
    with pytest.raises(ValueError, match="line 3: the index 1 has a second name"):
        regions(ds.save_image(tmp_path / "a.nii", LABELS))


def test_hemispheres_that_count_alike_stay_apart(tmp_path):
    path = tmp_path / "hemi-{hemi}_atlas-A_dseg.label.gii"
    save_gifti(path, np.array([[1, 1, 2, 0, 0, 2, 1, 1]], np.int32))
    geometry = Surface.of([path.with_name(path.name.format(hemi=side)) for side in "LR"])
    assert regions(path, geometry)[0] == {"L_1": [0, 1], "L_2": [2], "R_1": [6, 7], "R_2": [5]}
    ds.save_table(tmp_path / "atlas-A_dseg.tsv", {"index": [1, 2, 1, 2], "name": [*"abcd"], "hemi": [*"LLRR"]})
    assert regions(path, geometry) == ({"a": [0, 1], "b": [2], "c": [6, 7], "d": [5]}, "")


@pytest.mark.parametrize(
    ("name", "table", "left"),
    [
        ("atlases/*Schaefer100*.nii.gz", "atlases/*Schaefer100*.tsv", "_LH_"),
        ("atlases/*Schaefer100*.dlabel.nii", "atlases/*Schaefer100*.tsv", "_LH_"),
        ("hcp-parcels/**/*.dlabel.nii", "hcp-parcels/**/*_dseg.tsv", "Left_"),
    ],
)
def test_real_atlases(public_data, name, table, left):
    path = next(public_data.glob(name))
    found, said = regions(path)
    assert (list(found), said) == (pd.read_csv(next(public_data.glob(table)), sep="\t").label.tolist(), "")
    if "dlabel" in name:
        is_left = np.char.endswith(Surface.of([path]).models.name, "LEFT")
    else:
        is_left = read_volume(path)[0].coordinates()[:, 0] < 0
    assert all((is_left[columns].mean() > 0.5) == (left in title) for title, columns in found.items())


def test_an_atlas_does_not_inherit_the_names_of_tissues(tmp_path):
    ds.save_table(tmp_path / "dseg.tsv", {"index": [1, 2, 3], "name": ["CSF", "GM", "WM"]})
    assert "No names were found" in regions(ds.save_image(tmp_path / "atlas-Mine_dseg.nii", LABELS))[1]
