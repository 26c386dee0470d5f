"""What a job takes from the laboratory's standards."""

import math
from datetime import date
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from kept import BATH, BUDGET, CVD, DAY, calibration, readings_job, standard
from support import ROOT, checked, codes, job, pt100_points, run, sensor, write_csv, write_text

from certgen.workflow.case import open_case

EXAMPLE = ROOT / "fixtures" / "day"


def fault(name):
    result = run("check", name, "--json")
    assert result.status == 2, result.out
    return result.json["faults"][0]


def points(name):
    return [point.measured for point in open_case(Path(name)).evaluation.sensors[0].points]


def test_the_short_order_gives_the_numbers_of_the_long_one():
    short, long = (open_case(EXAMPLE / f"{n}.toml", EXAMPLE / "lab", {"item_row": 2}) for n in ("short-order", "order"))
    assert short.as_json()["sensors"] == long.as_json()["sensors"]
    assert short.loaded.job.certified()["sensor"] == long.loaded.job.certified()["sensor"]
    assert [(s.id, s.certificate) for s in short.loaded.job.standard] == [
        ("SPRT-1", "X-2025-118"),
        ("DMM-1", "X-2026-009"),
    ]
    assert {"lab:standards/SPRT-1.toml", "lab:standards/DMM-1.toml"} <= set(short.loaded.files)


@pytest.mark.parametrize(
    ("first", "last", "expected"),
    [
        (None, date(2026, 1, 9), "C-0"),
        (None, date(2026, 1, 10), "C-1"),
        (date(2027, 1, 29), date(2027, 1, 31), "C-1"),
        (None, date(2027, 2, 1), "standard-not-calibrated"),
        (date(2027, 1, 30), date(2027, 2, 1), "standard-not-calibrated"),
        (date(2025, 1, 9), date(2025, 1, 11), "standard-not-calibrated"),
        (date(2026, 1, 9), date(2026, 1, 11), "standard-calibrated-between"),
        (None, "", "standard-needs-date"),
    ],
)
def test_the_calibration_must_hold_on_every_day(first, last, expected):
    standard(calibration(), calibration("C-0", 2025))
    name = readings_job(certificate={"calibrated_on": last, "calibrated_from": first or ""})
    if expected.startswith("C-"):
        assert open_case(Path(name)).loaded.job.standard[0].certificate == expected
    else:
        assert fault(name)["code"] == expected


def test_corrections_and_bands_apply_to_a_reference_read_in_celsius():
    bands = [{"range": [0, 120], "U": 0.01}, {"range": [120, 300], "U": 0.04}]
    standard(calibration(corrections=[[0, 0.02], [200, -0.02]], uncertainty=bands))
    found = points(readings_job())
    assert [p.t for p in found] == pytest.approx([0.02, 50.01, 100, 149.99, 199.98])
    for point, expanded in zip(found, (10, 10, 10, 40, 40), strict=True):
        by_hand = math.sqrt((expanded / 2) ** 2 + 3**2 / 3 + 6**2 / 3 + 1 / 3)
        assert point.u == pytest.approx(by_hand / 1000, rel=1e-4)


@pytest.mark.parametrize(
    ("keys", "ohm", "expected"),
    [
        ({"range": [0, 150]}, False, "point-outside-standard"),
        ({"uncertainty": [{"range": [0, 60], "U": 1}, {"range": [140, 300], "U": 1}]}, False, "point-outside-standard"),
        ({"characteristic": [CVD], "uncertainty": [{"range": [0, 150], "U": 0.01}]}, True, "point-outside-standard"),
        ({"characteristic": [CVD | {"range": [0, 150]}]}, True, "reference-outside-standard"),
        ({"corrections": [[0, 0], [150, 0]]}, False, "reference-outside-standard"),
        ({"characteristic": [CVD]}, False, "reference-read-in-other-unit"),
        ({}, True, "reference-read-in-other-unit"),
        ({"drift": None}, False, "reference-without-uncertainty"),
        ({"corrections": [[200, 0], [0, 0]]}, False, "corrections-not-ascending"),
        ({"characteristic": [CVD | {"coefficients": {"R0": 100}}]}, True, "coefficients-differ"),
        ({"drfit": 1}, False, "key-not-known"),
    ],
)
def test_what_a_calibration_cannot_serve_is_an_error(keys, ohm, expected):
    standard(calibration(**keys))
    assert fault(readings_job(ohm=ohm))["code"] == expected


