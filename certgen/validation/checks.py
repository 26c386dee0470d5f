"""Runs the published data sets through the same code as any job, and issues one certificate."""

import math
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from certgen.api.calculating import fit_settings
from certgen.api.certificates import issue
from certgen.api.records import verify
from certgen.characteristics.fitting import Points, fit
from certgen.characteristics.its90 import reference_ratio
from certgen.characteristics.model import polynomial
from certgen.characteristics.platinum import IEC_60751, callendar_curve, to_alpha_form
from certgen.characteristics.thermocouple import VoltagePolynomial, reference_voltage
from certgen.errors import CertgenError
from certgen.intake.context import Context
from certgen.job.profile import Laboratory, Profile
from certgen.resources import FIXTURES, shipped_toml
from certgen.uncertainty import rounding
from certgen.workflow.bare import Fitted, budget_table, fit_table

_NO_LAB = Laboratory(Profile())


@dataclass(frozen=True)
class Check:
    source: str
    quantity: str
    expected: float
    obtained: float
    tolerance: float

    @property
    def passed(self) -> bool:
        return abs(self.obtained - self.expected) <= self.tolerance * (1 + 1e-9)

    @property
    def printed(self) -> tuple[Decimal | None, ...]:
        """Both values to a tenth of the tolerance."""
        tolerance = rounding.significant(self.tolerance, 1)
        values = (self.expected, self.obtained)
        return *(
            rounding.to_places(x, rounding.places(tolerance) + 1) if math.isfinite(x) else None for x in values
        ), tolerance

    def as_json(self) -> dict[str, Any]:
        return vars(self) | {"obtained": self.obtained if math.isfinite(self.obtained) else None, "passed": self.passed}


Checks = Iterator[Check]


def _published(name: str) -> dict[str, Any]:
    return shipped_toml(FIXTURES / "published" / f"{name}.toml")


def _worst(source: str, quantity: str, expected: Any, obtained: Any, tolerance: Any, t: Any = None) -> Check:
    """Of many values, the one that uses most of its tolerance."""
    wanted, got, allowed = (np.ravel(x) for x in np.broadcast_arrays(expected, obtained, tolerance))
    index = int(np.nan_to_num(np.abs(got - wanted) / allowed, nan=np.inf).argmax())
    where = f" at {t[index]:.6g} °C" if t is not None else ""
    return Check(source, quantity + where, float(wanted[index]), float(got[index]), float(allowed[index]))


def _fitted(data: str, **options: Any) -> Fitted:
    return fit_table(FIXTURES / data, _NO_LAB, fit_settings(**options), Context())


def _guideline_fit(case: dict[str, Any]) -> Checks:
    result = _fitted(f"examples/{case['data']}", **case["settings"]).result
    curve, source, name = result.curve, case["source"], case["name"]
    if printed := case.get("curve"):
        published = replace(curve, coefficients=np.array([printed["coefficients"][key] for key in curve.named()]))
        t = curve.grid()
        yield _worst(source, f"{name}: curve, in K,", 0.0, published.offset(t, curve.value(t)), printed["tolerance"], t)
    if table := case.get("values"):
        ratio = table.get("ratio")
        obtained = curve.value(table["t"]) / (curve.coefficients[0] if ratio else 1)
        yield _worst(
            source, f"{name}: {'W' if ratio else 'R in Ω'}", table["value"], obtained, table["tolerance"], table["t"]
        )
    if table := case.get("residuals"):
        t, obtained = result.fit.points.t, result.fit.points.value - curve.value(result.fit.points.t)
        yield _worst(source, f"{name}: residual in {curve.model.unit}", table["value"], obtained, table["tolerance"], t)


def _transformations() -> Checks:
    table = _published("dkd-r-5-6")["table_6_8"]
    source, t = "DKD-R 5-6, Table 6.8", np.array(table["t"])
    fitted = _fitted("examples/pt100.csv", model="its90-1").result.fit
    w = fitted.fitted_value[np.isin(fitted.points.t, t)] / fitted.curve.coefficients[0]
    yield _worst(source, "W", table["w"], w, 1e-10, t)
    yield _worst(source, "Wr", table["reference"], reference_ratio(t), 1e-10, t)
    table = _published("dkd-r-5-6")["table_6_15"]
    t, difference = np.array(table["t"]), np.array(table["difference"])
    residuals = difference - fit(VoltagePolynomial(3), Points(t, difference)).curve.value(t)
    yield _worst(
        "DKD-R 5-6, Tables 6.15 to 6.17", "printed differences: residual in µV", table["residuals"], residuals, 0.01, t
    )


def _sample_certificate() -> Checks:
    result = _fitted("demo/pt-pd.csv", model="deviation2", reference="Pt/Pd", extrapolate_to=1100.0).result
    for letter, part in zip("ab", result.parts, strict=True):
        t = part.curve.grid()
        expected = polynomial(_published("dkd-r-5-6")["section_6_4"][letter], t)
        yield _worst("DKD-R 5-6, section 6.4", f"polynomial {letter}: E in µV", expected, part.curve.value(t), 0.06, t)


