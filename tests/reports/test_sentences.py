"""The group's findings word for word, from planted values, for each kind of comparison and both signs."""

import numpy as np
import pytest
from scipy import stats

from gcm_bids.model.comparison import Comparison, Contrast, Groups, Slope
from gcm_bids.model.keys import CaseKey
from gcm_bids.reports.sections.method_hooks import section_of
from gcm_bids.reports.text import verdicts
from gcm_bids.reports.text.findings import short_list, summary
from gcm_bids.reports.text.places import clause
from gcm_bids.reports.text.statistics import change_in_words, statistic_in_words
from tests.planted import ATLAS, SEED, Study, blobs, links, of, with_t

BLOOD = "This cannot be told from regional differences in blood flow."
NO_BLOOD = "Regional latencies, such as those of blood flow, do not account for this."
LEFT, RIGHT = "(peak at 0, 0, 0 mm; 512 mm³; ", "(peak at 16, 8, 4 mm; 512 mm³; "
IS_ILL, AGE, DOSE = np.arange(12) % 2, np.arange(12) // 2, np.arange(12) // 4
NOISE = np.array([1, 1, -1, -1, 0, 0, 0, 0, -1, -1, 1, 1]) / 10
TWO, THREE = Groups("dx", {"ill": (), "well": ()}), Groups("dose", dict.fromkeys("cba", ()))
ON_OFF = Contrast("cond", "on", "off")
BY_DX = {"group_column": "dx", "contrast": ["ill-well"]}


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path)


def with_leads(study, **by_condition):
    """The seed leads its cluster, and a leads b, by these values of the subjects."""
    effects = {}
    for name, values in by_condition.items():
        condition = "" if name == "rest" else name
        effects[of("trgc", condition=condition)] = np.outer(values, blobs(1))
        effects |= {
            of(m, atlas="A", condition=condition): np.multiply.outer(values, links(ab=1)) for m in ("trgc", "dgc")
        }
    study.add_all(effects).participants(dx=np.where(IS_ILL, "ill", "well"), age=AGE, dose=np.array(list("abc"))[DOSE])
    return study


def clauses(found):
    """Of the link; the cluster's must be the same but for the names."""
    of_link, of_cluster = (clause(own[0], own[0].places[0]) for own in map(found.findings, (ATLAS, SEED)))
    if " from b to a " not in of_link:
        names = {"a": "the seed", "b": "the cluster"}
        words = of_link.replace("a clear", "a_clear").split()
        assert of_cluster == "for a cluster, " + " ".join(names.get(w, w) for w in words).replace("_", " ")
    return of_link


LONG = {"numbers": {"RowsUsed": 300}}  # ten minutes


def test_a_plain_mean_says_what_led_and_what_followed(study):
    assert study.add_all({"trgc": with_t(blobs(9, -7))}).run().paragraph() == (
        f"In 8 subjects, with the seed “S”, 2 clusters had a lag: the seed led a cluster {LEFT}trgc: t(7) = 9.0, "
        f"family-wise p = 0.008); a cluster led the seed {RIGHT}trgc: t(7) = −7.0, family-wise p = 0.008). {BLOOD}"
    )


def test_what_is_beyond_latency_comes_first_and_is_not_told_again(study):
    planted, case = {"trgc": blobs(9, -7), "reslag": blobs(8), "dgc": blobs(9, 9)}, CaseKey("S", condition="on")
    found = study.add_all({of(name, condition="on"): with_t(t) for name, t in planted.items()}, **LONG).run()
    assert found.paragraph(case) == (
        "In 8 subjects (condition on), with the seed “S”, 1 cluster had a lag beyond latency: the seed led a cluster "
        f"{LEFT}reslag: t(7) = 8.0, family-wise p = 0.008). {NO_BLOOD} In addition, 1 cluster had a lag: a cluster led "
        f"the seed {RIGHT}trgc: t(7) = −7.0, family-wise p = 0.008). {BLOOD} Time reversal left 1 cluster unconfirmed "
        "in dgc, the classic Granger difference. At the same or other places, trgc was significant in 1 cluster and "
        "dgc in 1 cluster."
    )
    assert [label for label, _ in short_list(found.findings(case))] == ["Beyond latency", "Lag", "Unconfirmed"]
    assert summary(found.findings(case)) == (
        "1 cluster beyond latency; 1 cluster with a lag that blood flow could explain; 1 cluster unconfirmed"
    )


