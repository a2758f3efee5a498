"""Every option of an analysis, checked once and then frozen."""

from gcm_bids.settings.options import Settings

__all__ = ["Settings"]
