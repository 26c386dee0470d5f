"""The table of models: which exist for which kind of thermometer, and how each is set up."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from certgen.characteristics.correction import CorrectionPolynomial
from certgen.characteristics.interpolation import Lagrange, Polygon, Spline
from certgen.characteristics.its90 import SUB_RANGES, Its90Deviation, Its90SubRange
from certgen.characteristics.model import Array, Curve, Model
from certgen.characteristics.platinum import CallendarVanDusen, CallendarVanDusenAlpha, ResistancePolynomial
from certgen.characteristics.points import distinct, is_negative
from certgen.characteristics.thermistor import Beta, LogResistance, SteinhartHart
from certgen.characteristics.thermocouple import VoltageDeviation, VoltagePolynomial
from certgen.errors import invalid
from certgen.messages import message, suggestion

UNITS = {"prt": "Ω", "thermocouple": "µV", "thermistor": "Ω", "indicating": "°C", "dry-block": "°C"}


@dataclass(frozen=True)
class Setup:
    """What a model may depend on. `y` is empty for a curve given by its coefficients."""

    kind: str
    t: Array
    y: Array = field(default_factory=lambda: np.empty(0))
    reference: str | None = None
    through_zero: bool = False
    triple_point: bool = False
    form: str | None = None


def _cvd(two_step: bool, s: Setup) -> Model:
    form = CallendarVanDusenAlpha if s.form == "alpha" else CallendarVanDusen
    return form(with_c=bool(is_negative(s.t).any()), two_step=two_step, triple_point=s.triple_point)


def _resistance_polynomial(order: int, s: Setup) -> Model:
    return ResistancePolynomial(order, triple_point=s.triple_point)


def _its90(order: int, _: Setup) -> Model:
    return Its90Deviation(order)


def _sub_range(name: str, _: Setup) -> Model:
    return Its90SubRange(name)


def _voltage_polynomial(order: int, s: Setup) -> Model:
    return VoltagePolynomial(order, through_zero=s.through_zero)


def _deviation(order: int, s: Setup) -> Model:
    if s.reference is None:
        raise invalid("deviation-needs-type")
    return VoltageDeviation(order, s.reference, through_zero=s.through_zero, merged=s.form != "deviation")


def _correction(order: int, _: Setup) -> Model:
    return CorrectionPolynomial(order)


def _steinhart_hart(terms: int, ratio: bool, s: Setup) -> Model:
    if not len(s.y):
        return SteinhartHart(terms)
    r_t0 = float(f"{s.y[np.abs(s.t - 25).argmin()]:.7g}") if ratio else None
    return SteinhartHart(terms, r_t0, (s.t, s.y))


Builder = Callable[[Setup], Model]

INTERPOLATIONS: dict[str, Builder] = {
    "polygon": lambda s: Polygon(distinct(s.t), UNITS[s.kind]),
    "spline": lambda s: Spline(distinct(s.t), UNITS[s.kind]),
    "lagrange": lambda s: Lagrange(distinct(s.t), UNITS[s.kind]),
}
MODELS: dict[str, dict[str, Builder]] = {
    "prt": {
        "cvd": partial(_cvd, False),
        "cvd-two-step": partial(_cvd, True),
        **{f"poly{n}": partial(_resistance_polynomial, n) for n in range(1, 7)},
        **{f"its90-{n}": partial(_its90, n) for n in range(1, 4)},
        **{name: partial(_sub_range, name) for name in SUB_RANGES},
        **INTERPOLATIONS,
    },
    "thermocouple": {
        **{f"deviation{n}": partial(_deviation, n) for n in range(1, 4)},
        **{f"poly{n}": partial(_voltage_polynomial, n) for n in range(1, 7)},
        **INTERPOLATIONS,
    },
    "thermistor": {
        "beta": lambda _: Beta(),
        **{f"steinhart-hart{n}": partial(_steinhart_hart, n, False) for n in (3, 4)},
        **{f"steinhart-hart{n}-ratio": partial(_steinhart_hart, n, True) for n in (3, 4)},
        "log-resistance3": lambda _: LogResistance(3),
        "log-resistance4": lambda _: LogResistance(4),
        **INTERPOLATIONS,
    },
    "indicating": {**{f"poly{n}": partial(_correction, n) for n in range(1, 4)}, **INTERPOLATIONS},
    "dry-block": {},
}
# The equations that the guideline recommends, simplest first.
RECOMMENDED = {
    "prt": ("cvd", "poly2", "its90-1", "poly3", "its90-2", "poly4", "its90-3"),
    "thermocouple": ("deviation1", "deviation2", "deviation3", "poly2", "poly3", "poly4", "poly5", "poly6"),
    "thermistor": ("beta", "steinhart-hart3", "log-resistance3", "steinhart-hart4", "log-resistance4"),
}


def build(name: str, setup: Setup) -> Model:
    known = MODELS[setup.kind]
    if name not in known:
        raise invalid("model-unknown", name=name, kind=setup.kind, suggestion=suggestion(name, known))
    return known[name](setup)


def default_model(kind: str, t: Array, reference: str | None) -> str:
    """The usual equation, of an order that leaves two degrees of freedom where the points allow."""
    count = len(distinct(t))
    if kind == "thermocouple":
        return f"deviation{np.clip(count - 3, 1, 2)}" if reference else f"poly{np.clip(count - 3, 2, 6)}"
    if kind == "thermistor":
        return "steinhart-hart4" if count >= 6 else "steinhart-hart3"
    return "cvd" if kind == "prt" else "polygon"


def stated_curve(
    kind: str, name: str, coefficients: Mapping[str, float], span: tuple[float, float], reference: str | None
) -> Curve:
    """A curve from the coefficients on a certificate."""
    if name in INTERPOLATIONS or name.endswith("-ratio"):
        raise invalid("model-needs-points", name=name)
    with_c = "C" in coefficients or "beta" in coefficients
    setup = Setup(
        kind,
        np.array([-10.0] if with_c else span),
        reference=reference,
        through_zero="a0" not in coefficients,
        triple_point="R0.01" in coefficients,
        form="alpha" if "alpha" in coefficients else None,
    )
    model = build(name, setup)
    names = [p.name for p in model.parameters]
    if set(names) != set(coefficients):
        raise invalid(
            "coefficients-differ", name=name, needed=list(names), given=list(coefficients) or message("none-at-all")
        )
    curve = Curve(model, np.array([coefficients[n] for n in names]), *span)
    if not curve.monotonic():
        raise invalid("coefficients-not-monotonic")
    return curve
