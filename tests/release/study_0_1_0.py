"""The study that 0.1.0 is pinned on: three subjects, and every method."""

from pathlib import Path

import nibabel as nib
import numpy as np

from gcm_bids.cli import main, tools
from gcm_bids.simulate.phantoms import bundle_signal, gradient_scheme
from tests import datasets as ds

SUBJECTS = ("01", "02", "03")
N_TIMES = 240
BLOCKS = ["--task-id", "blocks", "--condition", "face", "--condition", "house", "--contrast", "face-house"]


def write_study(root):
    bids, rng = root / "bids", np.random.default_rng(0)
    events = ds.block_events(n_times=N_TIMES, length=30)
    drive = 1.5 * ((np.arange(N_TIMES) - 9) % 60 < 30)
    for number, subject in enumerate(SUBJECTS):
        for offset, task in enumerate(("blocks", "whole")):
            name, data = f"sub-{subject}_task-{task}", ds.chain(2 * number + offset, N_TIMES, drive)
            path = ds.raw_run(bids, name, data, events=events, SliceTiming=[0, 0.5, 0.1, 0.6, 0.2, 0.7])
            image = nib.Nifti1Image(data, ds.AFFINE)
            image.set_sform(ds.AFFINE, "mni")
            image.to_filename(path)
            confounds = ds.confound_table(N_TIMES, number)
            confounds["framewise_displacement"][[50, 51, 130]] = 0.9
            ds.save_table(Path(f"{ds.func_stem(bids, name)}_desc-confounds_timeseries.tsv"), confounds)
    ds.save_table(bids / "participants.tsv", {"participant_id": [f"sub-{s}" for s in SUBJECTS], "age": [20, 35, 27]})
    labels = np.zeros(ds.SHAPE, np.uint8)
    labels[ds.SOURCE], labels[ds.SEED], labels[ds.TARGET] = 1, 2, 3
    ds.save_image(root / "chain.nii.gz", labels)
    ds.save_table(root / "chain.tsv", {"index": [1, 2, 3], "name": ["up", "mid", "down"]})

    b_values, directions = gradient_scheme()
    bundle = np.broadcast_to(np.array([7, 6, 4]) / np.linalg.norm([7, 6, 4]), (*ds.SHAPE, 3))
    ds.save_image(bids / "sub-01" / "dwi" / "sub-01_dwi.nii.gz", bundle_signal([bundle], b_values, directions))
    np.savetxt(bids / "dwi.bval", b_values[None])
    np.savetxt(bids / "dwi.bvec", (directions * [-1, 1, 1]).T)

    columns = ds.chain(9)[[0, 4, 8], [0, 4, 7], [0, 2, 5]].round(2)
    ds.save_table(root / "sub-07.tsv", dict(zip("ABC", columns, strict=True)) | {"I": rng.normal(size=160).round(2)})
    return bids


def commands(root, out):
    """Of gcm_bids, in order. Between them they run every method."""
    start, end = [root / "bids", out], ["--nprocs", "1", "--no-report"]
    blocks = [*BLOCKS, "--method", "gcm", "coherency", "network", "--atlas", root / "chain.nii.gz", *ds.SEED_OPTION]
    whole = ["--task-id", "whole", "--method", "gcm", "pattern", "ica", "--n-components", "3", "--order", "bic"]
    whole += ["--seed", "G=glm:face + house", "--given", "stimulus", "--fd-threshold", "0.5", "--smoothing-fwhm", "4"]
    tracts = ["--participant-label", "01", "--method", "dti", *ds.SEED_OPTION, "--seed", "T=12,8,8"]
    levels = [["participant", *tracts], ["participant", *whole], ["participant", *blocks], ["group"]]
    levels.append(["group", "--task-id", "whole", "--test-covariate", "age", "--tfce"])
    return [[str(word) for word in (*start, *level, *end)] for level in levels]


def analyse(root, out):
    for words in commands(root, out):
        assert main.main(words) == 0
    assert tools.main(["series", str(root / "sub-07.tsv"), str(out), "--tr", "1", "--given", "I", "--no-report"]) == 0
