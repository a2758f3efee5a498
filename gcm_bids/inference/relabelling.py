"""The relabellings of a permutation test: all of them, or distinct random ones. The observed one is first."""

import math
from collections.abc import Callable, Iterator
from itertools import combinations, product

import numpy as np

from gcm_bids.core.arrays import Array


def sign_flips(n_subjects: int, n_perm: int, rng: np.random.Generator) -> Array:
    """Signs, (n_relabellings, n_subjects). In a full set, the second half mirrors the first."""
    if 2**n_subjects <= n_perm:
        bits = (np.arange(2**n_subjects)[:, None] >> np.arange(n_subjects)) & 1
    else:
        bits = _distinct(np.zeros(n_subjects, np.int8), lambda: rng.integers(2, size=n_subjects, dtype=np.int8), n_perm)
    return (1 - 2 * bits).astype(np.int8)


def count_orders(kinds: Array, strata: Array) -> int:
    """The number of distinct arrangements of `kinds` within `strata`. No kind is in two strata."""
    return math.prod(map(math.factorial, np.bincount(strata))) // math.prod(map(math.factorial, np.bincount(kinds)))


def reorderings(kinds: Array, strata: Array, n_perm: int, rng: np.random.Generator) -> Array:
    """Distinct arrangements of `kinds`, which number the distinct rows of a design from 0, stratum by stratum."""
    parts = [kinds[strata == stratum] for stratum in range(strata.max() + 1)]
    back = np.argsort(np.argsort(strata, kind="stable"))

    def draw() -> Array:
        shuffled = rng.permutation(len(kinds))
        return kinds[shuffled[np.argsort(strata[shuffled], kind="stable")]][back]

    if count_orders(kinds, strata) > n_perm:
        return _distinct(kinds, draw, n_perm)
    within = ([part.min() + order for order in _arrangements(np.bincount(part - part.min()))] for part in parts)
    every = (np.concatenate(orders)[back] for orders in product(*within))
    return np.array([kinds, *(order for order in every if not np.array_equal(order, kinds))])


def _arrangements(counts: Array) -> Iterator[Array]:
    n_places = int(counts.sum())
    if len(counts) == 1:
        yield np.zeros(n_places, dtype=int)
        return
    for rest in _arrangements(counts[:-1]):
        for places in combinations(range(n_places), len(rest)):
            order = np.full(n_places, len(counts) - 1)
            order[list(places)] = rest
            yield order


def _distinct(observed: Array, draw: Callable[[], Array], n_perm: int) -> Array:
    found = {observed.tobytes(): observed}
    while len(found) < n_perm:
        drawn = draw()
        found.setdefault(drawn.tobytes(), drawn)
    return np.array(list(found.values()))
