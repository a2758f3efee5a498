"""Sinc interpolation of each slice to one moment in the volume."""

import numpy as np
from scipy import fft

from gcm_bids.core.arrays import Array, chunks
from gcm_bids.core.threads import threaded_each
from gcm_bids.core.timeline import bridge_gaps

_PADDING = 32


def shift_series(series: Array, shifts: Array, keep: Array) -> Array:
    """Evaluate each column of `series`, (n_times, k), its own `shifts` of a volume later.

    Censored volumes are bridged first, so that a spike does not ring into its neighbours.
    """
    n_times = len(series)
    length = fft.next_fast_len(n_times + 2 * _PADDING, real=True)
    # The padding mirrors each end and fades from one into the other, so the periodic series has no jump.
    fade = np.cos(np.linspace(0, np.pi / 2, length - n_times, dtype=np.float32))[:, None] ** 2
    mirrored = np.pad(np.arange(n_times), length - n_times, mode="reflect")
    before, after = mirrored[: length - n_times], mirrored[length:]

    distinct, which = np.unique(shifts, return_inverse=True)
    ramps = np.exp(2j * np.pi * np.outer(fft.rfftfreq(length), distinct)).astype(np.complex64)
    shifted = np.empty(series.shape, dtype=np.float32)

    def shift(columns: slice) -> None:
        block = bridge_gaps(series[:, columns], keep)
        mean = block.mean(axis=0)
        block -= mean
        padded = np.concatenate([block, fade * block[after] + (1 - fade) * block[before]])
        spectrum = fft.rfft(padded, axis=0) * ramps[:, which[columns]]
        shifted[:, columns] = fft.irfft(spectrum, length, axis=0)[:n_times] + mean

    threaded_each(shift, chunks(series.shape[1], 512))
    return shifted
