"""What latency and reslag add to the whole command."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.command import N_TIMES, N_VOXELS, SHAPE, measure, write_run
from benchmarks.timing import Row, command, costs, seconds

_WITHOUT = """
import sys
from gcm_bids.cli.main import main
from gcm_bids.methods.gcm import analysis, lags
analysis.add_latency = lambda results, recording, cases: {case.title: lags.CaseLags({}, {}) for case in cases}
sys.exit(main())
"""


def report_row(root: Path, out: Path, without: float) -> Row:
    added = seconds(lambda: command(root, out, "participant", "--seed=S0=-16,0,0"), 1) - without
    size = (out / "sub-01.html").stat().st_size / 1e6
    return Row("What the report adds, and its size", f"{added:.1f} s; {size:.1f} MB", "", "", "≤ 10 s; < 10 MB")


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        write_run(Path(folder), SHAPE, N_TIMES, N_VOXELS, is_coupled=True)
        programs = [("-m", "gcm_bids"), ("-c", _WITHOUT)] * 3
        times = [measure(Path(folder), "--no-report", program=program)[0] for program in programs]
        yield costs(
            "The command on a coupled 2 mm run",
            min(times[::2]),
            "without `latency` and `reslag`",
            min(times[1::2]),
            "≤ 1.25×",
        )
        with tempfile.TemporaryDirectory() as out:
            yield report_row(Path(folder), Path(out), min(times[::2]))
