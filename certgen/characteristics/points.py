"""Which calibration points count as the same, as a zero point, or as below zero."""

from collections.abc import Sequence

import numpy as np

from certgen.characteristics.model import Array

SAME_POINT_K = 0.5
ZERO_POINT_K = 0.05

# ITS-90 defining fixed points, t90 in °C (Preston-Thomas, Metrologia 27, 1990), and the ice point.
FIXED_POINTS = {
    "Ar": -189.3442,
    "Hg": -38.8344,
    "ice": 0.0,
    "H2O": 0.01,
    "Ga": 29.7646,
    "In": 156.5985,
    "Sn": 231.928,
    "Zn": 419.527,
    "Al": 660.323,
    "Ag": 961.78,
    "Au": 1064.18,
    "Cu": 1084.62,
}


def is_zero_point(t: Array) -> Array:
    return np.asarray(np.abs(t) <= ZERO_POINT_K)


def is_negative(t: Array) -> Array:
    """A bath a little under 0 °C is an ice point, not a point of the negative range."""
    return np.asarray(t < -SAME_POINT_K)


def at_edge(t: Array, edges: Sequence[float]) -> Array:
    """A temperature within 0.5 K of an edge counts as that edge: a bath at 200.031 °C is the 200 °C point.

    >>> at_edge(np.array([200.031, 201.0]), [0, 200]).tolist()
    [200.0, 201.0]
    """
    if not len(edges):
        return t
    nearest = np.asarray(edges)[np.abs(t[:, None] - np.asarray(edges)).argmin(axis=1)]
    return np.where(np.abs(t - nearest) <= SAME_POINT_K, nearest, t)


def clusters(t: Array) -> Array:
    """For each point the number of its temperature, counted upward; repeats share a number.

    >>> clusters(np.array([0.01, 100.0, 0.0, 50.0])).tolist()
    [0, 2, 0, 1]
    """
    labels = np.empty(len(t), dtype=int)
    label, first = -1, -np.inf
    for index in np.argsort(t):
        if t[index] - first > SAME_POINT_K:
            label, first = label + 1, t[index]
        labels[index] = label
    return labels


def distinct(t: Array) -> Array:
    """The different temperatures, ascending; repeats are averaged."""
    labels = clusters(t)
    return np.asarray(np.bincount(labels, t) / np.bincount(labels))


def widest_gap(t: Array) -> tuple[float, float, float]:
    """The ends of the widest gap, and its width over that of evenly spaced points."""
    knots = distinct(t)
    gaps = np.diff(knots)
    index = int(gaps.argmax())
    return float(knots[index]), float(knots[index + 1]), float(gaps[index] / gaps.mean())
