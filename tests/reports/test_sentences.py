"""The group's findings word for word, from planted values, for each kind of comparison and both signs."""

import numpy as np
import pytest
from scipy import stats

from gcm_bids.inference.verdicts import BEYOND, LAG
from gcm_bids.model.comparison import Comparison, Contrast, Groups, Slope
from gcm_bids.model.keys import CaseKey
from gcm_bids.reports.reading.links import JudgedLinks
from gcm_bids.reports.text import verdicts
from gcm_bids.reports.text.link_sentences import link_sentences
from gcm_bids.reports.text.map_sentences import map_sentences
from gcm_bids.reports.text.signs import ends_of
from gcm_bids.reports.text.statistics import change_in_words, statistic_in_words
from tests.planted import ATLAS, SEED, Study, blobs, links, of, with_t

BLOOD, NO_BLOOD = f"{verdicts.MEANINGS[LAG]}.", f"{verdicts.MEANINGS[BEYOND]}."
LEFT, RIGHT = "a cluster (peak at 0, 0, 0 mm; 512\xa0mm³; ", "a cluster (peak at 16, 8, 4 mm; 512\xa0mm³; "
IS_ILL, AGE, DOSE = np.arange(8) % 2, np.arange(8) // 2, np.arange(9) // 3
NOISE = np.array([1, 1, -1, -1, -1, -1, 1, 1]) / 10
TWO, THREE = Groups("dx", {"ill": (), "well": ()}), Groups("dose", dict.fromkeys("cba", ()))
ON_OFF = Contrast("cond", "on", "off")


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path)


def on_maps(found, leading="trgc", case=SEED):
    return map_sentences(found.record, case, found.tests(case), leading)


def on_links(found, stat="pfwe"):
    return link_sentences(JudgedLinks.read(found.record, ATLAS, stat, 0.05), found.tests(ATLAS))


def test_a_plain_mean_says_what_led_and_what_followed(study):
    assert on_maps(study.add_all({"trgc": with_t(blobs(9, -7))}).run()) == [
        f"In 8 subjects, {RIGHT}trgc: t(7) = −7.0, family-wise p = 0.008) led the seed “S”, and "
        f"{LEFT}trgc: t(7) = 9.0, family-wise p = 0.008) followed the seed. {BLOOD}"
    ]


def test_what_is_beyond_latency_comes_first_and_is_not_told_again(study):
    planted = {"trgc": blobs(9, -7), "reslag": blobs(8), "dgc": blobs(9, 9)}
    found = study.add_all({of(name, condition="on"): with_t(t) for name, t in planted.items()}).run()
    assert on_maps(found, case=CaseKey("S", condition="on")) == [
        f"In 8 subjects (condition on), {LEFT}reslag: t(7) = 8.0, family-wise p = 0.008) followed the seed “S”. "
        + NO_BLOOD,
        f"In addition, {RIGHT}trgc: t(7) = −7.0, family-wise p = 0.008) led the seed. {BLOOD}",
        "Time reversal left 1 cluster of the classic Granger difference unconfirmed.",
    ]


def test_single_voxels_are_no_finding(study):
    lags = with_t(links(ab=0.5))
    found = study.add_all({"trgc": with_t(9 * (np.arange(72) == 0)), of("trgc", atlas="A"): lags, "dgc": lags}).run()
    assert on_maps(found) == ["In 8 subjects, no lag to or from the seed “S” was significant in trgc."]
    assert on_links(found) == [
        "In 8 subjects, no link among the 4 regions had a lag that survived time reversal and correction."
    ]


def test_a_modulated_link_has_a_sign_and_no_leader(study):
    found = study.add_all(
        {of("modseed2vox", modulator="rt"): with_t(blobs(-9))}, numbers={"SeedVarianceRatio": 1}
    ).run()
    assert on_maps(found, "modseed2vox", CaseKey("S", modulator="rt")) == [
        "In 8 subjects (modulator rt), change of the link from the seed was negative for the seed “S” and "
        f"{LEFT}modseed2vox: t(7) = −9.0, family-wise p = 0.008)."
    ]


def test_links_are_told_from_the_region_that_leads(study):
    lags = with_t(links(ab=9, dc=8))
    study.add_all({"trgc": lags, "dgc": lags, "reslag": with_t(links(ab=7))})
    assert on_links(study.run()) == [
        "In 8 subjects, 1 link among the 4 regions had a lag beyond latency: a led b (reslag 2.5 s: t(7) = 7.0, "
        f"family-wise p = 0.008). {NO_BLOOD}",
        f"In addition, 1 link had a lag: d led c (trgc: t(7) = 8.0, family-wise p = 0.008). {BLOOD}",
    ]
    last = on_links(study.run(cluster_threshold=5), "pcluster")[-1]
    assert last == "The p-values are those of whole subnetworks, and not of single links."


