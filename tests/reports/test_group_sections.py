"""The sections of the group's report, on planted subjects. Their figures are built, but not drawn."""

import numpy as np
import pytest

from gcm_bids.model.keys import CaseKey, EffectKey
from gcm_bids.model.parcels import Parcels
from gcm_bids.model.regions import RegionFacts
from gcm_bids.reports.sections.cohort import cohort_section
from gcm_bids.reports.sections.group_maps import group_maps_section
from gcm_bids.reports.sections.group_networks import group_networks_section
from gcm_bids.reports.text.methods import methods_text
from tests import datasets as ds
from tests.planted import GRID, LEFT, Study, blobs, glm, links, of, with_t
from tests.reading import figures_in, text_of

FACTS = RegionFacts({}, {"network": dict(zip("abcd", ["Vis", "Vis", "Default", "Default"], strict=True))})


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path)


def test_the_design_with_its_groups_blocks_volume_and_those_left_out(study, rng, tmp_path):
    effects = {of("trgc", seed=seed): rng.standard_normal((9, 72)) for seed in "ST"}
    study.add_all(effects, {"motion": np.arange(1, 10) / 10})
    study.participants(dx=["patient", "control"] * 4 + [None], site=list("xxyyxxyyx"))
    mask = ds.save_image(tmp_path / "left.nii", GRID.unmask(LEFT).astype(np.uint8), GRID.affine)
    record = study.run(group_column="dx", blocks="site", covariates=["site"], mask=mask, correct_across="seeds").record
    blocks = list(cohort_section(record))
    assert blocks[0].finding == "8 in, 1 left out; --covariates site"
    assert dict(blocks[1].rows) == {
        "Subjects": "8: 01, 02, 03, 04, 05, 06, 07, 08",
        "Tested": "patient minus control",
        "Groups": "patient (4), control (4)",
        "Nuisance variables": "site",
        "Column dx": "taken as the levels control (4), patient (4), from participants.tsv",
        "Column site": "taken as the levels x (4), y (4), from participants.tsv",
        "Blocks": "Subjects were compared only within the 2 blocks of site, each with its own mean",
        "Small volume": "only the 8 voxels within left.nii are tested",
        "Tail": "both",
        "Corrected": "within each map or matrix, across the seeds S, T, but not across conditions or measures",
        "Covered by all": "72 voxels",
        "Left out: its dx is n/a": "sub-09",
    }
    assert "Motion, censoring and outliers: Mean displacement: a median of 0.45 (range 0.10 to 0.80)" in text_of(blocks)
    assert figures_in(blocks) == ["quality"]
    assert (
        "8 subjects (4 control, 4 patient). One further subject was left out, since its dx" in methods_text(record)[0]
    )


@pytest.mark.parametrize(("t", "words"), [(30, "--seed Sgroup=OUT_DIR/group/"), (1, "there is no group seed")])
def test_glm_seeds_and_where_they_lie(study, t, words):
    z, centres = with_t(blobs(t), 3), [(0, 0, 0), (0, 0, 0), (0, 0, 8 * (t > 1))]
    study.add_all({"inst": z}, {"further": list(map(glm, z)), "centre": centres}, seed={"PeakZ": 5.0})
    blocks = list(cohort_section(study.run().record))
    assert words in text_of(blocks)
    assert ("the farthest is sub-03 at 8.0 mm" in text_of(blocks)) == ("positions" in figures_in(blocks)) == (t > 1)


def test_maps_with_latencies_open_with_their_verdict(study):
    planted = {"trgc": blobs(9, -7), "reslag": blobs(8), "rawlag": blobs(4, -4), "latlag": blobs(-1, -4)}
    effects = {name: with_t(t) for name, t in planted.items()} | {EffectKey(CaseKey(), "latency"): with_t(blobs(1))}
    blocks = list(group_maps_section(study.add_all(effects, space="Own").run().record))
    assert blocks[1].finding == "1 cluster beyond latency; 1 cluster with a lag that blood flow could explain"
    assert "Regional latencies predict the direction of 50% of these lags" in blocks[2].text
    assert "This is the mean over subjects." in text_of(blocks)
    assert "does not repeat" not in text_of(blocks)