def _reference_functions() -> Checks:
    tables = _published("reference-tables")
    t = np.array(tables["its90"]["t"])
    yield _worst("ITS-90 and NIST Monograph 175", "Wr", tables["its90"]["ratio"], reference_ratio(t), 1e-8, t)
    for name, table in tables["thermocouple"].items():
        t = np.array(table["t"])
        yield _worst(
            "ITS-90 and NIST Monograph 175",
            f"type {name}: E in mV",
            table["voltage"],
            reference_voltage(name, t) / 1000,
            5e-4,
            t,
        )


def _frieling() -> Checks:
    published = _published("others")["frieling"]
    fitted = _fitted(
        "examples/display.csv", model="poly2", weighted=True, display=published["display"], at=published["at"]
    )
    result, found = fitted.result, fitted.as_json()
    covariance = result.fit.covariance_at(result.fit.points.t)
    obtained = {
        **{name: (name, value) for name, value in found["coefficients"].items()},
        "chi2": ("χ²", found["chi2"]),
        "u_fit": ("u at the points of use, in K", [row["u_fit"] for row in found["at"]]),
        **{
            key: (f"deviation, {key} coefficients, in K", [row[key] for row in found["deviations"]])
            for key in ("old", "new")
        },
        "iec_60751": (
            "deviation, IEC 60751 coefficients, in K",
            callendar_curve(100, *IEC_60751[:2]).offset(result.fit.points.t, published["resistances"]),
        ),
        "correlation_at_points": (
            "correlations at the points",
            covariance / np.sqrt(np.outer(*[np.diag(covariance)] * 2)),
        ),
        "correlation_in_use": ("correlations at the points of use", found["at_correlation"]),
    }
    for key, (quantity, value) in obtained.items():
        yield _worst("R. Frieling, regression by matrices", quantity, published[key][0], value, published[key][1])


def _thermometer_of_the_gum() -> Checks:
    """H.3 refers its line to 20 °C, and predicts the correction at 30 °C."""
    fitted, published = _fitted("published/gum-h3.csv", model="poly1").result.fit, _published("others")["gum-h3"]
    for name, weights in (("correction at 20 °C", (1, 20)), ("slope", (0, 1)), ("correction at 30 °C", (1, 30))):
        value, u, tolerance = published[name]
        yield Check("GUM H.3", name, value, float(fitted.curve.coefficients @ weights), tolerance)
        yield Check("GUM H.3", f"u of the {name}", u, math.sqrt(fitted.covariance @ weights @ weights), tolerance)


def _wika() -> Checks:
    for symbol, (expected, tolerance), value in zip(
        "αδβ", _published("others")["wika"].values(), to_alpha_form(*IEC_60751), strict=True
    ):
        yield Check("WIKA IN 00.29", symbol, expected, value, tolerance)


def _budget(case: dict[str, Any]) -> Checks:
    options = {key: case[key] for key in ("equation", "coverage", "unit") if key in case}
    found = budget_table(FIXTURES / case["data"], _NO_LAB, Context(), **options).as_json()
    names = {
        "rows.5.index": "index of the axial term, in %",
        "rows.10.contribution": "second-order term",
        "u_of_rows": "u with second-order terms",
        "beta": "β",
        "dof": "degrees of freedom",
    }
    for key, (expected, tolerance) in case["expected"].items():
        value: Any = found
        for part in key.split("."):
            value = value[int(part) if part.isdigit() else part]
        quantity = names.get(key, key.replace(".", " ").replace("_", " "))
        yield Check(case["source"], quantity, expected, math.nan if value is None else value, tolerance)


def _issued_and_verified() -> Check:
    """The libraries that write and read the PDF and the register take no part in the published checks."""
    check = partial(Check, "Issuing and verifying", expected=1.0, tolerance=0.1)
    try:
        with TemporaryDirectory(prefix="certgen-", ignore_cleanup_errors=True) as scratch:
            lab = Path(scratch)
            for name in ("lab.toml", "pt100.toml", "pt100.csv"):
                shutil.copyfile(FIXTURES / "examples" / name, lab / name)
            issue(lab / "pt100.toml", "Validation", lab / "issued.pdf", accept_warnings="Validation", lab=lab)
            verdict = verify(lab / "issued.pdf", lab=lab)
    except Exception as error:  # an unsuitable library fails in every way
        cause = error.problem if isinstance(error, CertgenError) else f"{type(error).__name__}: {error}"
        return check(cause, obtained=math.nan)
    failed = [step["message"] for step in verdict["checks"] if step["result"] == "failed"]
    return check(" ".join(failed) or "certificates that verify", obtained=float(verdict["proof"] == "register"))


def run_checks() -> list[Check]:
    runs: list[tuple[str, Callable[[], Checks]]] = [
        *((case["source"], partial(_guideline_fit, case)) for case in _published("dkd-r-5-6")["fit"]),
        ("DKD-R 5-6, Table 6.8", _transformations),
        ("DKD-R 5-6, section 6.4", _sample_certificate),
        ("ITS-90 and NIST Monograph 175", _reference_functions),
        ("R. Frieling, regression by matrices", _frieling),
        ("WIKA IN 00.29", _wika),
        ("GUM H.3", _thermometer_of_the_gum),
        *((case["source"], partial(_budget, case)) for case in _published("others")["budget"]),
    ]
    checks: list[Check] = []
    for source, run in runs:
        try:
            checks.extend(run())
        except CertgenError as error:  # a broken installation may refuse a sound data set
            checks.append(Check(source, error.problem, 0.0, math.nan, 1.0))
    return [*checks, _issued_and_verified()]
