"""Null studies in which the doubts' advice is followed. The slow ones print the figures of docs/validation.md."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from gcm_bids import notes, regional_lags
from gcm_bids.core.timeline import RunSpan, Timeline
from gcm_bids.effects.terms import effect_terms
from gcm_bids.group.checks import check_comparison
from gcm_bids.group.checks.precision import doubt_pooled_variance
from gcm_bids.group.planning.variables import SubjectVariables
from gcm_bids.group.stats.inference import infer
from gcm_bids.measures.network import pairwise_reversal, pairwise_terms
from gcm_bids.model.comparison import Groups
from gcm_bids.prepare.denoise import denoise, nuisance_basis
from tests.oracles import assert_error_rate
from tests.planted import advised, labels, of, told

pytestmark = pytest.mark.error_rate


def lags_between(series):
    """dgc and trgc of each pair, as the participant level has them, and the denoised series."""
    keep = np.ones(len(series), bool)
    run = RunSpan(slice(0, len(keep)), np.arange(len(keep)), keep, nuisance_basis(keep, 4, series[:, :0]))
    clean, timeline = denoise(series, keep, run.nuisance)[0], Timeline.of([run])
    directed, pairs = (
        pairwise_terms(clean, clean, timeline.windows(1), clean[:, :0])[0],
        np.triu_indices(len(series.T), 1),
    )
    return [(directed - directed.T)[pairs], pairwise_reversal(clean, timeline, clean[:, :0], 1, directed)[pairs]], clean


def one_subject(rng, n_rows, tr, has_reslag):
    """Ten regions with a shared signal, of which the first leads the second by 1 s in everyone."""
    shape = (n_rows * tr + 20, 10)
    series = lfilter([1], [1, -0.5], rng.standard_normal(shape) + rng.standard_normal((shape[0], 1)), axis=0)
    series[1:, 1] += 0.6 * series[:-1, 0]
    lags, clean = lags_between(series[20::tr])
    with notes.collecting():
        return [*lags, regional_lags(clean, tr=tr).residual[np.triu_indices(10, 1)]] if has_reslag else lags


def false_results(study, rng, n_studies, n_ill, rows, trs, has_reslag=False):
    """Returns (n_studies, n_measures) without and with the advice, and the share of studies that got any."""
    subjects, key = labels(len(rows)), of("trgc")
    numbers, content = [{"RowsUsed": n} for n in rows], [{"RepetitionTime": tr} for tr in trs]
    study.add_all({"trgc": np.ones((len(rows), 72))}, {"numbers": numbers, "content": content})
    study.participants(dx=["ill"] * n_ill + ["well"] * (len(rows) - n_ill))
    plain, settings, outcomes = study.cohort(group_column="dx"), study.settings(n_perm=200), []
    terms = {subject: effect_terms(own, None)[key] for subject, own in plain.read_records(study.out).items()}
    variables = {"{}": plain.variables}

    def following_the_advice(values):
        options = {}
        while True:
            if str(options) not in variables:
                variables[str(options)] = study.cohort(group_column="dx", **options).variables
            own, design = variables[str(options)], variables[str(options)].design(subjects)
            arguments = key, terms, values, own, plain.comparison, design
            if not (doubts := told(check_comparison, *arguments, kind="doubt")):
                return design
            assert not advised(doubts[0]).items() <= options.items(), "the advice has not removed the doubt"
            options |= advised(doubts[0])

    for _ in range(n_studies):
        measures = np.swapaxes([one_subject(rng, *each, has_reslag) for each in zip(rows, trs, strict=True)], 0, 1)
        designs = plain.variables.design(subjects), following_the_advice(measures[1])
        outcomes.append([[infer(v, d, settings, None).is_significant.any() for v in measures] for d in designs])
    before, after = np.swapaxes(outcomes, 0, 1)
    print(f">> {n_ill} of {len(rows)}, {rows[0]} rows: {before.mean(axis=0)}, and with the advice {after.mean(axis=0)}")
    return before, after


def test_six_short_and_twelve_long_scans(study, rng):
    before, after = false_results(study, rng, 320, 6, [40] * 6 + [120] * 12, [1] * 18)
    assert before.mean() > 0.2
    assert_error_rate(after, above=0.01, below=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n_short", "n_long", "n_rows"), [(6, 12, 120), (6, 12, 480), (6, 12, 540), (9, 9, 120), (12, 6, 120)]
)
def test_short_and_long_scans_in_1000_studies(study, rng, n_short, n_long, n_rows):
    rows = [n_rows] * n_short + [600] * n_long
    after = false_results(study, rng, 1000, n_short, rows, [1] * len(rows), has_reslag=n_rows == 120)[1]
    assert_error_rate(after, above=0.015, below=0.015)


@pytest.mark.slow
@pytest.mark.parametrize("n_each", [20, 100])
def test_two_trs_that_go_with_the_groups(study, rng, n_each):
    trs = np.repeat([2, 1, 2, 1], np.array([4, 1, 1, 4]) * n_each // 5).tolist()
    before, after = false_results(study, rng, 500, n_each, [200] * 2 * n_each, trs)
    assert before.mean() > 0.5
    assert_error_rate(after, above=0.015, below=0.015)


@pytest.mark.slow
def test_random_groups_of_real_brains_are_seldom_said_to_differ_in_variance(public_data, rng):
    tables = sorted(public_data.glob("hcp-parcels/sub-*/func/*.tsv"))
    values = np.array([lags_between(pd.read_csv(path, sep="\t").to_numpy())[0] for path in tables])
    subjects, is_doubted = labels(len(values)), []
    for _ in range(1000):
        order = rng.permutation(subjects).tolist()
        variables = SubjectVariables(Groups("dx", {"ill": tuple(order[:5]), "well": tuple(order[5:])}))
        arguments = subjects, variables, variables.design(subjects)
        is_doubted.append(any(told(doubt_pooled_variance, values[:, m], *arguments, kind="doubt") for m in (0, 1)))
    print(f">> doubted: {np.mean(is_doubted):.1%}")
    assert np.mean(is_doubted) < 0.05