@pytest.mark.parametrize(
    ("quantity", "description", "expected"),
    [
        ("δt_N", "", "reference-symbol-taken"),
        ("dt_D", "Drift of the multimeter", "reference-symbol-taken"),
        ("a", "Kalibrierung des Normal-Widerstandsthermometers", "reference-counted-twice"),
        ("a", "Drift of the standard since its last calibration", "reference-counted-twice"),
        ("a", "Alterung Referenzthermometer", "reference-counted-twice"),
        ("a", "Messunsicherheit des Normals", "reference-counted-twice"),
        ("a", "Drift", "reference-counted-twice"),
        ("a", "Drift S-REF", "reference-counted-twice"),
        ("a", "Drift of the multimeter", None),
        ("a", "Drift des Normalwiderstands", None),
        ("a", "Calibration of the standard resistor", None),
        ("a", "Drift of the reference junction", None),
        ("a", "Self-heating of the reference", None),
        ("a", "Drift des Kalibriergegenstands", None),
        ("a", "Wiederholbarkeit des Normals", None),
    ],
)
def test_a_budget_may_not_have_the_references_rows(quantity, description, expected):
    standard()
    name = readings_job(rows=[BATH, (quantity, description, "mK", "rectangular", 2, None)])
    if expected:
        assert (fault(name)["code"], fault(name)["place"]["row"]) == (expected, 3)
    else:
        assert len(points(name)[0].budget.lines) == 5


def test_finished_points_keep_their_own_uncertainty_and_are_held_to_the_range():
    standard(calibration(corrections=[[0, 0.02], [300, -0.02]]))
    pt100_points([0, 50, 100, 150, 200])
    name = readings_job(sensor=sensor())
    assert [(p.t, p.u) for p in points(name)][:2] == [(0, 0.01), (50, 0.01)]
    assert {"reference-not-budgeted", "reference-not-corrected"} <= codes(checked(name), "note")
    pt100_points([0, 50, 100, 150, 350])
    assert (fault(name)["code"], fault(name)["place"]["row"]) == ("point-outside-standard", 6)


def test_one_calibration_is_common_to_all_its_bands():
    def covariance(*edges):
        standard(calibration(uncertainty=[{"range": span, "U": 0.04} for span in pairwise(edges)]))
        return np.array(checked(readings_job())["sensors"][0]["characteristics"][0]["covariance"])

    assert covariance(0, 70, 120, 300) == pytest.approx(covariance(0, 300), rel=1e-6, abs=0)


def test_readings_still_need_a_budget_of_their_own():
    standard()
    assert fault(readings_job(sensor=[{"readings": "readings.csv"}]))["code"] == "readings-need-budget"


def test_a_blocks_budgets_get_the_rows():
    standard()
    write_csv("own.csv", BUDGET, [BATH])
    given = [{"indication": 100, "temperature": 100.1}, {"indication": 300, "temperature": 299.9, "budget": "own.csv"}]
    keys = {"reference": {"standard": "REF"}, "certificate": {"calibrated_on": DAY}, "conformity": None}
    name = job(kind="dry-block", sensor=None, point=given, block={"budget": "own.csv"}, **keys)
    assert [p.u for p in points(name)] == pytest.approx([math.sqrt(25 + 3 + 12) / 1000] * 2)


def test_a_blocks_equation_must_use_the_rows():
    standard()
    write_csv(
        "own.csv", "quantity,estimate,unit,distribution,uncertainty", [("t_m", 100.1, "°C", "rectangular", 0.006)]
    )
    keys = {"reference": {"standard": "REF"}, "certificate": {"calibrated_on": DAY}, "conformity": None, "sensor": None}

    def block(equation):
        return job(kind="dry-block", point=[{"indication": 100, "budget": "own.csv", "equation": equation}], **keys)

    assert "δt_N, δt_D" in fault(block("t = t_m"))["message"]
    (point,) = points(block("t = t_m + δt_N + δt_D"))
    assert (point.t, point.u) == pytest.approx((100.1, math.sqrt(25 + 3 + 12) / 1000))


def test_a_standard_is_printed_once_and_its_file_decides():
    standard()
    listed = [{"description": "Bridge", "certificate": "B-1"}, {"id": "ref"}, {"serial": "S-REF", "certificate": "C-1"}]
    printed = open_case(Path(readings_job(standard=listed))).loaded.job.standard
    assert [entry.certificate for entry in printed] == ["C-1", "B-1"]
    for keys in (
        {"standard": [{"id": "REF", "certificate": "C-9"}]},
        {"standard": [{"serial": "S-REF", "certificate": "C-9"}]},
        {"reference": {"standard": "REF", **CVD}},
    ):
        assert fault(readings_job(**keys))["code"] == "standard-key-differs"


def test_a_bad_file_stops_only_the_jobs_that_name_it():
    standard()
    write_text("standards/BAD.toml", 'description = "x"\n[[calibration]]\ncertificate = "1"\nvalid_until = "soon"\n')
    assert "lab:standards/BAD.toml" not in open_case(Path(readings_job())).loaded.files
    assert fault(readings_job(standard=[{"id": "BAD"}]))["place"] == {"file": "lab:standards/BAD.toml", "row": 2}
    assert "Did you mean 'BAD'?" in fault(readings_job(standard=[{"id": "BADE"}]))["message"]
