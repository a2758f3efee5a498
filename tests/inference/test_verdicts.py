import numpy as np
import pytest

from gcm_bids.inference import verdicts
from tests.planted import links


@pytest.mark.parametrize("sign", [2.5, -1])
@pytest.mark.parametrize(
    ("n_same", "n_opposite", "expected"),
    [
        (75, 0, "confirmed"),
        (74, 74, "not confirmed"),
        (0, 75, "not confirmed: opposite"),
        (100, 100, "not confirmed: opposite"),
        (101, 100, "confirmed"),
    ],
)
def test_time_reversal_must_agree_in_a_quarter_of_a_cluster(sign, n_same, n_opposite, expected):
    trgc = np.sign(sign) * np.repeat([0.1, -0.1, 0], [n_same, n_opposite, 300 - n_same - n_opposite])
    assert verdicts.reversal_verdict(sign, trgc) == {
        "time_reversal": expected,
        "confirmed_share": round(n_same / 300, 3),
    }


@pytest.mark.parametrize(
    ("lag", "reslag", "expected"),
    [(1, 1, "beyond latency"), (None, 1, "beyond latency"), (1, -1, "lag"), (1, None, "lag"), (-1, 0, "unconfirmed")],
)
def test_a_cluster_gets_the_best_verdict_that_agrees_with_it(lag, reslag, expected):
    assert verdicts.cluster_verdict(1, *(None if x is None else np.array([x]) for x in (lag, reslag))) == expected


def test_skew_has_an_opinion_from_a_skewness_of_a_tenth():
    skew = np.array([0.3, -0.1, np.nan])
    assert [verdicts.skew_verdict(sign, skew, 0.1) for sign in (1, -1)] == ["agrees", "disagrees"]
    assert verdicts.skew_verdict(1, 0 * skew, 0.1) == "disagrees"
    assert verdicts.skew_verdict(1, skew, 0.099) == "no opinion"


def test_the_share_that_latencies_explain_is_of_the_sum_of_squares():
    whole = np.array([3, -4, np.nan, 9])
    assert verdicts.explained_share(whole, np.array([1, -3, 1, np.nan])) == pytest.approx(1 - 5 / 25)
    assert verdicts.explained_share(whole, -whole) == 0
    assert verdicts.explained_share(0 * whole, whole) is None


def test_a_link_runs_from_the_row_that_leads_whichever_cell_has_its_p():
    p = np.full((4, 4), np.nan)
    p[0, 1], p[0, 2], p[0, 3], p[2, 3] = 0.049, 0.04, 0.05, 0.01
    assert np.argwhere(verdicts.leads(links(ab=0.1, ca=1, ad=1), p, 0.05)).tolist() == [[0, 1], [2, 0]]
    assert np.argwhere(verdicts.leads(links(4, 1, ab=1, ca=1), p, 0.05)).tolist() == [[0, 1], [0, 2]]


def test_any_measure_makes_a_link_unless_only_the_classic_one_may():
    planted = {"dgc": links(ab=1, ac=1), "trgc": links(ac=1, ad=1, bd=1), "reslag": links(bc=1, bd=1)}
    tested = {name: (effect, np.where(effect, 0.01, 1)) for name, effect in planted.items()}
    is_link, found = verdicts.judged_links(tested, 0.05, 0)
    assert list(found[is_link]) == ["unconfirmed", "lag", "lag", "beyond latency", "beyond latency"]
    for is_link, _ in (
        verdicts.judged_links(tested, 0.05, 0, by_dgc_alone=True),
        verdicts.judged_links({"dgc": tested["dgc"]}, 0.05, 0),
    ):
        assert np.argwhere(is_link).tolist() == [[0, 1], [0, 2]]
