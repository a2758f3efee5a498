"""Networks at the size of real studies: components, subnetworks, regions and the atlas's networks."""

import numpy as np
import pandas as pd
import pytest

from gcm_bids import direction_test
from gcm_bids.inference.design import Design
from gcm_bids.inference.network_scores import NetworkTfce, Subnetworks
from gcm_bids.inference.permutation import group_test
from tests import datasets as ds
from tests.oracles import assert_error_rate, autocorrelated
from tests.regional import matrix, series_run

NETWORKS = ["Vis", "SomMot", "Default"]
NAMES = [f"7Networks_LH_{network}_{number}" for network in NETWORKS for number in range(1, 5)]


def regions(rng, weight=0.25, n_times=200):
    """Each region of Vis leads each of Default."""
    series = autocorrelated(rng, (n_times, 12), 0.3)
    series[1:, 8:] += weight * series[:-1, :4].sum(axis=1, keepdims=True)
    return pd.DataFrame(series.round(4), columns=NAMES)


def test_from_the_series_to_the_groups_subnetwork_regions_networks_and_components(gcm, bids, out, rng):
    for number in range(8):
        series_run(bids, f"sub-{number}_task-a", regions(rng, 0.5, 400))
    table = {"index": range(1, 13), "label": NAMES, "lobe": ["back", "=front"] * 6, "color": ["#00f", "#f00"] * 6}
    ds.save_table(bids / "atlases" / "atlas-A" / "atlas-A_dseg.tsv", table)
    gcm(bids, out, "participant", "--effects-only", "--pairwise-only")
    assert "replaces" not in gcm(
        bids, out, "participant", "--effects-only", "--pairwise-only", "--given", "components:2"
    )
    gcm(bids, out, "group", "--cluster-threshold", 3.5, "--no-report")
    group = out / "group"
    subnetwork = ds.load_table(group, "*seg-A_meas-trgc_subnetworks.tsv").iloc[0]
    assert set(subnetwork.regions.split(", ")) >= {*NAMES[:4], *NAMES[8:]}
    assert (ds.load_table(group, "*seg-A_links.tsv").trgc_pcluster < 0.05).sum() >= subnetwork.n_links >= 16
    nodes = ds.load_table(group, "*seg-A_nodes.tsv")
    assert ((nodes.outflow_rank > 0) & (nodes.outflow_pfwe < 0.05))[:4].all()
    assert ((nodes.inflow_rank > 0) & (nodes.inflow_pfwe < 0.05))[8:].all()
    assert list(ds.load_table(group, "*A_meas-trgc_stat-t_desc-networks_relmat.tsv"))[1:] == NETWORKS
    assert ["Vis", "Default"] in ds.load_table(group, "*seg-A_desc-networks_links.tsv").iloc[:, :2].values.tolist()
    assert len(ds.load_table(group, "*given-components2_links.tsv")) >= 8
    assert not (out / "replaced").exists()
    assert "It had: network, lobe." in gcm(bids, out, "group", "--network-column", "color", "--no-report", expect=65)


def test_components_remove_a_common_driver(gcm_tools, tmp_path, rng):
    driver, series = autocorrelated(rng, (600,), 0.3), 0.6 * rng.standard_normal((600, 40))
    series[:, :-1] += driver[:, None]
    series[1:, -1] += driver[:-1]
    series[1:, 2] += 0.8 * (series[:-1, 1] - driver[:-1])
    table = ds.save_table(tmp_path / "t.tsv", {f"r{k}": column for k, column in enumerate(series.T)})
    gcm_tools("series", table, tmp_path / "out", "--given", "components:1", "--pairwise-only", "--no-report")
    plain, given = (matrix(tmp_path / "out", "dgc", before=f"*{name}_") for name in ("table", "given-components1"))
    assert plain.r39[:-1].min() > 0.4
    assert given.r39[:-1].abs().max() < 0.04
    assert given.loc["r1", "r2"] > 0.06  # 0.15 is planted
    assert "only 38 other regions" in gcm_tools("series", table, tmp_path / "b", "--given", "components:39", expect=65)


@pytest.mark.error_rate
def test_p_given_components_is_calibrated(gcm_tools, tmp_path, rng):
    table = ds.save_table(tmp_path / "t.tsv", {f"r{k}": x for k, x in enumerate(autocorrelated(rng, (300, 80)).T)})
    gcm_tools("series", table, tmp_path / "a", "--given", "components:5", "--pairwise-only", "--no-report")
    for measure in ("seed2vox", "inst", "dgc"):
        p = matrix(tmp_path / "a", measure, "p", "*components5_").to_numpy()
        assert_error_rate(p[np.triu_indices(80, 1)] < 0.05, above=0.005)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["components:0"], "as in components:5"),
        (["components:2+S"], "alone"),
        (["components:2", "--method", "gcm"], "only by"),
    ],
)
def test_mistaken_components(gcm, bids, out, options, message):
    series_run(bids)
    assert message in gcm(bids, out, "participant", "--given", *options, expect=2)


def test_a_subject_with_too_few_rows_keeps_its_pairwise_results(gcm, bids, out, rng):
    series_run(bids, table=regions(rng), outliers=np.arange(200) >= 22)
    text = gcm(bids, out, "participant", "--no-report")
    assert "given-all is left out, and the pairwise matrices are written. 10 series are too many" in text
    assert matrix(out, "dgc").shape == (12, 12)


@pytest.mark.slow
def test_400_regions_and_300_volumes_need_no_option(gcm, bids, out, rng):
    for subject in range(3):
        series = autocorrelated(rng, (300, 400)) + autocorrelated(rng, (300, 7))[:, np.arange(400) % 7]
        series_run(bids, f"sub-{subject}_task-a", pd.DataFrame(series.round(3)).add_prefix("r"))
    assert "--given components:5" in gcm(bids, out, "participant")
    gcm(bids, out, "group")
    assert matrix(out / "group", "reslag", "pfwe").shape == (400, 400)
    assert len(ds.load_table(out / "group", "*nodes.tsv")) == 400


@pytest.mark.slow
@pytest.mark.error_rate
def test_random_halves_of_real_subjects_differ_at_the_nominal_rate(public_data, rng):
    ends, maps = np.argwhere(np.triu(np.ones((90, 90)), 1)), []
    for path in sorted((public_data / "hcp-parcels").glob("sub-*/func/*.tsv")):
        series = pd.read_csv(path, sep="\t").to_numpy()[:, ::4]
        maps.append(np.array([direction_test(column, series).effect for column in series.T])[*ends.T])
    scores, hits = [Subnetworks(ends, True, 3), NetworkTfce(ends, True)], []
    for _ in range(1000):
        halves = "half", rng.permutation(15) < 7
        plain = group_test(np.array(maps), Design.build(15, halves, {}), 100, "both", rng, scores=scores)
        welch = group_test(np.array(maps), Design.build(15, halves, {}, unequal_variances=True), 100, "both", rng)
        hits.append([family.p.min() <= 0.05 for test in (plain, welch) for family in test.families.values()])
    assert_error_rate(hits, below=0.01)
