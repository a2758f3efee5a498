"""How a command ends: with a message and an exit status, and never with a traceback."""

import io
import os
import sys
import traceback
from collections.abc import Callable

from gcm_bids.errors import explained, require_unix
from gcm_bids.notes import LOGGER
from gcm_bids.scratch import private_cache_dir
from gcm_bids.terminal import interruptible, showing_messages


def run_command(command: Callable[[], int], verbose: bool = False) -> int:
    """Run `command` with messages on, and turn whatever stops it into a message and an exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # batch jobs often have an ASCII locale
        sys.stdout.reconfigure(errors="backslashreplace")
    _find_a_place_for_caches()
    with showing_messages(verbose), interruptible():
        try:
            require_unix()
            return command()
        except KeyboardInterrupt:
            LOGGER.error("Interrupted. Run the same command again to continue.")
            return 1
        except Exception as raised:
            error = explained(raised)
            if not error.is_logged:
                LOGGER.debug("%s", traceback.format_exc())
                LOGGER.error("%s", error)
            return error.exit_status


def _find_a_place_for_caches() -> None:
    if not os.access(os.path.expanduser("~"), os.W_OK):
        os.environ.setdefault("MPLCONFIGDIR", private_cache_dir())
