"""A raw BIDS study on the MNI template, with a known source → seed → target chain."""

from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage
from scipy.spatial.transform import Rotation

from gcm_bids.core.arrays import Array
from gcm_bids.core.threads import threaded_each
from gcm_bids.errors import UsageError
from gcm_bids.inputs.bids.dataset import read_description
from gcm_bids.inputs.space.template import template
from gcm_bids.io.atomic import write_bytes, write_json, write_text
from gcm_bids.io.nifti import MNI_CODE, encode_nifti
from gcm_bids.io.tables import encode_table
from gcm_bids.model.grid import Grid
from gcm_bids.prepare.seeds import within
from gcm_bids.simulate.background import Background
from gcm_bids.simulate.bold import Hrf, n_steps_for, respond, standardised
from gcm_bids.simulate.neural import Link, Network

TASK, CHANGED_TASK = "chain", "changed"
REGIONS = {"source": (-14, -86, 2), "seed": (40, -54, -14), "target": (38, -20, 50)}
DECOY = (-38, 22, 26)
DECOY_LATENCY = 1.5
REGION_RADIUS = 11.0
_NAME = "Simulated chain of three regions"
_OTHER_REGIONS, _NETWORKS = 30, 4
_SIGNAL = 20.0  # beside a mean of about 1,000
_HRF = Hrf(tau=1.0, latency=2.2)
_BURSTS_PER_SECOND = 2.0


@dataclass(frozen=True)
class Study:
    n_subjects: int = 12
    n_volumes: int = 300
    tr: float = 1.0
    voxel_size: float = 4.0
    strength: float = 0.07
    delay: float = 0.8
    noise: float = 0.2
    zero_lag: bool = False  # all regions carry the seed's signal, so that none leads
    moving_heads: bool = False  # in scanner space, stored as RAS and LAS in turn
    random_seed: int = 0
    background: float = 0.0  # the strength of networks that the chain shares with other regions; 1 is as strong as it
    latency_spread: float = 0.0  # the SD, in seconds, of the response latencies of those other regions
    systemic: float = 0.0  # a signal in all regions, with arrival times of its own
    decoy: bool = False  # a region that shares the seed's activity with no lag, and responds late
    strength_factor: float = 1.0  # in a second task, the link from the source is so many times as strong
    delay_change: float = 0.0  # in a second task, the link to the target takes so many seconds longer

    @property
    def networks(self) -> dict[str, Network]:
        """The chain in each task. There is a second task only if something changes in it."""
        if self.delay + self.delay_change < 0:
            raise UsageError(f"--delay-change cannot shorten the delay of {self.delay:g} s by more than that.")
        first = Network(3, [Link(0, 1, self.strength, self.delay), Link(1, 2, self.strength, self.delay)])
        stronger = Link(0, 1, self.strength * self.strength_factor, self.delay)
        second = Network(3, [stronger, Link(1, 2, self.strength, self.delay + self.delay_change)])
        return {TASK: first} if first == second else {TASK: first, CHANGED_TASK: second}


DEMO = Study(
    n_subjects=16,
    n_volumes=720,
    tr=1.5,
    voxel_size=6,
    strength=0.15,
    delay=1.5,
    background=1,
    latency_spread=0.6,
    systemic=0.2,
    decoy=True,
)


@dataclass(frozen=True)
class _Brain:
    """What all subjects have in common: the chain's three regions, then the decoy, then the others."""

    study: Study
    centres: Array
    latencies: Array
    background: Background

    @classmethod
    def of(cls, study: Study) -> "_Brain":
        centres = [*REGIONS.values(), *([DECOY] if study.decoy else [])]
        latencies = [0, 0, 0, *([DECOY_LATENCY] if study.decoy else [])]
        if study.latency_spread and not study.background:
            raise UsageError("--latency-spread is that of the other regions, so it needs --background.")
        rng = np.random.default_rng([study.random_seed, 1])
        if study.background:
            grid = template(4)[0]
            places = grid.restricted(ndimage.binary_erosion(grid.mask, iterations=2)[grid.mask]).coordinates()
            to_nearest = np.linalg.norm(places[:, None] - centres, axis=2).min(axis=1)
            for _ in range(_OTHER_REGIONS):
                centres.append(places[to_nearest.argmax()])
                to_nearest = np.minimum(to_nearest, np.linalg.norm(places - centres[-1], axis=1))
                latencies.append(rng.normal(0, study.latency_spread))
        return cls(
            study,
            np.array(centres),
            np.array(latencies),
            Background.random(len(centres), _NETWORKS, study.systemic, rng),
        )

    def around(self, chain: Array, network: Network, rng: np.random.Generator) -> Array:
        """The signal of every region, from that of the chain. The networks add to it, and do not pass along it."""
        study, shape = self.study, (len(self.centres), chain.shape[1])
        if shape[0] == len(chain) and not study.systemic:
            return chain
        own = standardised(respond(Network(shape[0]), rng.standard_normal(shape, dtype=np.float32), _HRF))
        own[: len(chain)] = chain
        if study.decoy:
            own[len(chain)] = 0.9 * chain[1] + 0.4 * own[len(chain)]
        shared = respond(Network(shape[0]), self.background.shared_input(shape, rng), _HRF)
        bold = standardised(own + study.background * standardised(shared))
        late = np.array(
            [np.roll(each, round(seconds / network.step)) for each, seconds in zip(bold, self.latencies, strict=True)]
        )
        return late + self.background.systemic_signal(shape, network.step, rng)


