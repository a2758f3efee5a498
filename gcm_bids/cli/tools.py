"""The `gcm_tools` command: what is not an analysis of a BIDS dataset."""

import argparse
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from gcm_bids import __version__
from gcm_bids.cli.parser import Parser, add_option
from gcm_bids.settings import values

_TR = values.number(float, 0, 30, inclusive=False)
STUDIES = ("goebel", "roebroeck", "reversal", "latency", "kim", "kayser", "smith", "diffusion")


def main(argv: Sequence[str] | None = None) -> int:
    arguments = vars(build_parser().parse(sys.argv[1:] if argv is None else argv))
    from gcm_bids.settings.resources import cap_blas_threads, granted_cpus  # late, so that --help is instant

    cap_blas_threads(arguments.get("nprocs") or granted_cpus())
    from gcm_bids.cli import tool_commands
    from gcm_bids.cli.console import run_command

    command, verbose = getattr(tool_commands, arguments.pop("command")), arguments.pop("verbose", False)
    return run_command(lambda: command(**arguments), verbose)


def build_parser() -> Parser:
    parser = Parser(prog="gcm_tools", description="Try out, plan and check analyses of directed influence.")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def add_command(name: str, text: str) -> Any:
        command = commands.add_parser(name, help=text, description=text, argument_default=argparse.SUPPRESS)
        command.add_argument("-v", "--verbose", action="store_true", help="show tracebacks")
        return command

    demo = add_command("demo", "simulate a small study and run both levels on it")
    demo.add_argument("out_dir", type=Path, metavar="OUT_DIR")
    _add_simulate_options(add_command("simulate", "simulate a BIDS study or arrays, or one subject's power"))
    _add_power_options(add_command("power", "estimate a group's power and error rate for each verdict"))
    validate = add_command("validate", "rerun the papers' simulations")
    validate.add_argument(
        "out_dir", type=Path, nargs="?", default=Path("validation"), metavar="OUT_DIR", help="default: validation"
    )
    validate.add_argument("--only", nargs="+", choices=STUDIES, default=STUDIES, help="these studies alone")
    validate.add_argument("--quick", action="store_true", default=False, help="fewer runs, so noisier figures")
    _add_gather_options(add_command("gather", "make a dataset of regional series from loose tables, one for each run"))
    atlases = add_command("atlases", "list the built-in atlases with their terms of use, or the regions of one")
    atlases.add_argument("name", nargs="?", default=None, metavar="NAME", help="the atlas whose regions to list")
    series = add_command("series", "analyse the network in a table with one column per region")
    series.add_argument(
        "table", type=Path, metavar="TABLE", help="TSV or CSV with names in its first line, or a ptseries.nii"
    )
    series.add_argument("out_dir", type=Path, nargs="?", default=None, metavar="OUT_DIR", help="default: NAME_network")
    series.add_argument(
        "--tr",
        type=_argument_type(_TR),
        default=None,
        help="in seconds; coherence and delay need it",
    )
    series.add_argument("--columns", nargs="+", default=(), metavar="NAME", help="the regions (default: all)")
    series.add_argument(
        "--given", nargs="+", default=(), metavar="NAME", help="also condition on these columns, or on components:K"
    )
    for name in (
        "highpass_cycles",
        "order",
        "band",
        "pairwise_only",
        "null",
        "n_surrogates",
        "bootstrap_null",
        "fdr",
        "random_seed",
        "effects_only",
        "no_report",
    ):
        add_option(series, name)
    return parser


def _add_gather_options(parser: Any) -> None:
    parser.add_argument("new_dir", type=Path, metavar="NEW_DIR", help="a new or empty folder")
    parser.add_argument(
        "tables", type=Path, nargs="+", metavar="TABLE", help="TSV, CSV, text, .1D, .npy, .mat or .ptseries.nii"
    )
    parser.add_argument("--tr", type=_argument_type(_TR), metavar="S", help="seconds between volumes")
    parser.add_argument(
        "--task",
        type=_argument_type(values.label("task")),
        metavar="LABEL",
        help="where the names have none (default: rest)",
    )
    parser.add_argument(
        "--atlas", type=_argument_type(values.label("atlas")), metavar="LABEL", help="for file names (default: regions)"
    )
    parser.add_argument("--columns", nargs="+", metavar="NAME", help="the regions to keep (default: all)")
    parser.add_argument("--names", type=Path, metavar="FILE", help="a region's name on each line, for tables without")
    parser.add_argument("--regions-in", choices=("rows", "columns"), help="where a table does not show it")
    parser.add_argument("--variable", metavar="NAME", help="which array of a .mat file")
    parser.add_argument(
        "--pattern", metavar="REGEX", help="finds (?P<sub>…), and perhaps ses, task and run, in each path"
    )
    parser.add_argument("--denoised", action="store_true", help="they are clean already, so remove no trend or cycles")


