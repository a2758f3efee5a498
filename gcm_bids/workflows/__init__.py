"""Nipype graphs of both levels."""

# ruff: noqa: E402
from gcm_bids.errors import require_unix

require_unix()

from gcm_bids.settings import Settings
from gcm_bids.workflows.graphs.group import init_group_wf
from gcm_bids.workflows.graphs.participant import init_participant_wf

__all__ = ["Settings", "init_group_wf", "init_participant_wf"]
