"""Networks at the size of real studies: components, subnetworks, regions and the atlas's networks."""

import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from gcm_bids import direction_test, permutation_test
from gcm_bids.cli.main import main
from gcm_bids.group.stats.regions import centred_ranks
from gcm_bids.inference.design import Design
from gcm_bids.inference.network_scores import NetworkTfce, Subnetworks
from gcm_bids.inference.permutation import group_test
from gcm_bids.methods.link_tables import node_flows
from tests import datasets as ds
from tests.oracles import assert_error_rate, autocorrelated
from tests.regional import matrix, series_run

NETWORKS = ["Vis", "SomMot", "Default"]
NAMES = [f"7Networks_LH_{network}_{number}" for network in NETWORKS for number in range(1, 5)]
N_SUBJECTS = 12
QUICK = ("--n-perm", 300, "--no-report")


def regions(rng, weight=0.25, n_times=200):
    """Each region of Vis leads each of Default."""
    series = autocorrelated(rng, (n_times, 12), 0.3)
    series[1:, 8:] += weight * series[:-1, :4].sum(axis=1, keepdims=True)
    return pd.DataFrame(series.round(4), columns=NAMES)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    root, rng = tmp_path_factory.mktemp("study"), np.random.default_rng(0)
    labels = [f"sub-{number:02d}" for number in range(N_SUBJECTS)]
    for number, label in enumerate(labels):
        series_run(root / "bids", f"{label}_task-a", regions(rng, 0.2 + 0.3 * (number % 3)))
    ds.save_table(root / "bids" / "participants.tsv", {"participant_id": labels, "dose": ["a", "b", "c"] * 4})
    table = {"index": range(1, 13), "label": NAMES, "lobe": ["back", "=front"] * 6, "color": ["#00f", "#f00"] * 6}
    ds.save_table(root / "bids" / "atlases" / "atlas-A" / "atlas-A_dseg.tsv", table)
    assert main([str(root / "bids"), str(root / "out"), "participant", "--no-report", "--nprocs", "1"]) == 0
    return root


@pytest.fixture
def study(finished, tmp_path):
    shutil.copytree(finished, tmp_path, dirs_exist_ok=True)


def stacked(out, measure):
    return np.array([matrix(folder, measure) for folder in sorted(out.glob("sub-*/"))])


def test_links_regions_and_networks_over_subjects(gcm, study, bids, out):
    gcm(bids, out, "group", "--n-perm", 300)
    group, trgc, is_link = out / "group", stacked(out, "trgc"), ~np.eye(12, dtype=bool)
    whole = permutation_test(trgc[:, is_link], n_perm=300, random_state=0)
    for stat, expected in (("t", whole.t), ("pfwe", whole.p_fwe), ("p", whole.p)):
        assert_allclose(matrix(group, stat=stat).to_numpy()[is_link], expected, rtol=1e-4)
    interval = stats.ttest_1samp(trgc[:, is_link], 0).confidence_interval()
    assert_allclose(matrix(group, stat="cilow").to_numpy()[is_link], interval.low, atol=1e-6)
    assert_allclose(matrix(group, stat="thresh").fillna(0), matrix(group).where(matrix(group, stat="pfwe") < 0.05, 0))
    assert_allclose(matrix(group, "vox2seed"), stacked(out, "vox2seed").mean(axis=0), atol=1e-6)

    nodes, flow = ds.load_table(group, "*seg-A_nodes.tsv"), stacked(out, "seed2vox")
    assert list(nodes)[:4] == ["name", "latency", "outflow", "inflow"]
    assert_allclose(nodes.inflow, np.nanmean(flow, axis=(0, 1)), atol=1e-6)
    assert_allclose(nodes.net_trgc_t, stats.ttest_1samp(np.nanmean(trgc, axis=2), 0).statistic, rtol=1e-4)
    assert ((nodes.outflow_rank > 0) & (nodes.outflow_pfwe < 0.05))[:4].all()
    assert ((nodes.inflow_rank > 0) & (nodes.inflow_pfwe < 0.05))[8:].all()

    def by_network(measure, stat):
        return ds.load_table(group, f"*seg-A_meas-{measure}_stat-{stat}_desc-networks_relmat.tsv", index_col=0)

    assert list(by_network("trgc", "t")) == NETWORKS
    expected = stats.ttest_1samp(trgc[:, :4, 8:].mean(axis=(1, 2)), 0).statistic
    assert by_network("trgc", "t").loc["Vis", "Default"] == pytest.approx(expected, rel=1e-4)
    assert np.isnan(np.diag(by_network("trgc", "t"))).all()
    assert by_network("inst", "effect").iloc[2, 2] == pytest.approx(np.nanmean(stacked(out, "inst")[:, 8:, 8:]))
    assert ["Vis", "Default"] in ds.load_table(group, "*seg-A_desc-networks_links.tsv").iloc[:, :2].values.tolist()
    assert "Between the networks of A" in (out / "group.html").read_text()