def t_of_groups(values):
    return stats.ttest_ind(values[IS_ILL == 1], values[IS_ILL == 0]).statistic


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("values", "options", "statistic", "dof", "p", "words"),
    [
        (with_t(9), {"contrast": ["on-off"]}, 9, 7, 2 / 256, "was {} in on than in off"),
        (
            IS_ILL + NOISE,
            {"group_column": "dx", "contrast": ["ill-well"]},
            t_of_groups(IS_ILL + NOISE),
            6,
            2 / 70,
            "was {} in ill than in well",
        ),
        (
            IS_ILL + NOISE,
            {"group_column": "dx", "contrast": ["ill-well", "on-off"]},
            t_of_groups(IS_ILL + NOISE),
            6,
            2 / 70,
            "was {} in ill than in well (on minus off)",
        ),
        (AGE + NOISE, {"test_covariate": "age"}, np.sqrt(6 * 10 / 0.08), 6, 2 / 2520, "{} with age"),
    ],
    ids=["within", "groups", "groups by condition", "slope"],
)
def test_a_comparison_says_where_the_lead_was_greater(study, sign, values, options, statistic, dof, p, words):
    """The seed leads its cluster on every side. So does a in the link, or else b where the sign is negative."""
    less, more = ("fell", "rose") if "test_covariate" in options else ("smaller", "greater")
    effects, is_within = {}, "on-off" in options.get("contrast", ())
    for condition, change in {"on": values, "off": 0 * values}.items() if is_within else [("", values)]:
        effects[of("trgc", condition=condition)] = np.outer(9 + sign * change, blobs(1))
        for measure in ("trgc", "dgc"):
            effects[of(measure, atlas="A", condition=condition)] = np.multiply.outer(9 + change, links(ab=sign))
    study.add_all(effects).participants(dx=np.where(IS_ILL, "ill", "well"), age=AGE)
    found, p = study.run(**options), f"family-wise {'p < 0.001' if p < 0.001 else f'p = {p:.3f}'}"
    assert on_maps(found) == [
        f"In 8 subjects, the lead of the seed “S” over {LEFT}trgc: t({dof}) = {'−' * (sign < 0)}{statistic:.1f}, {p}) "
        f"{words.format(more if sign > 0 else less)}. {BLOOD}"
    ]
    pair, words = "a over b" if sign > 0 else "b over a", words.format(more)
    assert on_links(found) == [
        f"In 8 subjects, 1 link among the 4 regions had a significant change in lag: the lead of {pair} {words} "
        f"(trgc: t({dof}) = {statistic:.1f}, {p}). {BLOOD}"
    ]


def test_an_f_test_says_only_that_the_groups_differed(study):
    values = 1 + DOSE + np.arange(9) % 3 / 10
    lags = np.multiply.outer(values, links(ab=1))
    study.add_all({"trgc": np.outer(values, blobs(1)), of("trgc", atlas="A"): lags, "dgc": lags})
    study.participants(dose=np.array(list("abc"))[DOSE])
    found, numbers = study.run(group_column="dose"), "trgc: F(2, 6) = 300.0, family-wise p = 0.004)"
    assert on_maps(found) == [
        f"In 9 subjects, the lead of the seed “S” over {LEFT}{numbers} differed between a, b and c. {BLOOD}"
    ]
    assert on_links(found) == [
        "In 9 subjects, 1 link among the 4 regions had a significant change in lag: the lead of a over b differed "
        f"between a, b and c ({numbers}. {BLOOD}"
    ]


@pytest.mark.parametrize(
    ("comparison", "negative", "ends"),
    [
        (Comparison(), "", ("leads the seed", "follows the seed")),
        (Comparison(ON_OFF, Slope("age", {})), "fell with age (on minus off)", ("negative", "positive")),
        (Comparison(ON_OFF, THREE), "differed between a, b and c (on minus off)", ("", "differs")),
    ],
)
def test_the_words_for_a_sign(comparison, negative, ends):
    assert (change_in_words(comparison, False), ends_of(comparison, "trgc")) == (negative, ends)


def test_a_statistic_is_named_for_what_it_is():
    test = {"DegreesOfFreedom": 9, "Correction": "ptfce", "HasUnequalVariances": True}
    assert statistic_in_words(test, Comparison(None, TWO), -2.26, 0.001) == "Welch’s t = −2.3, TFCE p = 0.001"
    assert statistic_in_words(test, Comparison(), 4, 0.0009, is_pseudo=True) == "pseudo-t = 4.0, TFCE p < 0.001"


def test_the_share_of_latencies():
    assert verdicts.share_in_words(np.array([1.0, -2, 2]), np.array([1.0, -2, -0.1])) == (
        "Where a lag survives time reversal, its median size is 2.0 s. Regional latencies predict the direction of "
        "67% of these lags, and account for 51% of their size."
    )