def write_study(root: Path | str, study: Study) -> None:
    """Write a simulated raw BIDS dataset, with its truth in `code/truth.json`.

    Three spheres of 11 mm radius form a chain: a source at MNI (-14, -86, 2) drives a seed at (40, -54, -14), which
    drives a target at (38, -20, 50). So a map of that seed should be negative in the source and positive in the target.
    Each subject has one run of the task "chain", whose events excite the seed. With a `strength_factor` or a
    `delay_change` it also has one of the task "changed", in which the first link is stronger, or the second is slower.

    Parameters
    ----------
    root : path
        A new or empty folder, or one with an earlier simulated study of no more subjects, which is overwritten.
    study : Study
        The size (`n_subjects`, `n_volumes`, `tr` in seconds, `voxel_size` in mm), the links (`strength`, and `delay` in
        seconds), the `noise` beside a signal of 1, and the `random_seed`. Its other fields add what can mislead an
        analysis, such as head motion or late blood responses; all are options of `gcm_tools simulate`.

    Returns
    -------
    None
        The dataset is in `root`.

    Examples
    --------
    >>> import json, tempfile
    >>> from pathlib import Path
    >>> from gcm_bids.simulate import Study, write_study
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_study(folder, Study(n_subjects=1, n_volumes=40, voxel_size=12, random_seed=0))
    ...     truth = json.loads(Path(folder, "code", "truth.json").read_text())
    >>> truth["Links"]
    [['source', 'seed'], ['seed', 'target']]

    References
    ----------
    The signals follow the simulations of:

    Roebroeck A, Formisano E, Goebel R (2005). Mapping directed influence over the brain using Granger causality and
    fMRI. NeuroImage 25:230–242.
    """
    root = Path(root)
    if root.exists() and any(root.iterdir()) and read_description(root).get("Name") != _NAME:
        raise UsageError(f"{root} is not empty. Give a new folder for the simulated study.")
    if any(int(path.name[4:]) > study.n_subjects for path in root.glob("sub-[0-9]*")):
        raise UsageError(f"{root} holds a larger simulated study, whose other subjects would stay. Give a new folder.")
    brain, networks, (grid, anatomy) = _Brain.of(study), study.networks, template(study.voxel_size)
    if CHANGED_TASK not in networks and (root / f"task-{CHANGED_TASK}_bold.json").exists():
        raise UsageError(f"{root} holds a simulated study with a second task, which would stay. Give a new folder.")
    n_slices = grid.mask.shape[2]
    slice_times = np.argsort([*range(0, n_slices, 2), *range(1, n_slices, 2)]) * study.tr / n_slices
    labels = [f"sub-{number:02d}" for number in range(1, study.n_subjects + 1)]
    write_json(root / "dataset_description.json", {"Name": _NAME, "BIDSVersion": "1.10.0", "DatasetType": "raw"})
    write_text(
        root / "README",
        f"{_NAME}, made by gcm_tools. The planted regions and links are in code/truth.json.\n",
    )
    write_bytes(root / "participants.tsv", encode_table(["participant_id"], [[label] for label in labels]))
    for task in networks:
        sidecar = {"TaskName": task, "RepetitionTime": study.tr, "SliceTiming": np.round(slice_times, 4)}
        write_json(root / f"task-{task}_bold.json", sidecar)
    truth = {
        "FormatVersion": 1,
        "Regions": REGIONS | ({"decoy": DECOY} if study.decoy else {}),
        "Radius": REGION_RADIUS,
        "Study": asdict(study),
    }
    links = [] if study.zero_lag else [["source", "seed"], ["seed", "target"]]
    write_json(root / "code" / "truth.json", truth | {"Links": links})

    def write_subject(job: tuple[str, np.random.Generator]) -> None:
        for task in networks:
            write_run(*job, task)

    def write_run(label: str, rng: np.random.Generator, task: str) -> None:
        onsets = np.cumsum(rng.uniform(6, 14, study.n_volumes)).round(1)
        onsets = onsets[onsets < study.tr * study.n_volumes - 6]
        stem = root / label / "func" / f"{label}_task-{task}"
        events = [[onset, 1, "stimulus"] for onset in onsets]
        write_bytes(Path(f"{stem}_events.tsv"), encode_table(["onset", "duration", "trial_type"], events))
        moves = _head_moves(study.n_volumes, rng) if study.moving_heads else [np.eye(4)]
        # Slice times belong to the scanner, so a voxel's is that of the slice in which it mostly lies.
        heights = grid.indices_of(apply_affine(moves[len(moves) // 2], grid.coordinates()))[:, 2]
        acquired = slice_times[np.clip(np.round(heights).astype(int), 0, n_slices - 1)]
        series = 1400 * anatomy + _SIGNAL * _voxel_series(grid, acquired, onsets, networks[task], brain, rng)
        volumes, affine = grid.unmask(series.T), grid.affine
        if study.moving_heads:
            volumes, affine = _as_scanned(volumes, grid, labels.index(label) % 2 == 1, moves)
        image = encode_nifti(
            np.round(volumes).astype(np.int16), affine, 1 if study.moving_heads else MNI_CODE, study.tr
        )
        write_bytes(Path(f"{stem}_bold.nii.gz"), image)

    generators = np.random.default_rng(study.random_seed).spawn(len(labels))
    threaded_each(write_subject, zip(labels, generators, strict=True))


def _head_moves(n_volumes: int, rng: np.random.Generator) -> list[Array]:
    """A head that is placed anew, and then wanders."""
    poses = rng.uniform(-1, 1, 6) * [8, 8, 4, 6, 6, 8] + np.cumsum(rng.normal(0, 0.05, (n_volumes, 6)), axis=0)
    return [from_matvec(Rotation.from_euler("xyz", pose[3:], degrees=True).as_matrix(), pose[:3]) for pose in poses]


def _as_scanned(volumes: Array, grid: Grid, is_las: bool, moves: list[Array]) -> tuple[Array, Array]:
    """The moving head in a scanner's own axes; and the affine of those."""
    n_volumes, padding = volumes.shape[3], round(12 / grid.voxel_size[0])
    affine = grid.affine @ from_matvec(np.eye(3), [-padding, -padding, 0])
    shape = np.add(grid.mask.shape, [2 * padding, 2 * padding, 0])
    if is_las:
        affine = affine @ from_matvec(np.diag([-1, 1, 1]), [shape[0] - 1, 0, 0])
    scanned = np.empty((*shape, n_volumes), np.float32)
    for index, moved in enumerate(moves):
        scanned[..., index] = ndimage.affine_transform(
            volumes[..., index], np.linalg.inv(moved @ grid.affine) @ affine, output_shape=shape, order=1
        )
    return scanned, affine


def _voxel_series(
    grid: Grid, acquired: Array, onsets: Array, network: Network, brain: _Brain, rng: np.random.Generator
) -> Array:
    """(n_volumes, n_voxels): noise everywhere, and each region's signal at its slices' own times."""
    study = brain.study
    clock = np.arange(n_steps_for(network, study.tr * study.n_volumes)) * network.step
    # Activity comes in bursts, which skews it as in real data. Events add bursts to the seed alone.
    chance = _BURSTS_PER_SECOND * network.step
    innovations = (rng.random((3, len(clock))) < chance) * rng.exponential(size=(3, len(clock)))
    innovations *= [[2.5], [0.5], [1.5]]
    innovations[1, np.searchsorted(clock, onsets + 0.5)] += 10 * (1 + study.background)  # to stand out from it
    bold = standardised(respond(network, innovations, _HRF))

    if study.zero_lag:
        bold = bold[1] * np.array([[0.6], [1], [0.6]])

    bold = brain.around(bold, network, rng)
    series = study.noise * rng.standard_normal((study.n_volumes, grid.n_columns), dtype=np.float32)
    points = grid.coordinates()
    for signal, centre in zip(bold, brain.centres, strict=True):
        members = within(points, centre, REGION_RADIUS)
        series[:, members] += np.interp(
            study.tr * np.arange(study.n_volumes)[:, None] + acquired[members], clock, signal
        )
    return series
