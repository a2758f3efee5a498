"""The `gcm_tools` command: what is not an analysis of a BIDS dataset."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from gcm_bids import __version__
from gcm_bids.cli.parser import Parser


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser(prog="gcm_tools", description="Demonstrate gcm_bids.")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    demo = commands.add_parser("demo", help="simulate a small study and run both levels on it")
    demo.add_argument("out_dir", type=Path, metavar="OUT_DIR")
    demo.set_defaults(run=_demo)
    arguments = parser.parse(sys.argv[1:] if argv is None else argv)
    from gcm_bids.cli.console import run_command

    return run_command(lambda: arguments.run(arguments))


def _demo(arguments: argparse.Namespace) -> int:
    from gcm_bids import notes
    from gcm_bids.cli import levels
    from gcm_bids.settings import Settings
    from gcm_bids.simulate.study import REGIONS, Study, write_study

    settings = Settings(arguments.out_dir / "bids", arguments.out_dir / "out")
    notes.inform(f"Simulating {Study.n_subjects} subjects in {settings.bids_dir}")
    write_study(settings.bids_dir, Study())
    if status := levels.run_participants(settings) or levels.run_group(settings):
        return status
    print("Planted chain: " + " → ".join(f"{name} at {centre}" for name, centre in REGIONS.items()))
    print(f"One subject's report: {settings.out_dir / 'sub-01.html'}")
    print(f"The group's report:   {settings.out_dir / 'group.html'}")
    return 0
