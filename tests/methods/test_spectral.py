"""`--method spectral`: Granger causality within a band."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gcm_bids import spectral_granger
from gcm_bids.methods.spectral.section import section
from gcm_bids.reports.sections.group_maps import group_maps_section
from gcm_bids.reports.sections.group_networks import group_networks_section
from tests import datasets as ds
from tests.datasets import QUICK, TARGET
from tests.reading import words_of
from tests.regional import matrix, region_map, regions, series_run


def test_spectral_maps_and_matrices_through_both_levels(gcm, bids, out):
    for subject in range(7):
        series_run(bids, f"sub-{subject}_task-a", regions(subject))
    options = "participant", "--method", "spectral", "--seed", "S=region:mid", "--band", 0.05, 0.2
    assert "Give --order 2 or more" in gcm(bids, out, *options, "--participant-label", 1, "--no-report")
    assert "Influence by frequency" in words_of(section, out, "sub-1")
    options = *options, "--effects-only"
    gcm(bids, out, *options)
    assert "too low" not in gcm(bids, out, *options, "--order", 2, "--participant-label", 0, "--analysis", "two")
    table, frequencies = regions(1), np.linspace(0.05, 0.2, 601)
    expected = spectral_granger(table.mid, table.down, tr=1, frequencies=frequencies).x_to_y.mean()
    assert region_map(out / "sub-1", "specseed2vox")["down"] == pytest.approx(expected, rel=1e-3)
    assert matrix(out / "sub-1", "specseed2vox", before="*fsLR_seg-A_").loc["mid", "down"] == pytest.approx(
        expected, rel=1e-3
    )
    spectra = ds.load_table(out / "sub-1", "*meas-spectrgc_spectra.tsv")
    assert sorted(np.sign(spectra.groupby("cluster").trgc.mean()[:2])) == [-1, 1]
    gcm(bids, out, "group", "--participant-label", *range(1, 7), "--no-report")
    assert region_map(out / "group", "spectrgc", "pfwe")[["up", "down"]].max() < 0.05
    assert "up|mid" in words_of(group_networks_section, out, "group")
    assert "spectrgc" in words_of(group_maps_section, out, "group")
    assert "add " not in gcm(bids, out, *options, "--dry-run")


def test_spectral_and_modulation_in_contrasts(gcm, bids, out):
    for subject in range(2):
        ds.preprocessed_run(bids, f"sub-{subject}_task-a", ds.chain(subject, 300))
    ds.save_table(bids / "task-a_events.tsv", ds.block_events(n_times=300, length=30))
    conditions = "--condition", "face", "--condition", "house", "--contrast", "face-house"
    options = "--method", "spectral", "--seed", "U=-14,-14,-6", "--modulator", "U", "--given", "U", *conditions
    gcm(bids, out, "participant", *QUICK, *options, "--participant-label", 0)
    gcm(bids, out, "participant", *QUICK, *options, "--effects-only")
    gcm(bids, out, "group", "--no-report")
    for measure, rest in (("spectrgc", ""), ("specdgc", "_given-U"), ("modseed2vox", "_mod-U")):
        face, house = (
            ds.load_map(out / "sub-0", measure, before=f"*seed-S_cond-{name}{rest}_") for name in ("face", "house")
        )
        difference = f"*seed-S{rest}_contrast-facevshouse_"
        assert_allclose(ds.load_map(out / "sub-0", measure, before=difference), face - house, atol=1e-5)
        assert ds.load_map(out / "group", measure, "t", difference)[TARGET].all()