def test_another_column_of_the_atlas_can_group_the_regions(gcm, study, bids, out):
    gcm(bids, out, "group", *QUICK, "--network-column", "Lobe")
    assert list(ds.load_table(out / "group", "*A_meas-dgc_stat-t_desc-networks_relmat.tsv"))[1:] == ["back", "'=front"]
    assert "It had: network, lobe." in gcm(bids, out, "group", *QUICK, "--network-column", "color", expect=65)


@pytest.mark.parametrize("tail", ["both", "neg"])
def test_the_network_based_statistic(gcm, study, bids, out, tail):
    gcm(bids, out, "group", "--n-perm", 300, "--cluster-threshold", 3.5, "--tfce", "--tail", tail)
    ends, rng = np.argwhere(np.triu(np.ones((12, 12)), 1)), np.random.default_rng(0)
    scores = [Subnetworks(ends, True, 3.5), NetworkTfce(ends, True)]
    test = group_test(stacked(out, "trgc")[:, *ends.T], Design.build(12, None, {}), 300, "both", rng, scores=scores)
    for stat in ("pcluster", "pextent", "ptfce"):
        p = matrix(out / "group", stat=stat).to_numpy()
        assert_allclose(np.fmin(p, p.T)[*ends.T], test.families[stat].p)
    [subnetwork] = ds.load_table(out / "group", "*seg-A_meas-trgc_subnetworks.tsv").itertuples()
    assert set(subnetwork.regions.split(", ")) >= {*NAMES[:4], *NAMES[8:]}
    assert (ds.load_table(out / "group", "*seg-A_links.tsv").trgc_pcluster < 0.05).sum() >= subnetwork.n_links >= 16
    assert (ds.load_table(out / "group", "*seg-A_meas-trgc_subjects.tsv").subnetwork_1 > 0).all()
    assert "Subnetwork of" in (out / "group.html").read_text()


def test_an_f_test_of_links(gcm, study, bids, out):
    gcm(bids, out, "group", "--group-column", "dose", "--n-perm", 300, "--cluster-threshold", 0.05)
    for measure in ("trgc", "seed2vox", "vox2seed"):
        values = stacked(out, measure)
        expected = stats.f_oneway(*(values[start::3] for start in range(3))).statistic
        assert_allclose(matrix(out / "group", measure, "F", "*A_contrast-doseGroups_"), expected, rtol=1e-3)
    assert np.nanmin(matrix(out / "group", "dgc", "effect", "*A_contrast-doseGroups_")) > 0
    links = ds.load_table(out / "group", "*A_contrast-doseGroups_links.tsv")
    assert len(links) == len({frozenset(pair) for pair in zip(links.source, links.target, strict=True)}) > 0
    values = ds.load_table(out / "group", "*A_contrast-doseGroups_meas-trgc_subjects.tsv").groupby("dose").subnetwork_1
    assert np.ptp(values.mean()) > 4 * values.std().max()
    assert "inflow_F" in ds.load_table(out / "group", "*nodes.tsv")
    assert "<th>Between</th>" in (out / "group.html").read_text()


def test_components_added_later_get_the_pairwise_verdicts(gcm, study, bids, out):
    gcm(bids, out, "group", *QUICK)
    assert "replaces" not in gcm(bids, out, "participant", "--given", "components:2", "--no-report")
    gcm(bids, out, "group", "--n-perm", 300)
    assert len(ds.load_table(out / "group", "*given-components2_links.tsv")) >= 8
    assert "given components2" in (out / "group.html").read_text()
    assert not (out / "replaced").exists()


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
def test_mistaken_components(gcm, study, bids, out, options, message):
    assert message in gcm(bids, out, "participant", "--given", *options, expect=2)


def test_a_subject_with_too_few_rows_keeps_its_pairwise_results(gcm, study, bids, out, rng):
    series_run(bids, "sub-00_task-a", regions(rng), outliers=np.arange(200) >= 22)
    text = gcm(bids, out, "participant", "--no-report")
    assert "given-all is left out, and the pairwise matrices are written. 10 series are too many" in text
    gcm(bids, out, "participant", "--participant-label", "01", "--pairwise-only", "--no-report")
    assert "given-all are missing for sub-00, sub-01" in gcm(bids, out, "group", *QUICK)
    assert len(ds.load_json(out / "group", "*A_meas-dgc_stat-t_relmat.json")["Subjects"]) == N_SUBJECTS


@pytest.mark.error_rate
@pytest.mark.parametrize("n_regions", [4, 30])
def test_familywise_error_of_outflow(rng, n_regions):
    hits = []
    for _ in range(1000):
        flows = node_flows(
            "seed2vox", rng.chisquare(1, (14, n_regions, n_regions)) * rng.gamma(2, size=(14, n_regions, 1))
        )
        hits.append(permutation_test(centred_ranks(flows["outflow"]), n_perm=100, random_state=rng).p_fwe.min() <= 0.05)
    assert_error_rate(hits, below=0.01)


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
