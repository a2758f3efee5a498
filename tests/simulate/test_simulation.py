import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from gcm_bids.simulate import Hrf, Link, Network, simulate_bold
from gcm_bids.simulate.background import Background
from gcm_bids.simulate.bold import respond
from tests.datasets import all_maps


@pytest.mark.parametrize(
    "links", [[Link(0, 1, 0.3, 0.05), Link(2, 0, -0.2)], [Link(0, 1, 0.05, 0.1), Link(1, 0, 0.1, 0.02)]]
)
def test_activity_equals_a_loop_over_time(rng, links):
    innovations, expected = rng.standard_normal((3, 3000)), np.zeros((3, 3000))
    for t in range(20, 3000):
        expected[:, t] = 0.9 * expected[:, t - 1] + innovations[:, t]
        for link in links:
            expected[link.target, t] += link.strength * expected[link.source, t - 1 - round(link.delay / 0.01)]
    assert_allclose(respond(Network(3, links), innovations, None)[:, 1500:], expected[:, 1500:], atol=1e-3)


def test_each_region_gets_its_own_response():
    impulse, time = np.zeros((2, 6000)), np.arange(6000) * 0.01
    impulse[:, 0] = 100
    bold = respond(Network(2, persistence=0), impulse, [Hrf(tau=1.25, latency=1), Hrf("spm")])
    assert_allclose(bold[0], stats.gamma.pdf(time, 3, loc=1, scale=1.25), atol=1e-4)
    assert_allclose(bold[1], stats.gamma.pdf(time, 6) - stats.gamma.pdf(time, 16) / 6, atol=1e-4)


def test_an_unstable_loop_is_refused():
    Network(2, [Link(0, 1, 0.25, 0.1), Link(1, 0, 0.125, 0.1)], persistence=0.82)
    with pytest.raises(ValueError, match="unstable"):
        Network(2, [Link(0, 1, 0.27, 0.1), Link(1, 0, 0.125, 0.1)], persistence=0.82)


def test_runs_are_seeded_and_noise_is_per_region():
    first, second = (
        simulate_bold(Network(2), tr=2, n_volumes=100, n_runs=60, scanner_noise=(0, 1), random_state=1) for _ in "12"
    )
    assert_array_equal(first, second)
    assert_allclose(first.var(axis=(0, 1)), [1, 2], rtol=0.06)


def test_the_command_gives_power_arrays_and_a_study(gcm_tools, tmp_path):
    def power(*options):
        text = gcm_tools("simulate", "--n-runs", 100, "--n-volumes", 100, *options)
        return float(text.split("power ")[1].split("%")[0])

    assert power("--tr", 0.5) > power("--tr", 0.5, "--hrf", "spm") + 20
    assert power() > max(power("--strength", 0), power("--noise", 2), power("--order", 6)) + 20
    gcm_tools("simulate", tmp_path / "runs.npz", "--n-runs", 3, "--delay", 0.2)
    assert np.load(tmp_path / "runs.npz")["bold"].shape == (3, 300, 2)
    assert "does not apply" in gcm_tools("simulate", tmp_path / "runs.npz", "--zero-lag", expect=2)
    assert "not empty" in gcm_tools("simulate", tmp_path, expect=2)
    gcm_tools("simulate", tmp_path / "study", "--n-subjects", 2, "--voxel-size", 12, "--n-volumes", 40)
    assert json.loads((tmp_path / "study" / "code" / "truth.json").read_text())["Links"] == [
        ["source", "seed"],
        ["seed", "target"],
    ]
    assert len(list(tmp_path.glob("study/sub-*/func/*_bold.nii.gz"))) == 2


def test_a_background_couples_its_networks_and_its_systemic_signal_arrives_late(rng):
    background = Background(np.array([[2.0], [2], [0], [0]]), systemic=1, arrival=np.array([0, 0, 0, 2]))
    [run] = simulate_bold(Network(4), tr=1, n_volumes=3000, random_state=rng, background=background)
    assert np.corrcoef(run.T)[0, 1] > 0.75 > 0.6 > np.corrcoef(run.T)[0, 2]
    assert np.argmax([run[:-5, 2] @ run[lag : lag - 5, 3] for lag in range(5)]) == 2


def test_each_option_of_a_real_brain_changes_the_study(gcm_tools, tmp_path):
    small = "--n-subjects", 1, "--n-volumes", 30, "--voxel-size", 12, "--background", 1
    gcm_tools("simulate", tmp_path / "plain", *small)
    for name, *value in (["decoy"], ["systemic", 1], ["latency-spread", 1]):
        gcm_tools("simulate", tmp_path / name, *small, f"--{name}", *value)
        assert all_maps(tmp_path / name) != all_maps(tmp_path / "plain"), name


def test_a_second_task_is_neither_impossible_nor_left_behind(gcm_tools, tmp_path):
    small = "--n-subjects", 1, "--n-volumes", 30, "--voxel-size", 12
    assert "cannot shorten the delay of 0.8 s" in gcm_tools("simulate", tmp_path, "--delay-change", -1, expect=2)
    gcm_tools("simulate", tmp_path, *small, "--strength-factor", 2)
    assert len(list(tmp_path.glob("sub-01/func/*_bold.nii.gz"))) == 2
    assert "a second task, which would stay" in gcm_tools("simulate", tmp_path, *small, expect=2)