def test_a_result_whose_halves_disagree_is_said_not_to_repeat_and_other_methods_are_shown(study):
    found = study.add_all(dict.fromkeys(["trgc", "pattrgc", "avgdgc"], np.eye(4, 72))).run()
    text = text_of(group_maps_section(found.record))
    assert "this trgc result does not repeat: halves of the subjects agree at r = -0.03" in text
    assert "No cluster was significant in pattrgc" in text


def test_an_f_test_of_maps(study):
    values = np.arange(9) // 3 + np.arange(9) % 3 / 10
    study.add_all({"trgc": np.outer(values, blobs(1))}).participants(dose=list("aaabbbccc"))
    record = study.run(group_column="dose", cluster_threshold=0.001, tfce=True, unequal_variances=True).record
    assert "c (3), b (3), a (3)" in text_of(cohort_section(record))
    blocks = list(group_maps_section(record))
    assert "1 cluster (differs: 1; largest size 512 mm³)" in text_of(blocks)
    assert "subjects" in figures_in(blocks)


def test_a_slope_in_the_maps_of_regions(study):
    age = np.arange(6.0)
    study.add_all({"trgc": np.outer(age + age % 2 / 10, [0, 1, 0])}, geometry=Parcels.of("abc"), centre=None)
    study.participants(age=age)
    text = text_of(group_maps_section(study.run(test_covariate="age").record))
    assert "The sign does not say who leads" in text
    assert "Each subject, with the least-squares line and its 95 % band." in text


def test_a_network_with_latencies_subnetworks_hubs_and_the_networks_of_its_atlas(study):
    lags = with_t(links(ac=9, ad=9, bc=9, bd=9))
    effects = dict.fromkeys(["trgc", "dgc", "rawlag", "latlag"], lags) | {"reslag": with_t(links(ac=9))}
    study.add_all(effects | {"seed2vox": np.maximum(lags, 0)}, facts=FACTS)
    blocks = list(group_networks_section(study.run(cluster_threshold=5).record))
    assert blocks[1].finding == "1 link beyond latency; 3 links with a lag that blood flow could explain"
    for words in ("Between the networks of A", "Subnetwork of", "trgc|4|4|", "net_trgc|a, b|c, d"):
        assert words in text_of(blocks)
    assert {"graph", "matrix", "matrices", "latency", "networksmatrix"} <= set(figures_in(blocks))


def test_one_tail_finds_a_link_from_either_end_and_components_borrow_its_verdict(study):
    lags = with_t(links(ab=9))
    pairwise = study.add_all({"trgc": lags, "dgc": lags}).run(tail="neg").record
    assert "1 link with a lag that blood flow could explain. No verdict" in text_of(group_networks_section(pairwise))
    given = study.add_all({of("dgc", atlas="A", given="components2"): lags}).run(tail="neg").record
    text = text_of(group_networks_section(given))
    assert "Given components2: 1 link in dgc" in text
    assert "a|b|yes|" in text
    assert "The verdicts come from the pairwise measures." in text
    assert not (study.out / "replaced").exists()


def test_an_f_test_of_links_shows_each_group(study):
    lags = np.multiply.outer(np.arange(9) // 3 + np.arange(9) % 3 / 10, links(ab=1))
    study.add_all({"trgc": lags, "dgc": lags}).participants(dose=list("aaabbbccc"))
    blocks = list(group_networks_section(study.run(group_column="dose", cluster_threshold=0.05).record))
    assert "Mean of|c|b|a|" in text_of(blocks)
    assert figures_in(blocks) == ["graph", "matrix", "matrices", "sides", "subjects"]
