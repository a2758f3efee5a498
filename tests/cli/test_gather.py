"""Loose tables: `gcm_tools gather` and `gcm_tools series`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from tests import datasets as ds
from tests.reading import without_figures
from tests.regional import matrix, regions

TABLE = regions().set_axis(list("abcd"), axis=1)
NUMBERED = ["1", "2", "3", "4"]
FORMS = {
    "plain.tsv": (lambda path: TABLE.to_csv(path, sep="\t", index=False), list("abcd")),
    "pandas.csv": (lambda path: TABLE.to_csv(path), list("abcd")),
    "typeset.tsv": (
        lambda path: path.write_text(TABLE.to_csv(sep="\t", index=False).replace("-", "−"), "utf-8"),
        list("abcd"),
    ),
    "german.csv": (lambda path: TABLE.to_csv(path, sep=";", decimal=",", index=False), list("abcd")),
    "rows.csv": (lambda path: TABLE.T.to_csv(path), list("abcd")),
    "bare_rows.tsv": (lambda path: TABLE.T.to_csv(path, sep="\t", header=False), list("abcd")),
    "r.txt": (lambda path: TABLE.to_csv(path, sep=" ", index_label=False, quoting=2), list("abcd")),
    "timed.csv": (lambda path: TABLE.rename_axis("Time").to_csv(path), list("abcd")),
    "nameless.csv": (lambda path: pd.DataFrame(TABLE.to_numpy().T).to_csv(path, index=False), NUMBERED),
    "labelled_rows.txt": (lambda path: np.savetxt(path, np.c_[1:5, TABLE.T], "%g"), NUMBERED),
    "matlab.csv": (lambda path: TABLE.T.rename(columns=lambda n: f"Var{n + 1}").to_csv(path, index=False), NUMBERED),
    "abide.1D": (
        lambda path: np.savetxt(path, TABLE, delimiter="\t", header="#21\t#22\t#31\t#32", comments=""),
        ["21", "22", "31", "32"],
    ),
    "afni.1D": (lambda path: np.savetxt(path, TABLE, "%12.3f", header="made by a tool\nlast year"), NUMBERED),
    "rows.npy": (lambda path: np.save(path, TABLE.T), NUMBERED),
    "signals.mat": (lambda path: savemat(path, {"ROISignals": TABLE.to_numpy(), "tr": 2}), NUMBERED),
}


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_series(gcm_tools, tmp_path, bids, name):
    write, names = FORMS[name]
    write(path := tmp_path / f"sub-01_{name}")
    gcm_tools("gather", bids, path, "--tr", 2)
    gathered = ds.load_table(bids, "sub-01_task-rest_atlas-regions_timeseries.tsv")
    assert list(gathered) == names
    assert_allclose(gathered, TABLE)


def test_what_is_unclear_is_refused_and_leaves_nothing(gcm_tools, tmp_path, bids, rng):
    files = [tmp_path / f"sub-{number}.mat" for number in range(2)]
    for path in files:
        savemat(path, {"ts": rng.normal(size=(40, 50)), "net": np.eye(40)})
    start = "gather", bids, *files, "--tr", 2
    assert "Choose one with --variable" in gcm_tools(*start, expect=65)
    start += "--variable", "ts"
    assert "nothing shows which are the regions" in gcm_tools(*start, expect=65)
    assert "Give --tr" in gcm_tools("gather", bids, *files, "--variable", "ts", "--regions-in", "rows", expect=2)
    assert "hold the same series" in gcm_tools(*start[:-1], "net", "--regions-in", "rows", expect=65)
    assert sorted(tmp_path.iterdir()) == files
    (tmp_path / "names.txt").write_text("\n".join(f"area {number}" for number in range(40)))
    chosen = "--names", tmp_path / "names.txt", "--columns", "area 3", "area 1", "--task", "go", "--atlas", "Mine"
    gcm_tools(*start, *chosen, "--denoised")
    table = ds.load_table(bids, "sub-1_task-go_atlas-Mine_timeseries.tsv")
    assert (list(table), len(table), ds.load_json(bids, "sub-1*.json")["Denoised"]) == (["area 3", "area 1"], 50, True)
    assert "is there already" in gcm_tools(*start, *chosen, expect=2)


def test_rhyme_reaches_a_group_result_in_three_commands_and_series_agrees(
    gcm, gcm_tools, public_data, bids, out, tmp_path
):
    tables = sorted((public_data / "rhyme-roi").glob("sub*"))
    gcm_tools("gather", bids, *tables, "--tr", 2)
    gcm(bids, out, "participant", "--effects-only", "--pairwise-only")
    gcm(bids, out, "group", "--no-report", "--n-perm", 100)
    assert matrix(out / "group", stat="pfwe", before="*seg-regions_").shape == (9, 9)
    assert ds.load_json(out / "group", "*seg-regions_meas-trgc_stat-t_relmat.json")["Subjects"][-1] == "017"
    gcm(bids, out, "participant", "--participant-label", "001", "--no-report")
    gcm_tools("series", tables[0], tmp_path / "one", "--tr", 2, "--no-report")
    for stat in ("effect", "p"):
        expected = matrix(out / "sub-001", "dgc", stat, "*seg-regions_")
        assert_allclose(matrix(tmp_path / "one", "dgc", stat, "*seg-table_"), expected, atol=1e-6)


def test_a_real_ptseries_brings_its_names_and_tr(gcm, gcm_tools, public_data, bids, out):
    assert "gcm_tools gather" in gcm(public_data / "ptseries", out, "participant", expect=66)
    gcm_tools("gather", bids, public_data / "ptseries" / "hcp.ptseries.nii")
    table = ds.load_table(bids, "sub-hcp*timeseries.tsv")
    assert (table.shape, ds.load_json(bids, "sub-hcp*.json")["RepetitionTime"]) == ((1200, 419), 0.72)
    gcm_tools(
        "series", public_data / "ptseries" / "hcp.ptseries.nii", out, "--columns", *table.columns[:5], "--no-report"
    )
    assert list(matrix(out, "delay", before="*")) == list(table.columns[:5])


@pytest.mark.parametrize(
    ("folders", "subjects"), [(("sub-01", "sub-02"), ["sub-01", "sub-02"]), (("ann", "bob"), ["sub-bobts", "sub-ts"])]
)
def test_series_keeps_tables_of_one_name_apart(gcm_tools, tmp_path, out, folders, subjects):
    paths = [ds.save_table(tmp_path / folder / "ts.tsv", regions(number)) for number, folder in enumerate(folders)]
    for path in (*paths, *paths):
        gcm_tools("series", path, out, "--no-report")
    assert sorted(path.name for path in out.glob("sub-*")) == subjects
    assert "Up to date" in gcm_tools("series", paths[0].rename(paths[0].with_suffix(".txt")), out, "--no-report")
    assert "made with other --order" in gcm_tools("series", paths[1], out, "--order", 2, "--no-report")
    assert not matrix(out / subjects[0], before="*").equals(matrix(out / subjects[1], before="*"))


def test_series_leaves_out_an_uncovered_region(gcm_tools, tmp_path, out):
    path = ds.save_table(tmp_path / "ts.tsv", TABLE.assign(b=np.nan))
    with without_figures():
        assert "left out: b." in gcm_tools("series", path, out)
    assert list(matrix(out, before="*")) == list("acd")