def _add_simulate_options(parser: Any) -> None:
    count, positive, not_negative = (
        values.number(int, 1),
        values.number(float, 0, inclusive=False),
        values.number(float, 0),
    )
    parser.add_argument(
        "out", type=Path, nargs="?", default=None, metavar="OUT",
        help="a folder for a BIDS study of three regions, or a .npz file for runs of two; without it, power is printed",
    )  # fmt: skip
    for flag, convert, text in (
        ("--tr", positive, "seconds (default: 1)"),
        ("--n-volumes", values.number(int, 20), "per run (default: 300)"),
        ("--strength", not_negative, "of each link (default: 0.3; in a study 0.07)"),
        ("--delay", values.number(float, 0, 10), "of each link, in seconds (default: 0.05; in a study 0.8)"),
        ("--noise", not_negative, "scanner noise beside a signal of 1 (default: 0.2)"),
        ("--random-seed", values.number(int, 0), "default: 0"),
        ("--hrf", values.choice("boynton", "spm"), "arrays and power: boynton (default) or spm"),
        ("--n-runs", values.number(int, 2), "arrays and power: simulated runs (default: 1000)"),
        ("--order", count, "power: the model's order (default: 1)"),
        ("--n-subjects", count, "study: subjects (default: 12)"),
        ("--voxel-size", values.number(float, 2, 12), "study: mm (default: 4)"),
        ("--background", not_negative, "study: add 30 regions, and networks of this strength in all (default: 0)"),
        ("--latency-spread", values.number(float, 0, 3), "study: SD of those regions' response latencies, in seconds"),
        ("--systemic", not_negative, "study: a signal in all regions, with its own arrival times (default: 0)"),
        ("--strength-factor", not_negative, "study: add a task in which the link from the source is X times as strong"),
        ("--delay-change", values.number(float, -10, 10), "study: add a task in which the target follows X s later"),
    ):
        parser.add_argument(flag, type=_argument_type(convert), metavar="X", help=text)
    parser.add_argument("--moving-heads", action="store_true", help="study: heads move, in scanner space")
    parser.add_argument(
        "--decoy", action="store_true", help="study: add a region that follows the seed only by its blood"
    )
    parser.add_argument("--zero-lag", action="store_true", help="study: the regions share one signal, and none leads")


def _add_power_options(parser: Any) -> None:
    parser.add_argument(
        "out_dir", type=Path, nargs="?", default=Path("power"), metavar="OUT_DIR", help="default: power"
    )
    parser.add_argument(
        "--pilot",
        type=Path,
        metavar="BIDS_DIR",
        help="regional series to plant the links in, in place of simulated ones",
    )
    for flag, convert, text in (
        ("--n-subjects", values.number(int, 3, 2000), "group sizes (default: 10 20 40 80)"),
        ("--tr", values.number(float, 0.1, 4), "seconds between volumes (default: 1)"),
        ("--minutes", values.number(float, 2, 120), "of each subject's series (default: 10, or all of a pilot's)"),
    ):
        parser.add_argument(flag, type=_argument_type(convert), nargs="+", metavar="X", help=text)
    for flag, convert, text in (
        ("--lag", values.number(float, 0, 3, inclusive=False), "the neural lag to find, in seconds (default: 1)"),
        (
            "--coupling",
            values.number(float, 0, 3, inclusive=False),
            "how much of its source a link passes on (default: 0.7)",
        ),
        ("--n-regions", values.number(int, 8, 1000), "default: 40"),
        ("--systemic", values.number(float, 0), "a signal in all regions, beside their own of 1 (default: 0.3)"),
        ("--noise", values.number(float, 0), "scanner noise beside a signal of 1 (default: 0.5)"),
        ("--n-brains", values.number(int, 1), "simulated for each design; more give steadier rates (default: 20)"),
        ("--random-seed", values.number(int, 0), "default: 0"),
    ):
        parser.add_argument(flag, type=_argument_type(convert), metavar="X", help=text)


def _argument_type(convert: values.Converter) -> Callable[[str], Any]:
    def checked(text: str) -> Any:
        try:
            return convert(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return checked
