"""`--modulator`: links that change with the task or with another region."""

import numpy as np
import pytest
from scipy import stats

from gcm_bids import modulation_map
from gcm_bids.methods.modulation.section import section
from gcm_bids.prepare.events import Event, regressor
from gcm_bids.reports.sections.group_maps import group_maps_section
from tests import datasets as ds
from tests.datasets import QUICK
from tests.reading import without_figures, words_of
from tests.regional import region_map, regions, series_run


def test_modulators_of_each_kind_through_both_levels(gcm, bids, out, rng):
    times, onsets = np.arange(300.0), np.arange(0, 290, 10.0)
    load = rng.permutation(np.resize([1, 2, 3], len(onsets)))
    events = [Event(onset, 10, "ab"[index // 3 % 2]) for index, onset in enumerate(onsets)]
    ds.save_table(
        bids / "task-a_events.tsv",
        {"onset": onsets, "duration": 10, "trial_type": [e.trial_type for e in events], "Load": load},
    )
    predicted = {"a": regressor(events, "a", times), "load": regressor(events, "ab", times, load - load.mean())}
    for subject in range(7):
        x, gate, *noise = rng.standard_normal((6, 300))
        scales = predicted | {"G": gate}
        table = {
            name: (0.3 + 0.3 * stats.zscore(m)) * np.roll(x, 1) + own
            for (name, m), own in zip(scales.items(), noise, strict=False)
        }
        series_run(
            bids,
            f"sub-{subject}_task-a",
            table | {"x": x, "gate": gate, "fixed": np.roll(x, 1) + noise[3]},
            RepetitionTime=1,
            SliceTimingCorrected=True,
        )
    seeds = "participant", "--method", "modulation", "--seed", "S=region:x", "--seed", "G=region:gate"
    assert "(a, b)" in gcm(bids, out, *seeds, "--modulator", "c", "--dry-run", expect=65)
    gcm(bids, out, *seeds, "--modulator", "a", "--modulator", "load", "--no-report")
    gcm(bids, out, *seeds, "--modulator", "G", "--no-report")
    assert not (out / "replaced").exists()
    gcm(bids, out, "group", "--no-report")
    for name, modulator in scales.items():
        before = f"*seed-S_seg-A_mod-{name}_"
        expected = modulation_map(*stats.zscore([x, table[name], modulator], axis=1)).x_to_y[0]
        assert region_map(out / "sub-6", "modseed2vox", before=before)[name] == pytest.approx(expected, abs=1e-5)
        assert region_map(out / "group", "modseed2vox", before=before)[name] == pytest.approx(0.3, abs=0.1)
        assert region_map(out / "group", "moddiff", "p", before)[name] < 0.05
    with without_figures():
        assert "times as variable" in words_of(section, out, "sub-6")
        assert "times as variable" in words_of(group_maps_section, out, "group")


def test_a_seed_whose_variance_follows_the_modulator_earns_a_warning(gcm, bids, out):
    for subject in range(3):
        table = regions(subject)
        table["gate"] = np.repeat([1.0, 2, 1, 2], 40)
        series_run(bids, f"sub-{subject}_task-a", table.assign(mid=table.mid * table.gate))
    gcm(
        bids, out, "participant", "--seed", "S=region:mid", "--seed", "G=region:gate", "--modulator", "G", "--no-report"
    )
    assert "seed-S mod-G: the seed's variance changes" in gcm(bids, out, "group", "--no-report")


def test_one_name_for_two_atlases_or_modulators_is_not_pooled(gcm, bids, out, tmp_path, rng):
    ds.save_table(bids / "task-a_events.tsv", ds.block_events(("gain+1", "gain-1")))
    maps = rng.standard_normal((*ds.SHAPE, 3))
    for subject, sign in enumerate("+-"):
        ds.preprocessed_run(bids, f"sub-{subject}_task-a", ds.chain(subject))
        atlas = ds.save_image(tmp_path / "components.nii", np.roll(maps, subject, axis=3))
        options = "--method", "network", "--atlas", atlas, "--modulator", f"gain{sign}1", "--participant-label", subject
        gcm(bids, out, "participant", *QUICK, *options)
    assert "different" in gcm(bids, out, "group", "--dry-run", expect=65)
    options = "participant", *QUICK, "--method", "modulation", "--participant-label", 0
    assert "another mod-gain1" in gcm(bids, out, *options, "--modulator", "gain-1")
    assert "sub-0 in task-a, whose inputs have changed (components.nii)" in gcm(bids, out, "group", "--dry-run")
    atlas.unlink()
    assert "different contents of the --atlas" in gcm(bids, out, "group", "--dry-run", expect=65)