def test_single_voxels_are_only_counted_and_nothing_is_said_to_be_nothing(study):
    lags = with_t(links(ab=0.5))
    found = study.add_all({"trgc": with_t(9 * (np.arange(72) == 0)), of("trgc", atlas="A"): lags, "dgc": lags}).run()
    assert found.paragraph() == "In 8 subjects, with the seed “S”, trgc was significant in 1 single voxel."
    assert found.paragraph(ATLAS) == "In 8 subjects, no link among the 4 regions was significant in trgc or dgc."
    assert short_list(found.findings(ATLAS))[0][0] == "Nothing is significant"


def test_each_modulated_link_has_a_sign_and_no_leader(study):
    planted = {"modseed2vox": blobs(), "modvox2seed": blobs(-9)}
    effects = {of(name, modulator="rt"): with_t(t) for name, t in planted.items()}
    assert study.add_all(effects, numbers={"SeedVarianceRatio": 1}).run().paragraph(CaseKey("S", modulator="rt")) == (
        "In 8 subjects (modulator rt), with the seed “S”, modvox2seed (change of the link to the seed) was significant "
        f"in 1 cluster: the link from a cluster to the seed fell with the modulator {LEFT}modvox2seed: t(7) = −9.0, "
        "family-wise p = 0.008). No cluster was significant in modseed2vox."
    )


def test_a_link_to_the_seed_is_compared_as_it_runs(study):
    effects = {of("modvox2seed", modulator="rt"): np.outer(IS_ILL + NOISE, blobs(1))}
    study.add_all(effects, numbers={"SeedVarianceRatio": 1}).participants(dx=np.where(IS_ILL, "ill", "well"))
    paragraph = study.run(**BY_DX).paragraph(CaseKey("S", modulator="rt"))
    assert "modvox2seed from the cluster to the seed was higher in ill than in well" in paragraph


def test_a_network_with_only_a_delay_is_not_said_to_have_nothing(study):
    nothing = with_t(links())
    found = study.add_all({"trgc": nothing, "dgc": nothing, "delay": with_t(links(ab=9))}).run()
    heading = next(iter(section_of("network").network(found.record, found.tests(ATLAS), found.findings(ATLAS))))
    assert heading.finding.startswith("1 link in delay")


def test_links_are_told_from_the_region_that_leads(study):
    lags = with_t(links(ab=9, dc=8))
    study.add_all({"trgc": lags, "dgc": lags, "reslag": with_t(links(ab=7))}, **LONG)
    assert (
        study.run()
        .paragraph(ATLAS)
        .startswith(
            "In 8 subjects, 1 link among the 4 regions had a lag beyond latency: a led b (reslag: t(7) = 7.0, "
            f"family-wise p = 0.008). {NO_BLOOD} In addition, 1 link had a lag: d led c (trgc: t(7) = 8.0, family-wise "
            f"p = 0.008). {BLOOD}"
        )
    )
    assert study.run(cluster_threshold=5).paragraph(ATLAS).endswith("of whole subnetworks, and not of single links.")


