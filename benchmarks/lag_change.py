"""What `lagchange` adds to both levels of a study with two conditions and their contrast."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.timing import Row, costs, seconds
from gcm_bids.simulate import Study, write_study
from tests.datasets import PUBLIC_DATA, block_events, save_table

_CONTRAST = "--condition", "face", "--condition", "house", "--contrast", "face-house"
_COMMAND = "import sys; from gcm_bids.cli.main import main; sys.exit(main())"
# No option turns it off, so the peer is the same command with a method that comes beside nothing.
_WITHOUT = "from gcm_bids.methods.lagchange import METHOD; object.__setattr__(METHOD, 'beside', ()); "


def _compared(what: str, bids: Path, *options: str) -> Iterator[Row]:
    def timed(prefix: str) -> tuple[float, ...]:
        out = bids.with_name("out")
        shutil.rmtree(out, ignore_errors=True)
        start = [sys.executable, "-c", prefix + _COMMAND, bids, out]
        levels = ["participant", *_CONTRAST, *options], ["group"]
        lines = ([*start, *level, "--nprocs", "1"] for level in levels)
        return tuple(
            seconds(lambda line=line: subprocess.run(line, check=True, capture_output=True), 1) for line in lines
        )

    for level, ours, peer in zip(("participant", "group"), timed(""), timed(_WITHOUT), strict=True):
        yield costs(
            f"Two conditions and their contrast, {what}: `{level}`", ours, "without `lagchange`", peer, "≤ 1.25×"
        )


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        images, regions = Path(name, "images", "bids"), Path(name, "regions", "bids")
        write_study(images, Study(n_subjects=6, n_volumes=400))
        for path in images.glob("sub-*/func/*_events.tsv"):
            save_table(path, block_events(length=30, n_times=390))
        yield from _compared("6 images at 4 mm, `--effects-only`", images, "--seed", "S=40,-54,-14", "--effects-only")
        if (PUBLIC_DATA / "hcp-parcels").is_dir():
            shutil.copytree(PUBLIC_DATA / "hcp-parcels", regions)
            save_table(regions / "task-rest_events.tsv", block_events(length=30, n_times=840))
            yield from _compared("15 × 360 real regions, `--effects-only`", regions, "--effects-only")
