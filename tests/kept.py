"""A laboratory that keeps standards, for the tests."""

from datetime import date

import tomli_w
from support import iec_60751, job, write_csv, write_text

DAY = date(2026, 5, 4)
CVD = {"model": "cvd", "coefficients": {"R0": 100.0, "A": 3.9083e-3, "B": -5.775e-7}, "range": [0, 300]}
BUDGET = "quantity,description,unit,distribution,uncertainty,k"
BATH = ("δt_B", "Inhomogeneity of the bath", "mK", "rectangular", 6, None)


def calibration(certificate="C-1", year=2026, **keys):
    dates = {"calibrated_on": date(year, 1, 10), "valid_until": date(year + 1, 1, 31)}
    own = {"certificate": certificate, **dates, "uncertainty": [{"range": [0, 300], "U": 0.01}], "drift": 0.003}
    return {key: value for key, value in (own | keys).items() if value is not None}


def standard(*calibrations, name="REF", **keys):
    document = {"description": "Reference thermometer", "serial": f"S-{name}", **keys}
    write_text(f"standards/{name}.toml", tomli_w.dumps(document | {"calibration": calibrations or [calibration()]}))


def readings_job(t=(0, 50, 100, 150, 200), rows=(BATH,), ohm=False, error=0.0, name="job.toml", **changes):
    """A Pt100 that reads too high by `error`, against the reference REF, which is read in °C or in Ω."""
    read = [
        (iec_60751(x).round(7) if ohm else x, iec_60751(x + error + scatter).round(7))
        for x in t
        for scatter in (-0.001, 0, 0.001)
    ]
    write_csv("readings.csv", f"Reference in {'Ω' if ohm else '°C'},Resistance in Ω", read)
    write_csv("own.csv", BUDGET, rows)
    own = {
        "sensor": [{"readings": "readings.csv", "budget": "own.csv"}],
        "reference": {"standard": "REF"},
        "standard": None,
        "conformity": None,
    }
    return job(name, **own | changes | {"certificate": {"calibrated_on": DAY} | changes.get("certificate", {})})