def test_a_comparison_gives_its_column_its_levels_and_each_sides_mean(study):
    values = 2 - IS_ILL + NOISE
    ill, well = values[IS_ILL == 1], values[IS_ILL == 0]
    assert np.round(stats.ttest_1samp(ill, 0).confidence_interval(), 2).tolist() == [0.91, 1.09]
    assert with_leads(study, rest=values).run(**BY_DX).paragraph(ATLAS) == (
        "In 12 subjects (dx: 6 in ill and 6 in well), the lead differed in 1 link among the 4 regions: the lead of a "
        "over b was weaker in ill than in well (mean trgc from a [95 % CI]: ill 1 [0.91, 1.1], well 2 [1.9, 2.1]; "
        f"trgc: t(10) = −{stats.ttest_ind(well, ill).statistic:.1f}, family-wise p = 0.002). The timing was not "
        "compared, so a difference in coupling could explain it. At the same or other places, dgc was significant in 1 "
        "link. Which end leads cannot be told from regional differences in blood flow. Blood vessels may differ "
        "between people, and so give a difference too."
    )


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        (2, 1, "the lead of a over b was stronger in {} than in {}"),
        (1, 2, "the lead of a over b was weaker in {} than in {}"),
        (-2, -1, "the lead of b over a was stronger in {} than in {}"),
        (0, 1, "a led b in {1}, whereas a clear lead was absent in {0}"),
        (-1, 0, "b led a in {}, whereas a clear lead was absent in {}"),
        (1, -1, "the lead was reversed, as a led b in {}, whereas b led a in {}"),
    ],
)
def test_two_sides_are_told_as_the_link_runs(tmp_path, first, second, words):
    groups = with_leads(Study(tmp_path / "1"), rest=np.where(IS_ILL, first, second) + NOISE)
    assert clauses(groups.run(**BY_DX)) == words.format("ill", "well")
    conditions = with_leads(Study(tmp_path / "2"), on=first + NOISE, off=second - NOISE)
    assert clauses(conditions.run(contrast=["on-off"])) == words.format("on", "off")


def test_a_slope_is_told_at_the_ends_of_its_variable(study):
    found = with_leads(study, rest=AGE - 9 + NOISE).run(test_covariate="age")
    assert clauses(found) == "the lead of b over a was weaker at age 5 than at age 0"
    assert found.paragraph().startswith("In 12 subjects (age from 0 to 5), with the seed “S”, the lead differed in 1")


def test_an_f_test_says_who_led_in_each_group(study):
    found = with_leads(study, rest=-DOSE + np.tile([0.1, -0.1], 6)).run(group_column="dose")
    [finding, _] = found.findings(ATLAS)
    assert clause(finding, finding.places[0]) == (
        "b led a in c and b, whereas a clear lead was absent in a, and trgc from b to a differed between c, b and a"
    )
    assert finding.places[0].statistic > 0


def test_groups_by_conditions_have_four_sides(study):
    found = with_leads(study, on=2 - 2 * IS_ILL + NOISE, off=1 - NOISE).run(
        group_column="dx", contrast=["ill-well", "on-off"]
    )
    assert clauses(found) == (
        "a led b in ill/off, well/on and well/off, whereas a clear lead was absent in ill/on, and the difference in "
        "trgc from a to b (on minus off) was lower in ill than in well"
    )


@pytest.mark.parametrize(
    ("comparison", "words"),
    [
        (Comparison(ON_OFF), "x was lower in on than in off"),
        (Comparison(ON_OFF, Slope("age", {})), "the difference in x (on minus off) fell with age"),
        (Comparison(None, THREE), "x differed between c, b and a"),
    ],
)
def test_the_words_for_a_sign(comparison, words):
    assert change_in_words(comparison, "x", is_positive=False) == words


def test_a_statistic_is_named_for_what_it_is():
    test = {"DegreesOfFreedom": 9, "Correction": "ptfce", "HasUnequalVariances": True}
    assert statistic_in_words(test, Comparison(None, TWO), -2.26, 0.001) == "Welch’s t = −2.3, TFCE p = 0.001"
    assert statistic_in_words(test, Comparison(), 4, 0.0009, is_pseudo=True) == "pseudo-t = 4.0, TFCE p < 0.001"


def test_the_share_of_latencies():
    assert verdicts.share_in_words(np.array([1.0, -2, 2]), np.array([1.0, -2, -0.1])) == (
        "Where a lag survives time reversal, its median size is 2.0 s. Regional latencies predict the direction of "
        "67% of these lags, and account for 51% of their size."
    )
