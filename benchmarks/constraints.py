"""What `--structure` and `--modulator` add to a subject's network. This needs the public data."""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.timing import Row, command, costs, seconds
from tests.datasets import PUBLIC_DATA, block_events, save_table


def run() -> Iterator[Row]:
    if not (PUBLIC_DATA / "hcp-parcels").is_dir():
        print(f"Skipped: {PUBLIC_DATA} is absent. Point GCM_BIDS_TEST_DATA at the public data.", file=sys.stderr)
        return
    with tempfile.TemporaryDirectory() as name:
        study, out = Path(name, "bids"), Path(name, "out")
        shutil.copytree(PUBLIC_DATA / "hcp-parcels", study)
        save_table(study / "task-rest_events.tsv", block_events(length=30, n_times=840))
        n_subjects = len(list(study.glob("sub-*")))

        def each(*options: object) -> float:
            shutil.rmtree(out, ignore_errors=True)
            return seconds(lambda: command(study, out, "participant", *options), 1) / n_subjects

        further = {
            "--structure": (PUBLIC_DATA / "atlases" / "glasser_structure.tsv", 1.15),
            "--modulator": ("face", 1.5),
        }
        for mode in ("--effects-only", "--no-report"):
            plain = each(mode)
            for option, (value, target) in further.items():
                what = f"A subject of 360 regions, `{mode}`, with `{option}`"
                yield costs(what, each(mode, option, value), "without", plain, f"≤ {target:g}×")
