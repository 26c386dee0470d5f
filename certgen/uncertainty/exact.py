"""The true distribution of a result: by convolution, or by seeded Monte Carlo (JCGM 101)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from certgen.characteristics.fitting import matrix_root
from certgen.characteristics.model import Array
from certgen.errors import invalid
from certgen.uncertainty import type_b
from certgen.uncertainty.terms import Term, groups, pooled

_DRAWS, _BATCH, SEED = 1_000_000, 100_000, 101
_KEPT = 1024
_OUTERMOST, _THEIR_SHARE = 100, 0.2


@dataclass(frozen=True, eq=False)
class Distribution:
    """The cumulative distribution of the result's deviation from its estimate."""

    x: Array
    cumulative: Array
    method: str
    u: float | None = None  # the standard deviation of a non-linear model's draws, where they settle on one

    def probability(self, half_width: Array | float) -> Array:
        """That the measurand lies within estimate ± half_width."""
        upper, lower = (np.interp(s * np.asarray(half_width), self.x, self.cumulative) for s in (1, -1))
        return np.asarray(upper - lower)

    def half_width(self, probability: float) -> float:
        widths = np.unique(np.abs(self.x))
        return float(np.interp(probability, self.probability(widths), widths))

    def density(self, edges: Array) -> Array:
        return np.asarray(np.diff(np.interp(edges, self.x, self.cumulative)) / np.diff(edges))


def _convolve(parts: Sequence[tuple[str, float, float]]) -> Distribution:
    """The sum of independent (distribution, u, dof), on a grid that holds each cell's probability."""
    parts = [part for part in parts if part[1] > 0]
    spans = [u * float(type_b.quantile(name, dof, np.array(0.975))) for name, u, dof in parts]
    heavy_tails = any(name == "normal" and dof < 5 for name, _, dof in parts)
    cells, reach = (2**14, 16.0) if heavy_tails else (2**12, 4.0)
    step = 2 * reach * math.hypot(*spans) / cells
    right = (np.arange(cells // 2) + 0.5) * step
    spectrum = np.ones(cells // 2 + 1)
    for name, u, dof in parts:
        inside = type_b.cumulative(name, dof, right / u)
        half = np.diff(inside)
        # All distributions are symmetric. What lies beyond the grid goes to its far end.
        mass = np.concatenate([[2 * inside[0] - 1], half, [2 * (1 - inside[-1])], half[::-1]])
        spectrum = spectrum * np.fft.rfft(mass).real
    mass = np.clip(np.fft.irfft(spectrum, cells)[: cells // 2], 0, None)
    upper = 0.5 + np.cumsum(mass) - mass[0] / 2
    return Distribution(np.r_[-right[::-1], right], np.r_[1 - upper[::-1], upper], "convolution")


def draw(terms: Sequence[Term], correlation: Array, random: np.random.Generator) -> Array:
    """Correlated normal rows are a multivariate normal or t; others are joined by a Gaussian copula."""
    from scipy.special import ndtr

    draws = np.empty((len(terms), _BATCH))
    for group in groups(correlation):
        r = correlation[np.ix_(group, group)]
        if all(terms[n].distribution == "rectangular" for n in group):
            r = 2 * np.sin(np.pi * r / 6)  # so that the rectangles, not their normals, have the stated r
        normal = matrix_root(r) @ random.standard_normal((len(group), _BATCH))
        dof = min((terms[n].dof for n in group if terms[n].distribution == "normal"), default=math.inf)
        widen = 1.0 if math.isinf(dof) else np.sqrt(dof / random.chisquare(dof, _BATCH))
        for n, z in zip(group, normal, strict=True):
            shape = terms[n].distribution if terms[n].u else "normal"
            unit = z * widen if shape == "normal" else type_b.quantile(shape, math.inf, ndtr(z))
            draws[n] = terms[n].u * unit
    return draws


def _standard_deviation(results: Array) -> float | None:
    """None where a few draws decide it: Student's t for ν ≤ 2 has no variance, nor has a quotient near its pole."""
    squares = np.sort((results - results.mean()) ** 2)
    settled = squares[-_OUTERMOST:].sum() < _THEIR_SHARE * squares.sum()
    return math.sqrt(squares.mean()) if settled else None


def distribution(
    terms: Sequence[Term], correlation: Array, deviation: Callable[[Array], Array] | None = None
) -> Distribution:
    """`deviation` maps the inputs' deviations to the result's, where the model is not linear."""
    sets = groups(correlation)
    if deviation is None and all(len(s) == 1 or all(terms[n].distribution == "normal" for n in s) for s in sets):
        return _convolve([(terms[s[0]].distribution, *pooled(terms, correlation, s)) for s in sets])
    model = deviation or (lambda draws: np.array([term.sensitivity for term in terms]) @ draws)
    random = np.random.default_rng(SEED)
    with np.errstate(all="ignore"):
        results = np.concatenate([model(draw(terms, correlation, random)) for _ in range(_DRAWS // _BATCH)])
    finite = np.sort(results[np.isfinite(results)])
    if len(finite) < 0.999 * _DRAWS:
        raise invalid("equation-partly-undefined")
    p = (np.arange(4 * _KEPT) + 0.5) / (4 * _KEPT)
    u = _standard_deviation(finite) if deviation else None
    return Distribution(finite[(p * len(finite)).astype(int)], p, "monte-carlo", u)
