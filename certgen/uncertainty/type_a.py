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


def correlation(first: Sequence[float], second: Sequence[float]) -> float:
    """Of two means from simultaneous readings."""
    return float(np.corrcoef(first, second)[0, 1]) if np.ptp(first) and np.ptp(second) else 0.0
