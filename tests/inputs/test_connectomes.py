"""The forms in which `--structure` comes."""

import numpy as np
import pytest
from scipy.io import savemat

from gcm_bids.errors import GcmError
from gcm_bids.inputs.structure import connections_among
from gcm_bids.settings.options import settings_with
from tests import datasets as ds

BOTH_WAYS, ONE_WAY = [[0, 1, 0], [1, 0, 1], [0, 1, 0]], [[0, 1, 0], [0, 0, 1], [0, 0, 0]]


@pytest.fixture
def read(tmp_path):
    """Returns the connections among a, b and c, whose atlas numbers them 1, 2 and 4."""
    ds.save_json(tmp_path / "dataset_description.json", {"Name": "test"})
    ds.save_table(tmp_path / "atlas-A_dseg.tsv", {"index": [4, 1, 2], "name": list("cab")})

    def of(content, name="matrix.csv", regions="abc", atlas="A"):
        path = tmp_path / name
        savemat(path, content) if isinstance(content, dict) else path.write_text(content)
        settings = settings_with(structure=str(path), atlas=atlas)
        return connections_among(list(regions), "01", tmp_path / "sub-01", settings).astype(int).tolist()

    return of


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (",a,b,c\na,9,-0.2,0\nb,0,0,3\nc,0,n/a,0\n", ONE_WAY),
        ("name\tc\tB\ta\na\t0\t1\t0\nc\t0\t0\t0\nb\t1\t0\t0\n", ONE_WAY),
        ("a;b;c\n0;0,5;0\n0;0;1\n0;0;0\n;;\n;;\n", ONE_WAY),
        ('"a" "b" "c"\n"a" 0 1 0\n"b" 0 0 1\n"c" 0 0 0\n', ONE_WAY),
        (",a,b,c,d\na,0,1,0,1\nb,0,0,1,1\nc,0,0,0,1\nd,1,1,1,0\n", ONE_WAY),
        (",a,b,c\na,,1,0\nb,,,1\nc,,,\n", BOTH_WAYS),
        ("# command_history: tck2connectome t.tck n.mif c.csv\n5,12,0\n0,0,7\n0,0,3\n", BOTH_WAYS),
        ("0 1 2 0\n0 0 0 7\n0 0 0 0\n0 0 0 0\n", BOTH_WAYS),
        ("0,1,0\n0,0,1\n0,1,0\n", [[0, 1, 0], [0, 0, 1], [0, 1, 0]]),
    ],
    ids=["pandas", "other orders", "only a header", "R", "a further region", "a half", "MRtrix", "a gap", "directed"],
)
def test_tables(read, text, expected):
    assert read(text) == expected


def test_regions_that_are_only_numbered(read):
    assert read(",7,8,9\n7,0,1,0\n8,0,0,1\n9,0,0,0\n", regions="789") == ONE_WAY


def test_our_own_streamline_counts_have_no_direction(read):
    text = "source\\target\ta\tb\tc\na\tn/a\t5\t0\nb\t0\tn/a\t0\nc\t0\t2\tn/a\n"
    assert read(text, "sub-01_seg-seeds_meas-streamlines_stat-count_relmat.tsv", atlas=None) == BOTH_WAYS


def test_qsirecons_file_holds_several_atlases_and_measures(read):
    content = {
        "atlas_Other_region_labels": np.array(list("xyz"), object),
        "atlas_Other_radius2_count_connectivity": np.ones((3, 3)),
        "atlas_A_region_ids": [1, 2, 4],
        "atlas_A_region_labels": np.array(list("bac"), object),
        "atlas_A_radius2_count_connectivity": [[4, 1, 1], [1, 0, 0], [1, 0, 0]],
        "atlas_A_radius2_meanlength_connectivity": [[4, 30, 20], [30, 0, 0], [20, 0, 0]],
        "command": "tck2connectome",
    }
    assert read(content, "sub-01_connectivity.mat") == BOTH_WAYS
    assert read({"sc": ONE_WAY}, "plain.mat") == BOTH_WAYS


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (",a,b,x\na,0,1,0\nb,1,0,1\nx,0,1,0\n", {}, "lacks 1 of the network's regions: c. It has instead: x"),
        (",a,b,c\na,0,1,0\nb,1,0,1\nx,0,1,0\n", {}, "a column but no row for c"),
        (",a,b,b\na,0,1,0\nb,1,0,1\nb,0,1,0\n", {}, "one name of their own"),
        (",a,b,c\na,0,1,0\nb,1,0,1\n", {}, "one row and one column for each region"),
        (",a,b,c\na,0,1,0\nb,1,0,yes\nc,0,1,0\n", {}, "line 3: 'yes'"),
        (",a,b,c\na,1,0,0\nb,0,1,0\nc,0,0,1\n", {}, "has no connection"),
        ("0,1\n1,0\n", {}, "2 rows without names, and the atlas has 3"),
        ("0,1,0\n1,0,1\n0,1,0\n", {"atlas": None}, "Add the names as its first line"),
        ({"one": ONE_WAY, "other": BOTH_WAYS}, {"name": "two.mat"}, "holds 2 square matrices"),
    ],
)
def test_what_does_not_fit_is_refused(read, content, options, words):
    with pytest.raises(GcmError, match=f"^--structure: .*{words}"):
        read(content, **options)
