"""A run whose seed responds to the task."""

import numpy as np

from gcm_bids.prepare.events import Event, regressor
from tests import datasets as ds


def task_data(events, trial_type="face"):
    listed = [Event(o, events["duration"], t) for o, t in zip(events["onset"], events["trial_type"], strict=True)]
    return ds.chain(drive=6 * regressor(listed, [trial_type], np.arange(160.0)))
