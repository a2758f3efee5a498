"""`--method network`: the links between the regions of an atlas, seeds or a table."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gcm_bids.methods.network.section import section
from gcm_bids.reports.sections.differences import differences_section
from tests import datasets as ds
from tests.datasets import SEED, SOURCE, TARGET, load_table
from tests.oracles import assert_error_rate, autocorrelated
from tests.reading import words_of


def matrix(out, measure="dgc", stat="effect", before="*seg-chain_"):
    return load_table(out, f"{before}meas-{measure}_stat-{stat}_relmat.tsv", index_col=0)


def test_an_atlas_network_through_both_levels(gcm, bids, out, tmp_path):
    atlas = np.zeros(ds.SHAPE, np.int16)
    atlas[SOURCE], atlas[SEED], atlas[TARGET] = 1, 2, 5
    ds.save_table(tmp_path / "chain.tsv", {"index": [1, 2, 5, 9], "name": ["A", "=<b>", "C", "gone"]})
    for subject in range(7):
        ds.raw_run(bids, f"sub-{subject}_task-a", ds.chain(subject, 300))
    options = "--method", "network", "--atlas", ds.save_image(tmp_path / "chain.nii.gz", atlas), "--order", 2
    assert "left out: gone" in gcm(bids, out, "participant", *options, "--participant-label", 0, "--no-report")
    gcm(bids, out, "participant", *options, "--effects-only")
    one = out / "sub-0"
    assert list(matrix(one)) == list(matrix(one).index) == ["A", "'=<b>", "C"]
    assert np.isnan(np.diag(matrix(one))).all()
    assert matrix(one, stat="thresh").loc["A", "C"] > 0.1 > abs(matrix(one, before="*given-all_").loc["A", "C"])
    assert matrix(one, "delay", "thresh").loc["A", "C"] == pytest.approx(2, abs=0.4)
    assert load_table(one, "*timeseries.tsv").shape == (300, 3)
    gcm(bids, out, "group")
    assert matrix(out / "group", stat="pfwe").iloc[0, 1] == 2 / 2**7
    html = (out / "group.html").read_text()
    assert "The row leads the column where" in html
    assert "<td>A</td><td>C</td>" in html
    assert not list(out.rglob("*given-all_meas-trgc*"))
    assert "=<b>" not in html


def test_a_seed_network_with_conditions_and_conditioning(gcm, bids, out):
    ds.raw_run(bids, data=ds.chain(0, 400), events=ds.block_events(n_times=400, length=40))
    seeds = ["--seed", "A=-14,-14,-6", "--seed", "B=0,0,0", "--seed", "C=14,10,10"]
    conditions = ["--condition", "face", "--condition", "rest", "--contrast", "face-rest"]
    gcm(
        bids,
        out,
        "participant",
        "--method",
        "network",
        *seeds,
        *conditions,
        "--given",
        "B",
        "--order",
        "bic",
        "--no-report",
    )
    assert list(matrix(out, before="*seg-seeds_cond-face_given-B_")) == ["A", "C"]
    face, rest, difference = (
        matrix(out, before=f"*seeds_{name}_") for name in ("cond-face", "cond-rest", "contrast-facevsrest")
    )
    assert_allclose(face - rest, difference, atol=1e-7)
    assert "given B" in words_of(section, out, "sub-01")
    assert "Untested in one subject" in words_of(differences_section, out, "sub-01")


def test_a_seed_named_all_and_the_matrices_that_are_transposed(gcm, bids, out):
    ds.raw_run(bids)
    seeds = "--seed", "up=-14,-14,-6", "--seed", "mid=0,0,0", "--seed", "down=14,10,10", "--seed", "all=14,-14,10"
    gcm(bids, out, "participant", "--method", "network", *seeds, "--given", "all", "--no-report")
    assert len(matrix(out, "dgc", "effect", "*given-all_")) == 4
    assert list(matrix(out, "dgc", "effect", "*given-seedAll_")) == ["up", "mid", "down"]
    assert matrix(out, "vox2seed", "effect", "*seeds_").loc["mid", "up"] > 0.3
    assert "Columns are sources" in ds.load_json(out, "*seeds_meas-vox2seed_stat-effect*.json")["SignConvention"]


@pytest.mark.error_rate
def test_tables_of_independent_series_give_calibrated_p_values(gcm_tools, tmp_path, rng):
    table = ds.save_table(
        tmp_path / "t.tsv", {f"r{k}": column for k, column in enumerate(autocorrelated(rng, (200, 60)).T)}
    )
    assert "fit at most 42" in gcm_tools("series", table, tmp_path / "c", "--order", 4, "--no-report")
    gcm_tools("series", table, tmp_path / "a", "--tr", 2, "--pairwise-only", "--no-report")
    for measure in ("seed2vox", "inst", "dgc", "trgc", "coh"):
        p = np.asarray(matrix(tmp_path / "a", measure, "p", "*"))
        assert_error_rate(p[np.triu_indices(60, 1)] < 0.05, above=0.005)
    gcm_tools("series", table, tmp_path / "b", "--pairwise-only", "--no-report", "--bootstrap-null")
    assert not matrix(tmp_path / "b", "dgc", "p", "*").equals(matrix(tmp_path / "a", "dgc", "p", "*"))


def test_rhyme_regions(gcm_tools, public_data, out):
    gcm_tools(
        "series", public_data / "rhyme-roi" / "sub001.cent-table.9.continuous.txt", out, "--tr", 2, "--given", "I"
    )
    assert matrix(out, before="*given-I_").shape == (8, 8)
    assert matrix(out, "coh", "q", "*table_").loc["LOCC", "ROCC"] < 0.05
    assert "The row leads the column where" in (out / "sub-001.html").read_text()
