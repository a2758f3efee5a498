"""The `gcm_bids` command."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gcm_bids.cli.parser import build_parser


def main(argv: Sequence[str] | None = None) -> int:
    typed = vars(build_parser().parse(sys.argv[1:] if argv is None else argv))
    from gcm_bids.cli.console import run_command  # late, so that --help is instant

    return run_command(lambda: _run(typed), verbose=typed.get("verbose", False))


def _run(typed: dict[str, Any]) -> int:
    from gcm_bids import notes
    from gcm_bids.io.config import read_config
    from gcm_bids.settings import Settings
    from gcm_bids.settings.declare import flag
    from gcm_bids.settings.options import OPTIONS
    from gcm_bids.settings.resources import cap_blas_threads, cpu_limit
    from gcm_bids.terminal import set_verbose

    level, config_file = typed.pop("analysis_level"), typed.pop("config_file", None)
    settings = Settings(**(read_config(Path(config_file)) if config_file else {}) | typed)
    set_verbose(settings.verbose)
    cap_blas_threads(min(cpu_limit(settings), settings.omp_nthreads or cpu_limit(settings)))
    # Job scripts often give both levels the same flags, so this is no error.
    if elsewhere := [flag(name) for name in typed if name in OPTIONS and level not in OPTIONS[name].levels]:
        notes.warn(f"The {level} level does not use {notes.listing(elsewhere)}; only the other level does.")

    if level == "group" and "inst_threshold" in typed and not settings.vein_mask:
        notes.warn("The group level does not use --inst-threshold without --vein-mask.")

    from gcm_bids.workflows import run_group, run_participant

    (run_participant if level == "participant" else run_group)(settings)
    return 0
