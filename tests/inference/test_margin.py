"""The verdict `beyond latency` in new brains. The slow tests print the figures of docs/validation.md."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from gcm_bids.group.stats.inference import Links, infer
from gcm_bids.inference.design import Design
from gcm_bids.inference.margin import chance_of_finding, margin_for, not_validated, of_a_mean
from gcm_bids.measures.band import BandTransform
from gcm_bids.measures.latency import residual_lags
from gcm_bids.measures.latency_map import References
from gcm_bids.settings import Settings
from gcm_bids.simulate.brain import Brain
from gcm_bids.simulate.planning import Subject

SETTINGS = Settings("in", "out", n_perm=300, cluster_threshold=0.001)
VOXELS = 12  # in each region


def matrices(brain, n_subjects, rng, link=None, tr=1, seconds=600):
    fits = (Subject.denoised(run, tr).aligned() for run in brain.runs(n_subjects, tr, seconds, rng, link))
    return np.array([residual_lags(transform, fit.local, fit.local) for transform, fit in fits], np.float32)


def maps(brain, n_subjects, rng, link=None):
    """Of a seed in region 0. The first voxels are those of region 1."""
    values = []
    for run in brain.runs(n_subjects, 1, 600, rng, link):
        voxels = np.repeat(run, VOXELS, axis=1) + 0.5 * rng.standard_normal((600, VOXELS * run.shape[1]))
        subject = Subject.denoised(voxels.astype(np.float32), 1)
        seed = subject.series[:, :VOXELS].mean(axis=1, keepdims=True)
        references = References(BandTransform.over(subject.timeline, 1), subject.series)
        values.append(references.place(subject.series[:, VOXELS:], seed, [seed[:, :0]]).residual[0])
    return np.array(values)


def upper(stack):
    return stack[:, *np.triu_indices(stack.shape[1], 1)]


def verdicts(values, margin, groups=None, places=None):
    """Returns where it is significant, and where that earns the verdict."""
    design = Design.build(len(values), None if groups is None else ("group", groups), {})
    tested = infer(values, design, SETTINGS, places)
    return tested.is_significant, replace(tested, summary=tested.summary | {"Margin": margin}).is_earned


def has_any(*arguments, **options):
    return [found.any() for found in verdicts(*arguments, **options)]


def assert_seldom(outcomes):
    """Each is a list of whether a study had a result, without and with the margin."""
    for name, own in outcomes.items():
        before, after = np.mean(own, axis=0)
        print(f">> {name}: {before:.0%} without the margin, {after:.0%} with it, of {len(own)}")
    for name, own in outcomes.items():
        assert stats.binomtest(int(np.sum(own, axis=0)[1]), len(own), 0.1, "greater").pvalue > 0.005, name


@pytest.mark.error_rate
def test_many_subjects_make_the_bias_significant_and_the_margin_keeps_it_from_a_verdict(rng):
    studies = (upper(matrices(Brain.random(30, 0.6, 0.3, rng), 120, rng, seconds=400)) for _ in range(8))
    outcomes = [has_any(values, margin_for(400, 30)) for values in studies]
    assert np.mean(outcomes, axis=0)[0] >= 0.5
    assert_seldom({"links": outcomes})


@pytest.mark.parametrize(("critical", "margin"), [(3, 0), (2, 0.5), (4, 0.2)])
def test_the_chance_of_finding_is_that_of_simulated_studies(rng, critical, margin):
    values = rng.normal(0.5, 0.6, (15, 20_000))
    is_found = (stats.ttest_1samp(values, 0).statistic > critical) & (values.mean(axis=0) > margin)
    chance = chance_of_finding(np.array([0.5]), np.array([0.6 / 15**0.5]), 14, critical, margin)
    assert chance == pytest.approx(is_found.mean(), abs=0.03)


def test_what_has_not_been_validated():
    assert not_validated(299, 2) == not_validated(2400, 0.5) == []
    assert not_validated(200, 3) == ["series of under 5 minutes", "a TR over 2 s"]
    assert not_validated(3600, 1) == ["series of over 40 minutes"]


@pytest.mark.slow
@pytest.mark.parametrize("systemic", [0, 0.3, 0.6])
def test_links_subnetworks_and_networks_in_null_studies(rng, systemic):
    outcomes, margin = defaultdict(list), margin_for(600, 40)
    links, means = Links(np.transpose(np.triu_indices(40, 1)), True), np.eye(5)[np.arange(40) % 5] / 8
    for number in range(40):
        brain = Brain.random(40, systemic, 0.5, rng)
        if number % 2:  # the blood reaches each network at its own time
            arrival = 0.7 * (brain.background.arrival + rng.normal(size=5)[np.arange(40) % 5])
            brain = replace(brain, background=replace(brain.background, arrival=arrival))
        stack = matrices(brain, 400, rng)
        for size in (20, 100, 400):
            outcomes["links", size].append(has_any(upper(stack[:size]), margin))
            outcomes["subnetworks", size].append(has_any(upper(stack[:size]), margin, places=links))
            outcomes["networks", size].append(has_any(upper(means.T @ stack[:size] @ means), of_a_mean(margin, 64)))
    assert_seldom(outcomes)


@pytest.mark.slow
def test_groups_whose_blood_arrives_at_other_times(rng):
    outcomes = defaultdict(list)
    for _ in range(30):
        one = Brain.random(40, 0.6, 0.5, rng)
        other = replace(one, background=replace(one.background, systemic=0.3, arrival=rng.normal(size=40)))
        sides = [upper(matrices(brain, 200, rng)) for brain in (one, other)]
        for size in (20, 200):
            values, groups = np.vstack([side[:size] for side in sides]), np.arange(2 * size) < size
            outcomes[size].append(has_any(values, 2**0.5 * margin_for(600, 40), groups))
    assert_seldom(outcomes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n_regions", "tr", "minutes", "size", "n_brains"),
    [(8, 1, 10, 200, 30), (16, 1, 10, 200, 30), (200, 1, 10, 200, 8), (40, 2, 5, 200, 30), (40, 2, 40, 60, 20)],
)
def test_other_atlases_and_scans(rng, n_regions, tr, minutes, size, n_brains):
    brains = (Brain.random(n_regions, (0.3, 0.6)[number % 2], 0.5, rng) for number in range(n_brains))
    studies = (upper(matrices(brain, size, rng, tr=tr, seconds=60 * minutes)) for brain in brains)
    margin = margin_for(60 * minutes, n_regions)
    assert_seldom({(n_regions, tr, minutes, size): [has_any(values, margin) for values in studies]})


@pytest.mark.slow
def test_voxel_maps(rng):
    outcomes, is_found, margin = defaultdict(list), [], margin_for(600, 40, is_image=True)
    for number in range(30):
        values = maps(Brain.random(40, (0.3, 0.6)[number % 2], 0, rng), 400, rng)
        for size in (20, 100, 400):
            outcomes["voxels", size].append(has_any(values[:size], margin))
        earned = verdicts(maps(Brain.random(40, 0.6, 0, rng), 100, rng, (0.7, 1)), margin)[1]
        is_found.append(earned[:VOXELS].mean() >= 0.25)
    print(f">> a lag of 1 s is found in {np.mean(is_found):.0%}")
    assert_seldom(outcomes)
    assert np.mean(is_found) >= 0.5


@pytest.mark.slow
@pytest.mark.parametrize(("size", "systemic", "n_brains"), [(100, 0.6, 60), (20, 0, 150)])
def test_what_the_margin_costs(rng, size, systemic, n_brains):
    found, leaks = [], []
    for _ in range(n_brains):
        values = upper(matrices(Brain.random(40, systemic, 0.5, rng), size, rng, (0.7, 1)))
        significant, earned = verdicts(values, margin_for(600, 40))
        found.append(np.array([significant[0], earned[0]]) & (values[:, 0].mean() > 0))
        leaks.append(earned[1:].any())
    before, after = np.mean(found, axis=0)
    print(
        f">> {size} subjects: found in {before:.0%}, with the margin {after:.0%}; another link in {np.mean(leaks):.0%}"
    )
    assert after >= (0.6 if systemic else before - 0.1)
