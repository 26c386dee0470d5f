"""Units as a factor and a dimension. They measure differences: no offset is ever applied here."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, lru_cache

from certgen.resources import WORDS, shipped_toml, words_in

Dimension = frozenset[tuple[str, float]]

_PREFIXES = {"": 1.0, "k": 1e3, "M": 1e6, "m": 1e-3, "µ": 1e-6, "n": 1e-9}
_BASES: dict[str, dict[str, float]] = {
    "K": {"K": 1},
    "V": {"V": 1},
    "A": {"A": 1},
    "Ω": {"V": 1, "A": -1},
    "W": {"V": 1, "A": 1},
    "m": {"m": 1},
    "s": {"s": 1},
    "rad": {},
}
_ATOMS: dict[str, tuple[float, dict[str, float]]] = {
    **{prefix + base: (f, powers) for prefix, f in _PREFIXES.items() for base, powers in _BASES.items()},
    "°C": (1.0, {"K": 1}),
    "°F": (5 / 9, {"K": 1}),
    "cm": (0.01, {"m": 1}),
    "min": (60.0, {"s": 1}),
    "h": (3600.0, {"s": 1}),
    "1": (1.0, {}),
    "%": (0.01, {}),
    "ppm": (1e-6, {}),
    "°": (math.pi / 180, {}),
}


def key(text: str) -> str:
    """A spelling without regard to case, spaces and look-alike signs."""
    return unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°")).replace(" ", "").casefold()


@cache
def _spellings() -> dict[str, str]:
    return {key(word): unit for unit, entry in shipped_toml(WORDS)["unit"].items() for word in words_in(entry)}


@lru_cache(maxsize=1024)
def spelling(text: str) -> str:
    """The usual spelling of a unit; an unknown one stays as it is.

    >>> spelling("mOhm"), spelling("\N{OHM SIGN}"), spelling("uV"), spelling("deg C")
    ('mΩ', 'Ω', 'µV', '°C')
    """
    known = _spellings().get(key(text.strip()))
    if known == "mΩ" and text.strip()[0] == "M" and not key(text).startswith("milli"):
        return "MΩ"
    return known or text.strip().replace("μ", "µ")


def is_known(text: str) -> bool:
    return spelling(text) in _ATOMS


def combine(*factors: tuple[Mapping[str, float] | Dimension, float]) -> Dimension:
    """The dimension of a product of powers."""
    total: dict[str, float] = {}
    for dimension, exponent in factors:
        for base, own in dict(dimension).items():
            total[base] = total.get(base, 0) + own * exponent
    return frozenset((base, float(n)) for base, n in total.items() if n)


@dataclass(frozen=True)
class Unit:
    factor: float
    dimension: Dimension


@lru_cache(maxsize=1024)
def parse(text: str) -> Unit:
    """A product or quotient of units. An unknown unit is a dimension of its own.

    >>> parse("K/µV").factor
    1000000.0
    """
    if is_known(text):
        text = spelling(text)
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).replace("−", "-")
    factor, parts = 1.0, []
    for position, group in enumerate(text.split("/")):
        for token in re.findall(r"[^\s·*()]+", group):
            match = re.fullmatch(r"(\D+?)\^?(-?\d)", token)
            atom, exponent = (match[1], int(match[2])) if match else (token, 1)
            exponent *= -1 if position else 1
            scale, dimension = _ATOMS.get(spelling(atom), (1.0, {atom: 1.0}))
            factor *= scale**exponent
            parts.append((dimension, exponent))
    return Unit(factor, combine(*parts))


def ratio(source: str, target: str) -> float | None:
    """What a difference of 1 in `source` is in `target`; None if they measure different things."""
    a, b = parse(source), parse(target)
    return a.factor / b.factor if a.dimension == b.dimension else None


def coherent(dimension: Dimension) -> str:
    """The name of the unprefixed unit."""
    for name, powers in _BASES.items():
        if powers and combine((powers, 1)) == dimension:
            return name
    return "·".join(base if n == 1 else f"{base}^{n:g}" for base, n in sorted(dimension))


def of_difference(unit: str) -> str:
    return "K" if unit == "°C" else unit
