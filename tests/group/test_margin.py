"""What a significant reslag earns, in each design."""

import numpy as np
import pytest

from gcm_bids.inference.margin import margin_for
from gcm_bids.reports.text.findings import short_list
from tests.planted import ATLAS, blobs, links, with_t

TEN_MINUTES = {"RowsUsed": 300}
OF_FOUR_REGIONS = margin_for(600, 4)


def precisely(means, n_subjects=8):
    """The subjects' values, which hardly vary around these means."""
    return means + 0.001 * with_t(np.sign(means), n_subjects)


def test_the_margin_follows_the_length_and_the_regions():
    assert margin_for(600, 40) == margin_for(600, 100) == 0.1
    assert margin_for(300, 40) < 0.05 < 0.2 < margin_for(1200, 40)
    assert min(margin_for(600, 12), margin_for(600, 400)) > 0.14


def test_a_link_within_the_margin_keeps_its_p_and_gets_no_verdict_from_it(study):
    reslag = precisely(links(ab=1.1, cd=0.9, ad=0.5) * OF_FOUR_REGIONS)
    lags = precisely(links(ab=1, cd=1))
    found = study.add_all({"reslag": reslag, "trgc": lags, "dgc": lags}, numbers=TEN_MINUTES).run()
    assert (found.matrix("reslag", "pfwe") < 0.05).sum() == 2 * 3
    table = found.table("links")
    assert [*zip(table.source, table.target, table.verdict, strict=True)] == [
        ("a", "b", "beyond latency"),
        ("c", "d", "lag"),
    ]
    assert table.neural_lag_s.isna().all()  # as for results of 0.2.0, which have no aligned series
    assert "reslag was significant, but under its margin, in 2 links. That is no more than" in found.paragraph(ATLAS)
    assert [label for label, _ in short_list(found.findings(ATLAS))] == ["Beyond latency", "Lag", "Within margin"]


@pytest.mark.parametrize(("numbers", "verdict"), [({}, "beyond latency"), ({"References": 14}, "lag")])
def test_a_cluster_needs_the_margin_of_its_images(study, numbers, verdict):
    planted = {"reslag": precisely(blobs(0.15, 0.05)), "trgc": precisely(blobs(1))}
    found = study.add_all(planted, numbers=TEN_MINUTES | numbers).run()
    assert list(found.table("clusters", meas="reslag").sort_values("x").verdict) == [verdict, "unconfirmed"]
    assert list(found.table("clusters", meas="trgc").verdict) == [verdict]
    assert ("beyond latency:" in found.paragraph()) == (verdict == "beyond latency")


@pytest.mark.parametrize("options", [{"group_column": "dx"}, {"test_covariate": "age"}, {"group_column": "stage"}])
def test_a_difference_needs_more_over_the_range_of_its_variable(study, rng, options):
    share = np.arange(12) // 6 if "dx" in options.values() else np.arange(12) // 4 / 2
    values = np.multiply.outer(share, links(ab=1.5, cd=1.3) * OF_FOUR_REGIONS)
    values += np.multiply.outer(rng.normal(0, 1e-3, 12), links(ab=1, cd=1))
    study.add_all(dict.fromkeys(("reslag", "trgc", "dgc"), values), numbers=TEN_MINUTES)
    study.participants(dx=list("aaaaaabbbbbb"), stage=list("aaaabbbbcccc"), age=20 + 50 * share)
    assert list(study.run(**options).table("links").verdict) == ["beyond latency", "lag"]


def test_a_study_unlike_the_validated_ones_is_told_so(study):
    found = study.add_all(
        {"reslag": precisely(blobs(2)), "trgc": precisely(blobs(1))}, content={"RepetitionTime": 3}
    ).run()
    assert "has not been validated for a TR over 2 s." in found.paragraph()
    assert "has not been validated" in short_list(found.findings())[0][1]


def test_a_strong_core_is_a_cluster_of_its_own_within_a_weak_rim(study):
    found = study.add_all(
        {"reslag": precisely(0.03 + blobs(0.6)), "trgc": precisely(blobs(1))}, numbers=TEN_MINUTES
    ).run()
    table = found.table("clusters", meas="reslag")
    assert [*zip(table["size"], table.verdict, table.effect.round(2), strict=True)] == [
        (8, "beyond latency", 0.63),
        (64, "unconfirmed", 0.03),
    ]
    assert [(each.kind, each.count) for each in found.findings()[:2]] == [("beyond latency", 1), ("within margin", 1)]
