"""Scores that reward spatial extent. Each turns a t map into scores, (n_scores, n_columns)."""

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.inference.clusters import label_clusters
from gcm_bids.inference.permutation import Score


class ClusterScores(Score):
    """For each column, the mass and the extent of its cluster beyond `threshold`; 0 outside clusters."""

    names = ("pcluster", "pextent")

    def __init__(self, neighbours: Array, threshold: float) -> None:
        self._neighbours, self._threshold = neighbours, threshold

    def __call__(self, t: Array) -> Array:
        active = np.flatnonzero(np.abs(t) > self._threshold)
        labels = label_clusters(t, active, self._neighbours)
        scores = np.zeros((2, len(t)))
        scores[0, active] = np.bincount(labels, np.abs(t[active]) - self._threshold)[labels]
        scores[1, active] = np.bincount(labels)[labels]
        return scores


class Tfce(Score):
    """Threshold-free cluster enhancement (Smith and Nichols 2009), integrated exactly, each sign apart."""

    names = ("ptfce",)

    def __init__(self, neighbours: Array, extent_power: float) -> None:
        touching = neighbours >= 0
        starts = np.r_[0, np.cumsum(touching.sum(axis=1))].astype(np.int32)
        self._adjacency, self._extent_power = (starts, neighbours[touching].astype(np.int32)), extent_power

    def __call__(self, t: Array) -> Array:
        from tfce import tfce

        return np.abs(tfce(t, adjacency=self._adjacency, E=self._extent_power, H=2.0), dtype=np.float64)[None]
