import os
import subprocess
import sys
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest

from gcm_bids.simulate.study import REGIONS
from tests.datasets import load_map, load_table, only

CHECKOUT = Path(__file__).parents[2]


def significant_signs(out, measure, region):
    """The signs of the voxels at family-wise p < 0.05 within 8 mm of a planted region's centre."""
    signed = np.sign(load_map(out / "group", measure, "t")) * (load_map(out / "group", measure, "pfwe") < 0.05)
    affine = nib.load(only(out / "group", "*desc-brain_mask.nii.gz")).affine
    places = nib.affines.apply_affine(affine, np.moveaxis(np.indices(signed.shape), 0, -1))
    return signed[np.linalg.norm(places - REGIONS[region], axis=-1) < 8]


def test_the_demo_finds_the_planted_chain(gcm_tools, tmp_path):
    text = gcm_tools("demo", tmp_path)
    assert str(tmp_path / "out" / "group.html") in text
    assert "not one region" not in text
    assert significant_signs(tmp_path / "out", "dgc", "source").mean() < -0.5
    assert significant_signs(tmp_path / "out", "dgc", "target").mean() > 0.5
    clusters = load_table(tmp_path / "out" / "group", "*meas-dgc_clusters.tsv")
    verdicts = {
        name: clusters.iloc[np.linalg.norm(clusters[["x", "y", "z"]] - centre, axis=1).argmin()]
        for name, centre in REGIONS.items()
    }
    assert verdicts["source"].time_reversal == verdicts["target"].time_reversal == "confirmed"
    assert verdicts["seed"].in_seed > 0 == verdicts["source"].in_seed
    assert "time reversal confirms 2" in (tmp_path / "out" / "sub-01.html").read_text()
    # The seed's own region holds noisier copies of the seed, and no lag.
    assert verdicts["seed"].time_reversal == "not confirmed"


def test_a_network_without_lags_fools_dgc_but_not_trgc(gcm, gcm_tools, bids, out):
    gcm_tools(
        "simulate",
        bids,
        "--zero-lag",
        "--n-subjects",
        20,
        "--voxel-size",
        10,
        "--n-volumes",
        200,
        "--noise",
        0.5,
        "--random-seed",
        1,
    )
    gcm(bids, out, "participant", "--seed", "S=40,-54,-14", "--seed-radius", 11, "--no-report")
    gcm(bids, out, "group", "--n-perm", 2000)
    dgc = load_table(out / "group", "*meas-dgc_clusters.tsv")
    assert len(dgc) >= 3
    assert (dgc.time_reversal == "not confirmed").all()
    assert load_table(out / "group", "*meas-trgc_clusters.tsv").empty
    html = (out / "group.html").read_text()
    assert html.count("<td>not confirmed</td>") == len(dgc)
    assert "vascular delay" in html


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_installed_package_runs_the_demo_outside_the_checkout(tmp_path, source):
    def run(*words):
        subprocess.run(words, cwd=tmp_path, check=True, env={**os.environ, "PYTHONPATH": ""})

    requirement = f"git+{CHECKOUT.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "build", "--outdir", tmp_path, CHECKOUT)
        requirement = only(tmp_path, "*.whl")
    run(sys.executable, "-m", "venv", "venv")
    run("venv/bin/pip", "install", "--quiet", requirement)
    run("venv/bin/gcm_tools", "demo", "demo")
    assert "follows the seed" in (tmp_path / "demo" / "out" / "group.html").read_text()
