"""Latency and residual lag for noisy voxels, by placing each against denoised references."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gcm_bids.core.arrays import Array, chunks
from gcm_bids.core.regression import remove
from gcm_bids.core.threads import one_thread, threaded_each
from gcm_bids.measures.band import BandTransform, unit_length
from gcm_bids.measures.latency import (
    LEAST_COUPLED,
    SHIFTS,
    LatencyFit,
    best_shift,
    count_coupled,
    partial_ridge,
    played_down,
    shrunken_lag,
    too_few_coupled,
    whole_lag,
)
from gcm_bids.measures.probes import probe_lags

_SAMPLE = 20_000
_MOST_REFERENCES = 96
_COLUMNS_PER_REFERENCE = 6
_LLOYD_ROUNDS = 4
_RANK = 12
_ALIKE = 0.8
_CLUSTERING_LUCK = 1.6  # standard deviations by which the means of pure noise are more alike than chance
_LEAST_IN_SLICE, _LEAST_SLICES = 20, 6
_LEAST_STEP = 0.08  # seconds
_ZIGZAG_SHARE = 0.6
_PRIOR_SPREAD = 2.0  # seconds; draws the latency of a voxel that is coupled to nothing towards the median


@dataclass(frozen=True)
class LagMaps:
    """All in seconds. The seeds' maps are (n_seeds, n_columns), and positive where the seed leads."""

    latency: Array
    seed_latency: Array
    residual: Array
    lag: Array

    def of_seed(self, index: int) -> dict[str, Array]:
        return {
            "reslag": self.residual[index],
            "rawlag": self.lag[index],
            "latlag": self.latency - self.seed_latency[index],
        }


