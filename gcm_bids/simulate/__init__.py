"""fMRI with a known truth: neural autoregression → haemodynamics → noise → sampling → noise."""

from gcm_bids.simulate.bold import Hrf, simulate_bold
from gcm_bids.simulate.neural import Link, Network

__all__ = ["Hrf", "Link", "Network", "simulate_bold"]
