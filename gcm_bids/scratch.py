"""A cache folder for when neither the install nor the home folder can be written to."""

import os
import tempfile


def private_cache_dir() -> str:
    """The same folder for each run of this user, unless someone else has taken its name."""
    if not hasattr(os, "getuid"):
        return os.path.join(tempfile.gettempdir(), "gcm_bids")  # each Windows user has their own
    folder = os.path.join(tempfile.gettempdir(), f"gcm_bids-{os.getuid()}")
    try:
        os.makedirs(folder, mode=0o700, exist_ok=True)
        status = os.lstat(folder)
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            return folder
    except OSError:
        pass
    return tempfile.mkdtemp(prefix="gcm_bids-")
