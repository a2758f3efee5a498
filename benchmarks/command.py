"""The whole command, as users feel it: against inflating the image, and as the job grows."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import nibabel as nib
import numpy as np
from isal import igzip

from benchmarks.timing import Row, costs, ellipsoid, seconds, watched
from tests.datasets import confound_table, preprocessed_run

SHAPE, N_TIMES, N_VOXELS = (97, 115, 97), 300, 240_000


def write_run(root: Path, shape: tuple[int, ...], n_times: int, n_voxels: int, *, is_coupled: bool = False) -> Path:
    """A gzipped run as fMRIPrep writes it: float32, and not skull-stripped."""
    rng, mask = np.random.default_rng(0), ellipsoid(shape, n_voxels)
    data = rng.standard_normal((n_times, *shape[::-1]), dtype=np.float32).T
    data *= 10
    data += np.where(mask, 1000, 30).astype(np.float32)[..., None]
    if is_coupled:  # in pure noise there are no latencies to fit
        networks = 6 * rng.standard_normal((5, n_times), dtype=np.float32)
        for box in np.ndindex(5, 5, 5):
            where = tuple(slice(n * size // 5, (n + 1) * size // 5) for n, size in zip(box, shape, strict=True))
            data[where] += networks[sum(box) % 5] + 3 * rng.standard_normal(n_times, dtype=np.float32)
    affine = nib.affines.from_matvec(2 * np.eye(3), -np.array(shape))
    plain = preprocessed_run(root, data=data, affine=affine, mask=mask, confounds=confound_table(n_times))
    subprocess.run([sys.executable, "-m", "isal.igzip", "-1", plain], check=True)
    plain.unlink(missing_ok=True)
    return plain.with_suffix(".nii.gz")


def copy_subject(root: Path, n_subjects: int) -> None:
    for number in range(2, n_subjects + 1):
        folder = root / f"sub-{number:02d}" / "func"
        if folder.exists():
            continue
        folder.mkdir(parents=True)
        for path in (root / "sub-01" / "func").iterdir():
            os.link(path, folder / path.name.replace("sub-01", folder.parent.name))


def measure(
    root: Path, *options: str, n_seeds: int = 1, program: tuple[str, ...] = ("-m", "gcm_bids")
) -> tuple[float, float]:
    seeds = [f"--seed=S{number}={4 * number - 16},0,0" for number in range(n_seeds)]
    with tempfile.TemporaryDirectory() as out:
        return watched(*program, root, out, "participant", *seeds, *options)


def inflate(image: Path) -> None:
    """Into one buffer, which is quicker than keeping the result."""
    buffer = bytearray(2**22)
    with igzip.open(image) as file:
        while file.readinto(buffer):
            pass


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        full, small, long = (Path(folder, name) for name in ("full", "small", "long"))
        image = write_run(full, SHAPE, N_TIMES, N_VOXELS)
        floor = seconds(lambda: inflate(image), 2)
        one, peak = min(measure(full, "--no-report") for _ in range(2))
        yield costs(
            "The command: one 2 mm run of 240,000 voxels × 300 volumes", one, "isal's inflating", floor, "≤ 3.5×"
        )
        yield Row("Its peak memory", f"{peak:.2f} GB", "", "", f"≤ {0.6 + 8e-9 * N_TIMES * N_VOXELS:.2f} GB")
        ten = min(measure(full, "--no-report", n_seeds=10)[0] for _ in range(2))
        yield costs("Ten seeds", ten, "one", one, "≤ 2×")

        write_run(small, (45, 53, 45), N_TIMES, N_VOXELS // 10)
        write_run(long, (45, 53, 45), 10 * N_TIMES, N_VOXELS // 10)
        base = measure(small, "--no-report")[0]
        yield costs("Ten times the voxels", one, "24,000 voxels", base, "≤ 12×")
        yield costs("Ten times the volumes", measure(long, "--no-report")[0], "300 volumes", base, "≤ 12×")
        alone = measure(small, "--no-report", "--participant-label", "01", "--dry-run")[0]
        copy_subject(small, 30)
        few, many = (
            measure(small, "--no-report", *labels) for labels in (["--participant-label", "01", "02", "03"], [])
        )
        yield costs("Ten times the subjects", many[0], "3 subjects", few[0], "≤ 12×")
        yield Row(
            "Their peak memory",
            f"{many[1]:.2f} GB",
            f"3 subjects: {few[1]:.2f} GB",
            f"{many[1] / few[1]:.2f}×",
            "no growth",
        )
        copy_subject(small, 2000)
        among_many = measure(small, "--no-report", "--participant-label", "01", "--dry-run")[0]
        yield costs("Starting one subject of 2,000", among_many, "of one", alone, "≤ 1.5×")
