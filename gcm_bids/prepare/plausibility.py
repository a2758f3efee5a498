"""Signs in the values of a run that it is not what it claims to be."""

from functools import cache

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.core.regression import remove, span
from gcm_bids.core.timeline import stretches

_SAMPLED_COLUMNS = 500
_COLLAPSED = 0.7  # of the usual intensity; head motion and the BOLD effect change it by a few per cent
_WINDOWS = (32, 16)
_CONFOUND_RANKS = (12, 40)
_NEAR_PEAK = 8
_TOP_FREQUENCIES = 3
_FILTERED = 2e-3  # real runs have over 0.1, simulations over 0.01


def sampled_columns(n_columns: int) -> Array:
    return np.unique(np.linspace(0, n_columns - 1, _SAMPLED_COLUMNS).astype(int))


def collapsed_volumes(data: Array, keep: Array) -> Array:
    """Flags the volumes of `data`, (n_times, k), that are blank, or far darker than the others."""
    sample = data[:, sampled_columns(data.shape[1])].astype(np.float64)
    sample[~np.isfinite(sample)] = 0
    level, is_blank = sample.mean(axis=1), np.asarray(~sample.any(axis=1))
    for volume in np.flatnonzero(is_blank):  # a few columns may all be 0 by chance, or lie outside the head
        is_blank[volume] = data.shape[1] > 2 and not np.nan_to_num(data[volume]).any()
    filled = level[keep & ~is_blank]
    if len(filled) < 2:
        return np.zeros(len(data), dtype=bool)
    usual, step = np.quantile(filled, 0.75), np.median(np.abs(np.diff(filled)))
    # Centred data no longer show their intensity, so there the fall must be far beyond what motion does.
    has_intensity = filled.min() > -0.05 * usual and (1 - _COLLAPSED) * usual > 10 * step
    floor = _COLLAPSED * usual if has_intensity else usual - 100 * step if step else -np.inf
    collapsed, jumps = is_blank, np.abs(np.diff(level, prepend=level[0], append=level[-1]))
    for dark in stretches(level < floor):
        collapsed[dark] |= max(jumps[dark.start], jumps[dark.stop]) > 10 * step  # a drift has no edge
    return np.asarray(keep & collapsed)


def looks_low_passed(data: Array, keep: Array) -> bool:
    """Whether the highest frequencies lack even the noise that every scanner adds."""
    sample = data[:, sampled_columns(data.shape[1])].astype(np.float64)
    if _lacks_high_frequencies(sample, keep):
        return True
    # Confounds that were regressed out after the filter bring some back, but only in a few patterns.
    fast = np.diff(sample[keep][:300], 4, axis=0)
    ranks = [rank for rank in _CONFOUND_RANKS if 3 * rank < min(fast.shape)]
    patterns = np.linalg.qr(fast.T @ np.linalg.eigh(fast @ fast.T)[1][:, : -ranks[-1] - 1 : -1])[0] if ranks else fast
    return any(_lacks_high_frequencies(remove(patterns[:, :rank], sample.T).T, keep) for rank in ranks)


def _lacks_high_frequencies(sample: Array, keep: Array) -> bool:
    for length in _WINDOWS:
        starts = [start for s in stretches(keep) for start in range(s.start, s.stop - length + 1, length // 2)]
        if len(starts) > 1:
            break
    else:
        return False
    windows = sample[np.add.outer(starts[:: len(starts) // 16 + 1], np.arange(length))]
    windows -= windows[:, :1]  # so that a constant series has no power at all
    real, imaginary = np.split(_waves(length) @ windows, 2, axis=1)
    power = np.median(real**2 + imaginary**2, axis=0)  # a filter leaves jumps at the ends and at cut-out volumes
    power = power[:, power.max(axis=0) > 0]
    return bool(power.size and np.median(power[-_TOP_FREQUENCIES:].mean(axis=0) / power.max(axis=0)) < _FILTERED)


@cache
def _waves(length: int) -> Array:
    """Returns the real and then the imaginary rows of the Fourier transform of a detrended and tapered window."""
    detrended = remove(span(np.vander(np.arange(length, dtype=float), 2)), np.eye(length))
    waves = np.fft.rfft(np.hanning(length)[:, None] * detrended, axis=0)[1:]
    return np.vstack([waves.real, waves.imag])


def shared_noise(first: Array, second: Array) -> float:
    """How the changes from volume to volume correlate between two runs, in the median column at the best offset.

    Changes are mostly noise, which two acquisitions never share. Their signs are used, so that one jolt of
    the head in each run does not match. The runs are (n_times, k), with NaN where a volume is censored.
    """
    signs = [np.nan_to_num(np.sign(np.diff(each, axis=0))) for each in (first, second)]
    length = len(first) + len(second)
    spectra = [np.fft.rfft(each, length, axis=0) for each in signs]
    by_offset = np.median(np.fft.irfft(spectra[0] * spectra[1].conj(), length, axis=0), axis=1)
    # Breathing and block designs match at many offsets, and noise at only one.
    elsewhere = np.roll(by_offset, -by_offset.argmax())[_NEAR_PEAK + 1 : -_NEAR_PEAK].max(initial=0)
    agreement = by_offset.max() if by_offset.max() > 1.5 * elsewhere else 0
    n_changes = min(np.count_nonzero(each.any(axis=1)) for each in signs)
    is_beyond_chance = agreement > 5 * np.sqrt(n_changes / first.shape[1]) and n_changes > 0
    return float(np.sin(np.pi / 2 * min(agreement / n_changes, 1))) if is_beyond_chance else 0.0
