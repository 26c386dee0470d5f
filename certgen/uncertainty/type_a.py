"""Type A evaluation (GUM 4.2, 5.2.3)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from certgen.characteristics.model import Array
from certgen.errors import invalid


class Mean(NamedTuple):
    value: float
    u: float
    dof: float


def mean(readings: Sequence[float] | Array, pooled: float | None = None, pooled_dof: float | None = None) -> Mean:
    """The mean and its uncertainty, from the readings' own scatter or a pooled deviation (GUM 4.2.4).

    >>> mean([1.0, 2.0, 3.0, 4.0], pooled=1.0)
    Mean(value=2.5, u=0.5, dof=inf)
    """
    count, value = len(readings), float(np.mean(readings))
    if pooled is not None:
        return Mean(value, pooled / math.sqrt(count), pooled_dof or math.inf)
    if count < 2:
        raise invalid("one-reading-no-scatter")
    deviation = float(np.std(readings, ddof=1)) if np.ptp(readings) else 0.0
    return Mean(value, deviation / math.sqrt(count), count - 1)


def effective_count(readings: Array) -> float:
    """How many independent readings a series is worth: n/(1 + 2·Σ (1 − k/n)·r_k), up to the first r_k ≤ 0.

    >>> round(effective_count(np.repeat(np.random.default_rng(1).normal(size=2000), 5)), -2)
    2000.0
    """
    count, deviations = len(readings), readings - readings.mean()
    if count < 3 or not deviations.any():
        return float(count)
    covariance = np.fft.irfft(np.abs(np.fft.rfft(deviations, 2 * count)) ** 2)[:count]  # it has the factor 1 − k/n
    r = covariance[1:] / covariance[0]
    return float(max(count / (1 + 2 * r[: np.argmax(r <= 0)].sum()), 2.0))


def mean_of_series(readings: Array, pooled: float | None = None, pooled_dof: float | None = None) -> Mean:
    """As `mean`, for readings that follow each other too closely to be independent."""
    independent, count, effective = mean(readings, pooled, pooled_dof), len(readings), effective_count(readings)
    if pooled is not None:
        return independent._replace(u=pooled / math.sqrt(effective))
    # Correlated readings also scatter less than the quantity does.
    return Mean(independent.value, independent.u * math.sqrt((count - 1) / (effective - 1)), effective - 1)


def correlation(first: Sequence[float], second: Sequence[float]) -> float:
    """Of two means from simultaneous readings."""
    return float(np.corrcoef(first, second)[0, 1]) if np.ptp(first) and np.ptp(second) else 0.0
