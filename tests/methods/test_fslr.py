"""Both levels on the cortex of fsLR and a piece of the subcortex."""

import nibabel as nib
import numpy as np
from nibabel.cifti2 import BrainModelAxis, SeriesAxis

from gcm_bids.model.meshes import load_mesh
from gcm_bids.reports.blocks import pictures
from gcm_bids.reports.figures import style
from gcm_bids.reports.sections.group_maps import group_maps_section
from gcm_bids.reports.viewer import viewer_data
from gcm_bids.store.records import find_records
from tests import datasets as ds
from tests.reading import blocks_of


def test_a_chain_on_fslr_is_found_and_drawn(gcm, bids, out, rng):
    cortex = [BrainModelAxis.from_surface(np.arange(32492), 32492, name) for name in ("CortexLeft", "CortexRight")]
    models = (
        cortex[0] + cortex[1] + BrainModelAxis.from_mask(np.ones((4, 4, 4)), "ThalamusLeft", np.diag([2.0, 2, 2, 1]))
    )
    points = np.vstack([*(load_mesh("fsLR", "cortex", side)[0] for side in "LR"), np.full((64, 3), 999)])
    seed, target, inside = (
        np.linalg.norm(points - at, axis=1) < mm
        for at, mm in (([-50, -20, 45], 10), ([45, -70, 10], 10), ([0, -45, 28], 62))
    )
    source, inside = models.volume_mask, inside | models.volume_mask
    ds.save_json(bids / "dataset_description.json", {"DatasetType": "derivative"})
    ds.save_json(bids / "task-a_bold.json", {"RepetitionTime": 1, "SliceTimingCorrected": True})
    inside &= source | (np.abs(points[:, 0]) > 40)
    stored = inside | (np.arange(len(points)) % 50 == 0)  # a header of all vertices is slow; those outside hold 0
    axes = SeriesAxis(0, 1, 60), models[stored]
    for subject in range(7):
        series, signal = np.zeros((60, len(points)), np.float32), rng.standard_normal((60, 1))
        series[:, inside] = rng.standard_normal((60, inside.sum()))
        for lag, places in enumerate((source, seed, target)):
            series[:, places & inside] += np.roll(signal, lag) + 0.3 * rng.standard_normal((60, 1))
        (folder := bids / f"sub-{subject}" / "func").mkdir(parents=True)
        image = nib.Cifti2Image(series[:, stored], axes)
        image.to_filename(folder / f"sub-{subject}_task-a_space-fsLR_den-91k_bold.dtseries.nii")
    gcm(bids, out, "participant", "--seed", "S=-50,-20,45", "--smoothing-fwhm", 3, "--effects-only")
    gcm(bids, out, "group", "--cluster-threshold", 4, "--variance-smoothing", 3, "--no-report")
    clusters = ds.load_table(out / "group", "*meas-trgc_clusters.tsv")
    follows, leads = clusters[clusters.peak > 0].iloc[0], clusters[clusters.peak < 0].iloc[0]
    assert np.linalg.norm(follows[["x", "y", "z"]].astype(float) - [45, -70, 10]) < 12
    assert follows["size"] >= (target & inside).sum()
    assert leads["size"] == 64
    [picture] = (
        p for p in pictures(blocks_of(group_maps_section, out, "group")) if p.entities == {"seed": "S", "meas": "trgc"}
    )
    assert len(style.encode(picture.figure, "png")) > 50_000
    assert viewer_data(find_records(out, "group")[0], 2_000_000)