class References:
    """Means of voxels that vary alike. Unlike the mean of a box, such a mean has one latency."""

    @one_thread()
    def __init__(self, transform: BandTransform, data: Array) -> None:
        sample = data[:, :: data.shape[1] // _SAMPLE + 1]
        transform.balance(sample)
        self.transform, self._sample = transform, transform(sample)
        self._centres = centres = _cluster_means(self._sample)
        if centres.shape[1] < 4:
            raise too_few_coupled(0)
        fit = LatencyFit.fit(transform, centres.astype(np.float64))
        if (n_coupled := count_coupled(transform, fit.aligned, _CLUSTERING_LUCK)) < LEAST_COUPLED:
            raise too_few_coupled(n_coupled)
        self.number, self._latencies = centres.shape[1], fit.latency
        self._frequency = transform.mean_square_frequency(fit.local)
        dtype, median = centres.dtype, float(np.median(fit.latency))
        self._systemic = transform.with_shifts(transform.earlier(fit.systemic, -median)).astype(dtype)
        self._whole, self._local = (
            self._shifted_components(transform.earlier(each, -median)).astype(dtype)
            for each in (fit.aligned, fit.local)
        )
        self._regions = transform.earlier(fit.local, -median).astype(dtype)
        strengths = (self._whole[0] ** 2).sum(axis=1)
        self._evidence, self._by_chance = (
            1 / (2 * transform.chance * strengths.max()),
            1.4 * transform.chance * strengths.sum(),
        )

    def place(self, data: Array, seeds: Array, givens: Sequence[Array]) -> LagMaps:
        """`seeds` is (n_times, n_seeds), and each has its given series, (n_times, k)."""
        transform = self.transform
        with one_thread():
            plain = transform(seeds).astype(self._whole.dtype)
            aligned, seed_latency = self._align(plain), self._latency(plain)
            for index, given in enumerate(givens):
                basis = transform.with_shifts(transform(given)).astype(aligned.dtype) if given.size else aligned[:, :0]
                aligned[:, index] = unit_length(remove(basis, aligned[:, [index]]))[:, 0]
            own = [self._own_parts(seed) for seed in aligned.T]
        latency, (residual, lag) = np.empty(data.shape[1]), np.empty((2, seeds.shape[1], data.shape[1]), np.float32)

        def fill_in(columns: slice) -> None:
            coefficients = transform(data[:, columns])
            latency[columns] = self._latency(coefficients)
            voxels = self._align(coefficients)
            nearest, slopes = np.abs(self._regions.T @ voxels).argmax(axis=0), transform.derivative(voxels)
            for row, seed, parts in zip(residual, aligned.T, own, strict=True):
                height, slope = (np.einsum("kf,fk->k", parts[nearest], each) for each in (voxels, slopes))
                slope = (slope + seed @ slopes) / np.maximum(np.linalg.norm(parts + seed, axis=1), 1e-6)[nearest]
                row[columns] = shrunken_lag(transform, height, slope, self._frequency)
            lag[:, columns] = whole_lag(transform, plain, coefficients)

        threaded_each(fill_in, chunks(data.shape[1], min(1024, data.shape[1] // 2 + 1)))
        median = np.median(latency)
        return LagMaps(latency - median, seed_latency - median, residual, lag)

    def probes(self) -> Array:
        """Returns the reslag of lags that are planted from one reference into the clearest voxel of another."""
        voxels = self._sample[:, (self._centres.T @ self._sample).argmax(axis=1)]
        return probe_lags(self.transform, self._centres.astype(np.float64), self._latencies, voxels)

    def _own_parts(self, seed: Array) -> Array:
        """(n_references, n_coefficients): the seed given all references but its own and each other one in turn.

        A voxel's own reference must stay out, or its link to the seed would go with it.
        """
        nearest = np.abs(seed @ self._regions).argmax()
        others = np.where(np.arange(self._regions.shape[1]) == nearest, 0, self._regions).astype(np.float64)
        left = played_down(others, np.column_stack([seed, others]))
        # Sherman and Morrison's formula takes one reference out.
        ridge = partial_ridge(others.shape[1])
        back = (others.T @ left[:, 0]) / (ridge - np.einsum("fk,fk->k", others, left[:, 1:]))
        return unit_length(left[:, :1] + left[:, 1:] * back).T.astype(seed.dtype, order="C")

    def _shifted_components(self, aligned: Array) -> Array:
        """(n_shifts, rank, n_coefficients). Their squared products with a voxel add up to those of the references."""
        left, strengths, _ = np.linalg.svd(aligned, full_matrices=False)
        return np.array([self.transform.earlier((left * strengths)[:, :_RANK], -shift).T for shift in SHIFTS])

    def _scores(self, components: Array, coefficients: Array) -> Array:
        products = (components.reshape(-1, len(coefficients)) @ coefficients).reshape(*components.shape[:2], -1)
        return np.einsum("srk,srk->sk", products, products)

    def _latency(self, coefficients: Array) -> Array:
        scores = self._scores(self._whole, coefficients)
        # A voxel that fits the references no better than noise does would still have a best shift.
        belief = np.maximum(1 - (self._by_chance / np.maximum(scores.max(axis=0), 1e-9)) ** 2, 0)
        logs = belief * self._evidence * scores - (SHIFTS[:, None] / _PRIOR_SPREAD) ** 2 / 2
        weights = np.exp(logs - logs.max(axis=0))
        return SHIFTS @ weights / weights.sum(axis=0)

    def _align(self, coefficients: Array) -> Array:
        """With no prior: a latency that is drawn towards 0 would leave part of itself behind as a lag."""
        local = unit_length(remove(self._systemic, coefficients))
        return self.transform.earlier(local, best_shift(self._scores(self._local, local)))


def _cluster_means(coefficients: Array) -> Array:
    """Spherical k-means among the voxels that share the most with the others."""
    coefficients = coefficients[:, coefficients.any(axis=0)]
    if coefficients.shape[1] < 2 * _COLUMNS_PER_REFERENCE:
        return coefficients[:, :0]
    shared = np.einsum("fk,fk->k", (coefficients @ coefficients.T) @ coefficients, coefficients)
    excess = np.cumsum(np.sqrt(np.maximum(shared - np.quantile(shared, 0.05), 0)), dtype=np.float64)
    number = min(_MOST_REFERENCES, coefficients.shape[1] // _COLUMNS_PER_REFERENCE)
    members, centres = (
        coefficients[:, np.unique(np.searchsorted(excess, excess[-1] * (np.arange(n) + 0.5) / n))]
        for n in (coefficients.shape[1], number)
    )
    for _ in range(_LLOYD_ROUNDS):
        centres = _means(members, (centres.T @ members).argmax(axis=0))
    # A large region is split into several means, and must not count several times.
    return _means(centres, (centres.T @ centres > _ALIKE).argmax(axis=0))


def _means(members: Array, labels: Array) -> Array:
    return unit_length(members @ (labels[:, None] == np.unique(labels)).astype(members.dtype))


def slice_zigzag(latency: Array, indices: Array) -> float:
    """By how many seconds latency alternates from slice to slice along some axis; 0 if it does not.

    `indices` are those of the voxels, (n, 3). No vessel does this, and interleaved slices do.
    """
    largest = 0.0
    for along in indices.T:
        slices = [latency[along == index] for index in np.flatnonzero(np.bincount(along) >= _LEAST_IN_SLICE)]
        if len(slices) >= _LEAST_SLICES:
            steps = np.diff([each.mean() for each in slices])
            errors = np.array([each.var() / len(each) for each in slices])
            is_clear = np.abs(steps) > np.maximum(_LEAST_STEP, 2 * np.sqrt(errors[1:] + errors[:-1]))
            if np.mean(is_clear[1:] & is_clear[:-1] & (steps[1:] * steps[:-1] < 0)) >= _ZIGZAG_SHARE:
                largest = max(largest, float(np.median(np.abs(steps))))
    return largest
