"""The group's matrices: their cells, links, subnetworks, regions and the atlas's networks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from gcm_bids import permutation_test
from gcm_bids.errors import DataError
from gcm_bids.group.stats.matrix_stack import MatrixStack
from gcm_bids.group.stats.regions import centred_ranks
from gcm_bids.inference.design import Design
from gcm_bids.inference.network_scores import NetworkTfce, Subnetworks
from gcm_bids.inference.permutation import group_test
from gcm_bids.methods.link_tables import node_flows
from gcm_bids.model.keys import CaseKey
from gcm_bids.model.regions import RegionFacts
from tests.oracles import assert_error_rate
from tests.planted import ATLAS, labels, links, of, with_t

IS_LINK = ~np.eye(6, dtype=bool)
NETWORKS = dict(zip("abcde", ["Vis", "Vis", "Default", "Default", "Default"], strict=True))
FACTS = RegionFacts({}, {"network": NETWORKS, "lobe": dict(zip("abcdef", ["back", "=front"] * 3, strict=True))})


@pytest.fixture
def flows(rng):
    return np.where(IS_LINK, rng.random((8, 6, 6)).round(4), np.nan)


@pytest.fixture
def lags(flows):
    return flows - flows.transpose(0, 2, 1) + links(6, ac=5, ad=5, bc=5, fe=5)


def assert_close(found, expected):
    assert_allclose(found, expected, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("tail", ["both", "neg"])
def test_testing_each_pair_once_equals_a_test_of_all_cells(study, lags, tail):
    found, values = study.add_all({"trgc": lags}).run(tail=tail), lags[:, IS_LINK]
    whole, (low, high) = permutation_test(values, tail=tail), stats.ttest_1samp(values, 0).confidence_interval()
    expected = {"effect": values.mean(axis=0), "t": whole.t, "p": whole.p, "pfwe": whole.p_fwe}
    expected |= {"cilow": low, "cihigh": high, "thresh": values.mean(axis=0) * (whole.p_fwe < 0.05)}
    for stat, own in expected.items():
        assert_close(found.matrix(stat=stat)[IS_LINK], own)


def test_a_transposed_measure_is_written_with_its_original(study, flows):
    study.add_all({"seed2vox": flows, "vox2seed": flows.transpose(0, 2, 1)}).participants(dx=list("ab") * 4)
    found, t = study.run(group_column="dx"), stats.ttest_ind(flows[1::2], flows[::2]).statistic
    assert_close([found.matrix("seed2vox", "t"), found.matrix("vox2seed", "t")], [t, t.T])
    assert [test["Measure"] for test in found.record.content["Summaries"]["tests"]] == ["seed2vox", "vox2seed"]


@pytest.mark.parametrize(
    ("mirror", "may_mirror", "is_signed", "expected"),
    [
        (1, True, True, 1),
        (-1, True, True, -1),
        (-1, True, False, 1),
        (-1, False, True, 0),
        (1 - 5e-6, True, True, 1),
        (1 - 2e-5, True, True, 0),
    ],
)
def test_half_of_the_cells_are_tested_where_every_subjects_matrix_mirrors(mirror, may_mirror, is_signed, expected):
    matrices = np.array([links(3, round(mirror), ab=1), links(3, mirror, ab=100, bc=3)]) + np.diag([np.nan] * 3)
    cells = MatrixStack(list("abc"), matrices).cells(may_mirror, is_signed)
    assert (cells.mirror, len(cells.ends)) == (expected, 3 if expected else 6)
    assert_array_equal(cells.values, matrices[:, *cells.ends.T])


def test_a_matrix_with_a_gap_on_one_side_does_not_mirror():
    matrices = np.array([[[np.nan, 1, np.nan], [1, np.nan, 2], [5, 2, np.nan]]])
    assert len(MatrixStack(list("abc"), matrices).cells(True, True).ends) == 5


def test_a_symmetric_measure_keeps_its_interval_in_both_cells(study, flows):
    both = flows + flows.transpose(0, 2, 1) + np.arange(8)[:, None, None] % 2 * links(6, 1, bd=-20)
    study.add_all({"inst": both}).participants(dx=list("ab") * 4)
    found = study.run(group_column="dx", tail="neg")
    assert_close(found.matrix("inst", "cilow"), stats.ttest_ind(both[1::2], both[::2]).confidence_interval().low)
    assert_close(found.table("subjects")["b – d"], both[:, 1, 3])


def test_regions_are_matched_by_name_and_what_one_subject_lacks_is_left_out_for_all(study):
    gap = links(ab=3, ac=3)
    gap[1, 2] = gap[2, 1] = np.nan
    study.add("01", {"trgc": links(ab=1, ac=2, bc=1)})
    study.add("02", {"trgc": links(3, cb=2, ca=4)}, names="CbA")
    study.add("03", {"trgc": gap})
    found = study.run()
    assert_array_equal(found.matrix(), [[np.nan, 2, 3], [-2, np.nan, np.nan], [-3, np.nan, np.nan]])
    assert found.has_warned(
        "For trgc of seg-A: the regions d are left out for all subjects, since they are not all there in sub-02."
    )
    study.add("03", {"trgc": links(ab=1)}, names="axyz")
    with pytest.raises(DataError, match="no link in common"):
        study.run()


def test_links_are_named_from_the_end_that_leads_the_strongest_first(study):
    lags = with_t(links(ab=7, dc=9))
    found = study.add_all({"trgc": lags, "dgc": lags, "reslag": with_t(links(ab=8))}).run()
    table = found.table("subjects", meas="trgc")
    assert list(table) == ["participant_id", "d → c", "a → b"]
    assert_close(table.iloc[:, 1:], lags[:, [3, 0], [2, 1]])
    assert found.table("links").iloc[:, :3].values.tolist() == [["a", "b", "beyond latency"], ["d", "c", "lag"]]


def test_at_most_50_links_get_the_subjects_values(study):
    t = np.triu(6 + np.arange(121).reshape(11, 11), 1)
    table = study.add_all({"trgc": with_t(t - t.T)}).run().table("subjects")
    assert (table.shape[1], table.columns[1], table.columns[-1]) == (51, "j → k", "a → g")


@pytest.mark.parametrize(("n_subjects", "n_links"), [(5, 0), (6, 1)])
def test_a_link_is_reported_only_under_a_p_of_5_percent(study, n_subjects, n_links):
    lags = with_t(links(ab=9), n_subjects)  # p is 1/16 or 1/32
    found = study.add_all({"trgc": lags, "dgc": lags}).run()
    assert len(found.table("links")) == len(found.tests(ATLAS)["trgc"]["ClusterNames"]) == n_links


@pytest.mark.parametrize(("measure", "mirror"), [("trgc", -1), ("coh", 1)])
def test_links_of_both_signs_are_turned_before_they_are_held_against_motion(study, measure, mirror):
    motion, noise = np.linspace(0.1, 0.2, 8), np.array([1, -1, -1, 1, 1, -1, -1, 1])
    matrices = np.array([links(4, mirror, ab=9 + m + n, cd=n - m - 9) for m, n in zip(motion, noise, strict=True)])
    on, off = (of(measure, atlas="A", condition=name) for name in ("on", "off"))
    found = study.add_all({on: matrices, off: 0 * matrices}, {"motion": motion}).run(contrast=["on-off"])
    assert found.has_warned("follows head motion (r = 1.00)")


def test_links_that_have_no_mirror_keep_their_direction_and_their_sign(study):
    flows = with_t(links(mirror=0, ab=-9, cb=7))
    on, off = (of("seed2vox", atlas="A", condition=name) for name in ("on", "off"))
    study.add_all({on: flows, off: 0 * flows})
    assert_close(study.run(contrast=["on-off"]).table("subjects")[["a → b", "c → b"]], flows[:, [0, 2], 1])
    table = study.run(contrast=["on-off"], cluster_threshold=5).table("subnetworks")
    assert table[["peak", "regions"]].round(3).values.tolist() == [[-9, "a, b"], [7, "b, c"]]


@pytest.mark.parametrize("tail", ["both", "neg"])
def test_the_network_based_statistic(study, tail):
    lags = with_t(links(6, ab=9, ec=8, dc=10, cf=7))
    found = study.add_all({"trgc": lags, "dgc": lags}).run(cluster_threshold=2.5, tfce=True, tail=tail)
    ends = np.argwhere(np.triu(IS_LINK))
    scores = [Subnetworks(ends, True, 2.5), NetworkTfce(ends, True)]
    test = group_test(lags[:, *ends.T], Design.build(8, None, {}), 256, "both", None, scores=scores)
    for stat in ("pcluster", "pextent", "ptfce"):
        p = found.matrix(stat=stat)
        assert_close(np.fmin(p, p.T)[*ends.T], test.families[stat].p)
    table, (mass, extent) = (
        found.table("subnetworks"),
        (test.families[stat].p[[9, 0]] for stat in ("pcluster", "pextent")),
    )
    assert_close(table.iloc[:, :6].T, [[1, 2], [3, 1], [4, 2], [10, 9], mass, extent])
    assert list(table.regions) == ["c, d, e, f", "a, b"]
    assert_close(found.table("subjects").iloc[:, 1:].T, [lags[:, [4, 3, 2], [2, 2, 5]].mean(axis=1), lags[:, 0, 1]])
    assert list(found.table("links").trgc_pcluster < 0.05) == [True] * 4


def test_an_f_test_of_links_has_no_sign_and_turns_its_links_to_vary_together(study, rng):
    flows, dose = np.where(IS_LINK, rng.random((9, 6, 6)).round(4), np.nan), np.arange(9) % 3
    lags = flows - flows.transpose(0, 2, 1) + np.multiply.outer(1 + dose, links(6, ab=50, cb=50, cd=50))
    study.add_all({"trgc": lags, "dgc": lags, "seed2vox": flows, "latlag": lags}).participants(dose=list("abc") * 3)
    found = study.run(group_column="dose", cluster_threshold=1e-6)
    for measure, values in (("trgc", lags), ("seed2vox", flows), ("vox2seed", flows.transpose(0, 2, 1))):
        expected = stats.f_oneway(*(values[start::3] for start in range(3))).statistic
        assert_allclose(found.matrix(measure, "F"), expected, rtol=1e-3, atol=1e-5)
    assert np.nanmin(found.matrix("dgc")) > 0
    assert found.table("links").iloc[:, :2].values.tolist() == [["a", "b"], ["b", "c"], ["c", "d"]]
    assert_close(found.table("subjects", meas="trgc").subnetwork_1, lags[:, [0, 2, 2], [1, 1, 3]].mean(axis=1))
    assert "inflow_F" in found.table("nodes")
    assert found.table("nodes").latency.isna().all()


def test_an_f_test_that_finds_nothing_has_no_links(study, lags):
    study.add_all({"dgc": lags[:6]}).participants(dose=list("abc") * 2)
    assert study.run(group_column="dose").table("links").empty


def test_regions_are_tested_by_their_net_flow_or_by_the_rank_of_their_flow(study, flows, lags):
    flows[:, 1] += 9
    found = study.add_all({"trgc": lags, "dgc": lags, "seed2vox": flows}).run()
    nodes = found.table("nodes")
    assert list(nodes)[:4] == ["name", "latency", "outflow", "inflow"]
    assert_close([nodes.outflow, nodes.inflow], [np.nanmean(flows, axis=(0, 2)), np.nanmean(flows, axis=(0, 1))])
    net = permutation_test(np.nanmean(lags, axis=2))
    assert_close([nodes.net_trgc_t, nodes.net_trgc_p, nodes.net_trgc_pfwe], [net.t, net.p, net.p_fwe])
    ranks = stats.rankdata(np.nanmean(flows, axis=2), axis=1, method="ordinal") - 3.5
    ranked = permutation_test(ranks)
    assert_close(
        [nodes.outflow_rank, nodes.outflow_p, nodes.outflow_pfwe], [ranks.mean(axis=0), ranked.p, ranked.p_fwe]
    )
    assert (nodes.outflow_rank[1], nodes.inflow_rank[1]) == (2.5, -2.5)
    assert max(nodes.outflow_pfwe[1], nodes.inflow_pfwe[1]) < 0.05
    assert "net_trgc_rank" not in nodes
    assert any("tested by their rank" in text for text in found.notes("methods"))


def test_flows_that_a_comparison_cannot_test_are_not_ranked_instead(study, flows, lags):
    study.add_all({"dgc": lags, "seed2vox": flows}).participants(dx=list("ab") * 4)
    nodes = study.run(group_column="dx", unequal_variances=True).table("nodes")
    assert [name for name in nodes if "outflow" in name] == ["outflow"]


@pytest.mark.error_rate
@pytest.mark.parametrize("n_regions", [4, 30])
def test_familywise_error_of_outflow(rng, n_regions):
    hits, design = [], Design.build(14, None, {})
    for _ in range(1000):
        matrices = rng.standard_normal((14, n_regions, n_regions)) ** 2 * rng.gamma(2, size=(14, n_regions, 1))
        ranks = centred_ranks(node_flows("seed2vox", matrices)["outflow"])
        hits.append(group_test(ranks, design, 40, "both", rng).p_fwe.min() <= 0.05)
    assert_error_rate(hits, below=0.01)


def test_links_are_averaged_between_and_within_the_networks_of_the_atlas(study, flows, lags):
    found = study.add_all({"trgc": lags, "dgc": lags, "inst": flows}, facts=FACTS).run(cluster_threshold=3)
    t = stats.ttest_1samp(lags[:, :2, 2:5].mean(axis=(1, 2)), 0).statistic
    assert_close(found.matrix(stat="t", desc="networks"), [[np.nan, t], [-t, np.nan]])
    expected = [[np.nanmean(flows[:, a, b]) for b in (slice(2), slice(2, 5))] for a in (slice(2), slice(2, 5))]
    assert_close(found.matrix("inst", desc="networks"), expected)
    assert found.table("links", desc="networks").iloc[:, :2].values.tolist() == [["Vis", "Default"]]
    between = found.tests(CaseKey(atlas="A", between_networks=True))["trgc"]
    assert (between["Correction"], "Reliability" in between) == ("pfwe", False)
    assert found.record.content["Summaries"]["tests"][0]["Entities"] == ATLAS.entities
    assert any("averaged between and within the atlas's networks" in text for text in found.notes("methods"))


def test_another_column_of_the_atlas_can_group_the_regions(study, lags):
    study.add_all({"trgc": lags[:3]}, {"facts": [None, FACTS, FACTS]})
    found = study.run(network_column="Lobe")
    assert list(found.table("relmat", desc="networks"))[1:] == ["back", "'=front"]
    assert list(found.table("regions").network) == ["back", "'=front"] * 3
    with pytest.raises(DataError, match=r"no column 'color' .* It had: network, lobe."):
        study.run(network_column="color")


def test_links_given_components_take_their_verdicts_from_the_pairwise_matrices(study):
    study.add_all({"trgc": with_t(links(ab=9, cd=9, ad=9)), "reslag": with_t(links(ab=9))})
    study.add_all({of("dgc", atlas="A", given="components2"): with_t(links(ab=9, cd=9, bc=9), 9)})
    found = study.run(study.plan().cohorts[0])  # the ninth subject has no pairwise matrices
    expected = [["a", "b", "beyond latency"], ["b", "c", "unconfirmed"], ["c", "d", "lag"]]
    assert found.table("links").iloc[:, :3].values.tolist() == expected
    assert (found.stats("trgc"), found.record.listed("nodes"), found.notes()) == (set(), [], [])


def test_conditional_matrices_that_some_lack_are_tested_without_them(study, lags):
    for row, subject in enumerate(labels(4)):
        study.add(subject, {"dgc": lags[row]} | ({of("dgc", atlas="A", given="all"): lags[row]} if row > 1 else {}))
    found = study.run()
    assert found.has_warned(
        "For dgc of seg-A given-all: only 2 of 4 subjects count. There is no value for sub-01, sub-02"
    )
    assert found.tests(ATLAS)["dgc"]["Subjects"] == labels(4)
    assert_close(found.matrix("dgc", given="all"), lags[2:4].mean(axis=0))
