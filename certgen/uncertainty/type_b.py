"""The distributions of input quantities (GUM 4.3), each centred on zero with standard deviation 1."""

import math
from statistics import NormalDist

import numpy as np

from certgen.characteristics.model import Array

# Half-width over standard uncertainty.
DIVISORS = {"rectangular": math.sqrt(3), "triangular": math.sqrt(6), "u-shaped": math.sqrt(2)}
# The fourth moment over u⁴; a normal distribution has 3.
KURTOSIS = {"rectangular": 1.8, "triangular": 2.4, "u-shaped": 1.5}


def cumulative(distribution: str, dof: float, x: Array) -> Array:
    """A normal quantity with finite degrees of freedom is a scaled t (JCGM 101, 6.4.9)."""
    if distribution == "normal" and math.isinf(dof):  # a plain budget does not wait for SciPy's import
        return np.array([math.erfc(-z / math.sqrt(2)) / 2 for z in x.ravel().tolist()]).reshape(x.shape)
    if distribution == "normal":
        from scipy.special import stdtr

        return np.asarray(stdtr(dof, x))
    z = np.clip(x / DIVISORS[distribution], -1, 1)
    if distribution == "triangular":
        return np.asarray(0.5 + z - z * np.abs(z) / 2)
    return np.asarray(0.5 + (z / 2 if distribution == "rectangular" else np.arcsin(z) / np.pi))


def quantile(distribution: str, dof: float, p: Array) -> Array:
    if distribution == "normal" and math.isinf(dof) and not p.ndim:
        return np.asarray(NormalDist().inv_cdf(float(p)))
    if distribution == "normal":
        from scipy.special import ndtri, stdtrit

        return np.asarray(ndtri(p) if math.isinf(dof) else stdtrit(dof, p))
    z = 2 * p - 1
    if distribution == "triangular":
        z = np.sign(z) * (1 - np.sqrt(1 - np.abs(z)))
    elif distribution == "u-shaped":
        z = np.sin(np.pi * z / 2)
    return np.asarray(DIVISORS[distribution] * z)
