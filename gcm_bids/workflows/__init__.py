"""Running both levels, and their Nipype graphs."""

# ruff: noqa: E402
from gcm_bids.errors import require_unix

require_unix()

from gcm_bids.settings import Settings
from gcm_bids.workflows.graphs.group import init_group_wf
from gcm_bids.workflows.graphs.participant import init_participant_wf
from gcm_bids.workflows.levels import run_group, run_participant

__all__ = ["Settings", "init_group_wf", "init_participant_wf", "run_group", "run_participant"]
