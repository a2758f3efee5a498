"""Real regional series against release 0.1.0. This needs the git history and the public data."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.timing import Row, command, faster, seconds
from tests.datasets import PUBLIC_DATA

_RELEASE, _TR, _N_PEER_SUBJECTS = "05748b0", "0.72", 3


def megabytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6


def run() -> Iterator[Row]:
    study = PUBLIC_DATA / "hcp-parcels"
    tables = sorted(study.glob("sub-*/func/*_timeseries.tsv"))
    if not tables:
        print(f"Skipped: {study} is absent. Point GCM_BIDS_TEST_DATA at the public data.", file=sys.stderr)
        return
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        source = subprocess.run(["git", "archive", _RELEASE, "gcm_bids"], check=True, capture_output=True).stdout
        subprocess.run(["tar", "-x"], input=source, cwd=folder, check=True)

        def released(table: Path) -> None:
            script = "import sys; from gcm_bids.cli.tools import main; sys.exit(main())"
            words = [sys.executable, "-c", script, "series", table, "old", "--tr", _TR, "--no-report"]
            subprocess.run(words, cwd=folder, env=os.environ | {"PYTHONPATH": name}, check=True, capture_output=True)

        def each(out: str, option: str) -> float:
            return seconds(lambda: command(study, folder / out, "participant", option), 1) / len(tables)

        peer = seconds(lambda: [released(table) for table in tables[:_N_PEER_SUBJECTS]], 1) / _N_PEER_SUBJECTS
        what = "A subject of 360 regions × 1,200 volumes"
        yield faster(f"{what}, `--effects-only`", each("effects", "--effects-only"), "0.1.0", peer, "≥ 8×")
        ours, theirs = megabytes(folder / "effects") / len(tables), megabytes(folder / "old") / _N_PEER_SUBJECTS
        yield Row("Its files", f"{ours:.1f} MB", f"0.1.0: {theirs:.1f} MB", f"{theirs / ours:.2f}× as small", "≥ 3×")
        yield faster("The same with all its tests", each("tested", "--no-report"), "0.1.0", peer, "≥ 2×")
