"""Units as a factor and a dimension. They measure differences: no offset is ever applied here."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache

from certgen.resources import WORDS, shipped_toml, words_in

Dimension = frozenset[tuple[str, float]]

# What a table's reader takes for a unit is kept small: "Pa", "as", "dA" or "PT" in a heading is a word.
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

# Any other prefix counts only where units are compared. These are powers of ten.
_SI_PREFIXES = {
    **dict(zip("kMGTPEZYRQ", range(3, 33, 3), strict=True)),
    **dict(zip("mµnpfazyrq", range(-3, -33, -3), strict=True)),
    **{"da": 1, "h": 2, "d": -1, "c": -2, "u": -6},
}
_TAKE_PREFIXES = {*_BASES, "°C", "°F", "°", "g", "Pa", "bar", "Hz", "N", "J", "l", "L", "mol", "F", "H", "S", "T", "eV"}
_MULTIPLES = {"bar": (5, "Pa"), "L": (0, "l")}
_ONLY_LOOK_PREFIXED = {"Pa", "PA", "ML", "cd", "ft", "yd", "pt", "at", "ha", "pH", "Gy", "dB", "mil", "ppb", "ppt"}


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


def _powers(text: str) -> list[tuple[str, int]]:
    """The single units in a product or quotient, with their exponents."""
    if is_known(text):
        text = spelling(text)
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).replace("−", "-")
    powers = []
    for position, group in enumerate(text.split("/")):
        for token in re.findall(r"[^\s·*()]+", group):
            match = re.fullmatch(r"(\D+?)\^?(-?\d)", token)
            atom, exponent = (match[1], int(match[2])) if match else (token, 1)
            powers.append((atom, -exponent if position else exponent))
    return powers


def _without_prefix(atom: str, company: Iterable[str]) -> tuple[int, str]:
    """The power of ten and the bare unit. An unknown unit has a prefix only if it is also there without."""
    atom = spelling(atom)
    if atom not in _ONLY_LOOK_PREFIXED and atom not in _ATOMS:
        for prefix, power in _SI_PREFIXES.items():
            stem = atom.removeprefix(prefix)
            if stem == atom:
                continue
            stem = spelling(stem) if len(stem) > 2 else stem  # GOhm; but the c of pc is no °C
            # In capitals, MM beside M may be milli or mega.
            if stem in _TAKE_PREFIXES or (stem in company and stem not in _ATOMS and not atom.isupper()):
                more, stem = _MULTIPLES.get(stem, (0, stem))
                return power + more, stem
    return _MULTIPLES.get(atom, (0, atom))


def _kind(stem: str) -> set[str]:
    """Volts and amperes are one kind here, as they make ohms and watts."""
    return {"V" if base == "A" else base for base in _ATOMS[stem][1]} if stem in _ATOMS else {stem}


def _in_company(atom: str, company: list[str]) -> tuple[float, dict[str, float]]:
    """A unit beyond the reader's. Alone of its kind it stays as it is, so that a budget in mg has its result in mg."""
    power, stem = _without_prefix(atom, company)
    bare = {other: _without_prefix(other, company) for other in [*company, atom]}
    kin = [other for other in bare if _kind(bare[other][1]) == _kind(stem)]
    if stem in _ATOMS and (len(kin) > 1 or not _kind(stem)):
        return 10.0**power * _ATOMS[stem][0], _ATOMS[stem][1]
    return 10.0 ** (power - bare[kin[0]][0]), {kin[0]: 1.0}


@lru_cache(maxsize=1024)
def parse(text: str, beside: tuple[str, ...] = ()) -> Unit:
    """A product or quotient of units. An unknown unit is a dimension of its own.

    Units that differ by a prefix from one `beside` them are multiples of the first that stands by itself.

    >>> parse("K/µV").factor, parse("kg/m³", beside=("kg/m³", "mg")).factor
    (1000000.0, 1000000.0)
    """
    company = [atom for powers in sorted(map(_powers, beside), key=len) for atom, _ in powers]
    factor, parts = 1.0, []
    for atom, exponent in _powers(text):
        scale, dimension = _ATOMS.get(spelling(atom)) or _in_company(atom, company)
        factor *= scale**exponent
        parts.append((dimension, exponent))
    return Unit(factor, combine(*parts))


def ratio(source: str, target: str, beside: tuple[str, ...] = ()) -> float | None:
    """What a difference of 1 in `source` is in `target`; None if they measure different things."""
    a, b = (parse(text, (*beside, target, source)) for text in (source, target))
    return a.factor / b.factor if a.dimension == b.dimension else None


def related_by_company(texts: tuple[str, ...]) -> list[tuple[str, str, float]]:
    """Pairs of single units, such as mg and g, that convert only beside each other; and their ratio."""
    atoms = dict.fromkeys(atom for text in texts for atom, _ in _powers(text))
    return [
        (a, b, factor)
        for a in atoms
        for b in atoms
        if parse(a).dimension != parse(b).dimension and (factor := ratio(a, b, texts))
    ]


def product(first: str, second: str) -> str:
    """The unit of a product of two differences.

    >>> product("1/K", "°C"), product("mm", "mm"), product("mV", "1/K")
    ('1', 'mm²', 'mV/K')
    """
    powers = [({spelling(of_difference(atom)): 1.0}, n) for atom, n in _powers(first) + _powers(second) if atom != "1"]
    above, below = list[str](), list[str]()
    for atom, n in sorted(combine(*powers)):
        (above if n > 0 else below).append(
            atom + {1: "", 2: "²", 3: "³", 4: "⁴", 6: "⁶"}.get(int(abs(n)), f"^{abs(n):g}")
        )
    return "/".join(["·".join(above) or "1", *below]) if first or second else ""


def coherent(dimension: Dimension) -> str:
    """The name of the unprefixed unit."""
    for name, powers in _BASES.items():
        if powers and combine((powers, 1)) == dimension:
            return name
    return "·".join(base if n == 1 else f"{base}^{n:g}" for base, n in sorted(dimension))


def of_difference(unit: str) -> str:
    return "K" if unit == "°C" else unit
