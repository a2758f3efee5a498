"""The group level, as its subjects grow."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.command import N_VOXELS, SHAPE, write_run
from benchmarks.timing import Row, command, costs, seconds


def copy_results(out: Path, n_subjects: int, n_distinct: int = 1) -> None:
    """Further subjects, whose files are hard links to those of the first ones."""
    for number in range(n_distinct, n_subjects):
        source, label = f"{number % n_distinct + 1:02d}", f"{number + 1:02d}"
        for path in (path for path in (out / f"sub-{source}").rglob("*") if path.is_file()):
            copy = out / path.relative_to(out).as_posix().replace(f"sub-{source}", f"sub-{label}")
            copy.parent.mkdir(parents=True, exist_ok=True)
            if path.name.endswith("analysis.json"):
                text = path.read_text(encoding="utf-8").replace(f"sub-{source}", f"sub-{label}")
                copy.write_text(text.replace(f'"sub": "{source}"', f'"sub": "{label}"'), encoding="utf-8")
            elif not copy.exists():
                copy.hardlink_to(path)


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        bids, out = Path(folder, "bids"), Path(folder, "out")
        write_run(bids, SHAPE, 40, N_VOXELS)
        command(bids, out, "participant", "--seed", "S=0,0,0", "--no-report")
        times = []
        for n_subjects in (15, 150):
            copy_results(out, n_subjects)
            times.append(seconds(lambda: command(bids, out, "group", "--no-report"), 1))
        yield costs("The group level at 2 mm, 10,000 flips: 150 subjects", times[1], "15 subjects", times[0], "≤ 12×")
