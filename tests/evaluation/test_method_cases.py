"""The cases of tests/cases/method. Their platinum follows W = Wr − 0.0193·(W − 1) − 0.0001·(W − 1)²."""

import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import (
    CASES,
    add_to_profile,
    checked,
    codes,
    iec_60751,
    issued,
    job,
    ok,
    pt100_points,
    refused,
    sensor,
    text_of,
    write_csv,
    write_text,
)


@pytest.fixture(autouse=True)
def cases(laboratory):
    shutil.copytree(CASES / "method", laboratory, dirs_exist_ok=True)


def finding(document, code):
    (one,) = (f for f in document["findings"] if f["code"] == code)
    return one


def points_of(name):
    return checked(name)["sensors"][0]["points"]


def draft_text(name):
    return text_of(ok("draft", name)["pdf"])


@pytest.mark.parametrize(
    ("file", "code"),
    [("lone-negative.csv", "gross-outlier"), ("typo-end.csv", "outlier"), ("wrong-cell.csv", "gross-outlier")],
)
@pytest.mark.parametrize("model", ["cvd", "spline"])
def test_the_wrong_cell_is_named(file, code, model):
    assert "cell B2" in finding(ok("fit", file, "--model", model), code)["message"]


def test_points_are_screened_without_a_curve_and_without_uncertainties():
    assert "gross-outlier" in codes(checked(job(sensor=sensor("lone-negative.csv", model="none"))))
    write_text(
        "bare.csv", "\n".join(line.rpartition(",")[0] for line in Path("lone-negative.csv").read_text().splitlines())
    )
    assert "cell B2" in finding(ok("fit", "bare.csv"), "gross-outlier")["message"]


def test_every_candidate_is_named_where_the_data_cannot_tell():
    message = finding(ok("fit", pt100_points([0, 50, 100], error=[0, 0.25, 0])), "outlier")["message"]
    assert all(cell in message for cell in ("B2", "B3", "B4"))


def test_two_wrong_points_do_not_hide_behind_a_spline():
    points = pt100_points([0, 40, 80, 120, 160, 200, 240], error=[0, 0.3, 0, 0, 0, -0.3, 0])
    assert codes(ok("fit", points, "--model", "spline")) & {"points-contradict-physics", "outlier"}


@pytest.mark.parametrize("t", [[-80, -40, 0, 100, 200, 300, 400], [-190, -80, -40, 0, 150, 300, 450, 600], [0, 30, 60]])
def test_a_simulator_that_follows_iec_60751_is_left_alone(t):
    assert not codes(ok("fit", pt100_points(t, U=0.001))) & {"outlier", "gross-outlier", "points-contradict-physics"}


def test_check_points_warn_once_and_only_where_it_matters():
    def found(error):
        t = np.linspace(1, 29, 200)
        w = np.polynomial.polynomial.polyval((t - 481) / 481, ITS_90)
        rows = [(0.01, 25.0), (29.7646, 25 * 1.11813889), *zip(t + error * (-1) ** np.arange(200), 25 * w, strict=True)]
        fitted = ok("fit", write_csv("sprt.csv", "t in °C,R in Ω", rows), "--model", "its90-ga")
        return [f["code"] for f in fitted["findings"]].count("check-point-missed")

    assert (found(2e-5), found(2e-3)) == (0, 1)


# Preston-Thomas, Metrologia 27 (1990), Table 4
ITS_90 = (
    2.78157254,
    1.64650916,
    -0.13714390,
    -0.00649767,
    -0.00234444,
    0.00511868,
    0.00187982,
    -0.00204472,
    -0.00046122,
    0.00045724,
)


def test_a_junction_is_applied_from_its_column_or_its_key():
    result = checked("junction.toml")["sensors"][0]
    assert result["points"][0]["value"] == pytest.approx(1310.1 + 130.7, abs=0.05)
    assert abs(result["characteristics"][0]["coefficients"]["a0"]) < 0.3
    assert "23,00 °C" in draft_text("junction.toml").replace(".", ",")
    write_text(
        "bare.csv", Path("junction.csv").read_text().replace(",23.0", "").replace(",Reference junction in °C", "")
    )
    assert "23 K" in finding(ok("fit", "bare.csv", "--reference", "S"), "junction-suspected")["message"]
    keyed = ok("fit", "bare.csv", "--reference", "S", "--junction", "23")
    assert keyed["coefficients"] == result["characteristics"][0]["coefficients"]
    assert "junction-suspected" not in codes(keyed) | codes(ok("fit", "type-s.csv", "--reference", "S"))
    assert "both" in refused("fit", "junction.csv", "--reference", "S", "--junction", "20")
    assert "type" in refused("fit", "junction.csv")


def test_a_junctions_uncertainty_is_common_to_all_points():
    """Type S has 5.94 µV/K at 23 °C, 8.46 µV/K at 200 °C."""
    write_text("job.toml", Path("junction.toml").read_text() + "junction_uncertainty = 2\n")
    result = checked("job.toml")["sensors"][0]
    assert result["points"][0]["u"] == pytest.approx(math.hypot(0.4, 2 * 5.94 / 8.46), rel=0.01)
    assert result["characteristics"][0]["covariance"][0][0] > (2 * 5.94) ** 2


def test_a_correction_in_microvolt_leaves_fixed_points_where_they_are():
    points = points_of("fixed-point.toml")
    assert [p["t"] for p in points] == [961.78, 660.323, 419.527, 231.928, 0]
    assert [p["value"] for p in points] == pytest.approx([9148.4, 5860.1, 3446.9, 1715.0, 0], abs=1e-9)


def test_a_weighted_fit_of_correlated_points_runs_through_them():
    fitted = ok("fit", "guideline-group.csv", "--weighted", "--group-correlation", "0.8")
    residuals = [point["residual"] for point in fitted["points"]]
    assert -0.021 < min(residuals) < -0.005 and 0.005 < max(residuals) < 0.021


def test_en_compares_points_also_through_the_register():
    expected = 0.024 / 0.391 / math.hypot(0.01, 0.01)
    assert checked("drift.toml")["sensors"][0]["changes"][0]["largest_en"] == pytest.approx(expected, abs=0.02)
    number = issued(job(sensor=[{"data": "wide.csv"}]), "--accept-warnings", "Known")["number"]
    later = job(
        "later.toml",
        sensor=[{"data": "drifted.csv"}],
        previous=[{"number": number}],
        certificate={"calibrated_on": "2026-12-01"},
    )
    found = checked(later)
    (change,) = found["sensors"][0]["changes"]
    assert change["largest_en"] == pytest.approx(expected, abs=0.02)
    assert f"En = {max(row[4] for row in change['printed']['rows'])}" in finding(found, "changed-since-last")["message"]
    assert "No equation enters" in draft_text(later)


def test_en_between_curves_leaves_out_the_shared_model_error():
    first = job(sensor=[{"data": pt100_points([0, 100, 200, 300, 400], "then.csv", U=0.01)}])
    number = issued(first, "--accept-warnings", "Known")["number"]
    now = pt100_points([0, 80, 160, 240, 320, 400], U=0.01, error=0.03)
    later = job(
        "later.toml", sensor=[{"data": now}], previous=[{"number": number}], certificate={"calibrated_on": "2026-12-01"}
    )
    (change,) = checked(later)["sensors"][0]["changes"]
    assert change["compared"] == ["points", *["same_curves"] * 4, "points"]
    assert all(1.3 < float(row[4]) < 2.2 for row in change["printed"]["rows"])  # 0.67 with U = 0.032 K on both sides


def test_with_as_many_coefficients_as_temperatures_the_points_count_once():
    fitted = ok("fit", pt100_points([0, 50, 100]), "--model-uncertainty", "0", "--at", "0,50,100")
    assert [point["U"] for point in fitted["at"]] == pytest.approx([0.02] * 3, rel=1e-6)


def test_a_bath_just_above_an_edge_is_that_edges_point():
    bands = ((0, 200, 0.03), (200, 400, 0.1))
    add_to_profile("\n".join(f'[[capability]]\nkind = "prt"\nrange = [{a}, {b}]\nU = {U}' for a, b, U in bands))
    result = checked(job(sensor=sensor(pt100_points([0, 50, 100, 150, 200.031]))))["sensors"][0]
    assert result["points"][-1]["U"] == 0.03
    assert float(result["characteristics"][0]["printed"]["bands"][-1]["U"]) < 0.04


def test_a_point_outside_the_scope_is_marked_in_the_conformity_table():
    add_to_profile('[[capability]]\nkind = "prt"\nrange = [0, 150]\nU = 0.01')
    rule = {"specification": "IEC 60751", "tolerance_class": "B", "element": "film", "rule": "simple"}
    text = draft_text(job(language="en", sensor=sensor(pt100_points([0, 50, 100, 150, 200])), conformity=rule))
    assert text.count("pass *") == 1


def test_every_u_has_its_probability():
    assert "k = 3 does" in finding(checked("k3.toml"), "factor-not-for-95")["message"]
    text = draft_text("k3.toml")
    assert "probability of 99.7 %" in text and "1.65 is the factor" in text and "about 95 %" in text


def test_the_reference_functions_uncertainty_is_stated_or_disclaimed():
    def made(**keys):
        couple = [{"data": "junction.csv", "reference": "S", "at": [600], "characteristic": [keys]}]
        name = job(kind="thermocouple", language="en", sensor=couple)
        return checked(name)["sensors"][0]["characteristics"][0]["at"][0]["U"], draft_text(name)

    (without, first), (with_it, second) = made(), made(reference_uncertainty=0.3)
    assert with_it == pytest.approx(math.hypot(without, 0.6))
    assert (
        "does not include the uncertainty of the reference" in first
        and "includes the uncertainty of the reference" in second
    )


@pytest.mark.parametrize(
    ("file", "by_table", "points"), [("wide.csv", 0.062, 0.03), ("edge-201.csv", 0.049, None), ("ntc5.csv", 0.12, 0.02)]
)
def test_the_tailored_u_is_near_the_points_own(file, by_table, points):
    def largest(*options):
        return max(float(band["U"]) for band in ok("fit", file, *options)["printed"]["bands"])

    points = points or max(point["U"] for point in points_of(file))
    assert largest() == by_table
    assert points < largest("--uncertainty-method", "tailored") < 1.5 * points


def test_the_tailored_u_gives_way_to_points_that_contradict_the_typical_shape():
    t = np.arange(0, 241, 30)
    wavy = pt100_points(t, U=0.01, error=0.05 * np.sin(t / 25))
    fitted = ok("fit", wavy, "--uncertainty-method", "tailored")
    assert min(float(band["U"]) for band in fitted["printed"]["bands"]) > max(
        abs(p["residual"]) for p in fitted["points"]
    )


def test_the_certificate_names_the_method_and_the_review_sheet_shows_both():
    name = job(language="en", sensor=sensor("wide.csv", uncertainty_method="tailored"))
    written = ok("draft", name, "--review")
    assert "tailored to the item" in text_of(written["pdf"])
    assert "0.062" in text_of(written["review"]).partition("Both methods for U")[2]


def test_self_heating_is_corrected_to_zero_current_on_request():
    plain = points_of("self-heating.toml")[0]
    write_text(
        "zero.toml", Path("self-heating.toml").read_text().replace("[reference]", "zero_current=true\n[reference]")
    )
    corrected = points_of("zero.toml")[0]
    assert plain["printed"]["U"] == "0.029" and 0.0175 < corrected["U"] < 0.02
    rows = [(t, iec_60751(t + 0.02 * i**2 + s), i) for t in (0, 50, 100) for i in (1, 2) for s in (-1e-4, 0, 1e-4)]
    log = {
        "readings": write_csv("log.csv", "Reference in °C,Resistance in Ω,Current in mA", rows),
        "zero_current": True,
    }
    points = points_of(job(sensor=[log | {"budget": "bath-budget.csv"}]))
    assert [p["value"] for p in points] == pytest.approx(iec_60751([0, 50, 100]), abs=2e-6)
    assert "two currents" in refused("check", job(sensor=[{"data": "wide.csv", "zero_current": True}]))


def test_a_correction_curve_converts_an_indication():
    """GUM H.3: −0.1712 K + 0.00218·(25 − 20) K."""
    assert ok("convert", "h3.csv", "25", "--model", "poly1")["rows"][0]["t"] == pytest.approx(24.8397, abs=1e-4)


def test_a_correction_curve_is_issued_without_citing_the_guideline():
    points = write_csv(
        "i.csv", "t in °C,Indication in °C,U (k=2) in K", [(t, 1.002 * t + 0.1, 0.05) for t in range(0, 101, 25)]
    )
    name = job(kind="indicating", sensor=sensor(points, model="poly1", uncertainty_method="tailored"))
    pdf = issued(name)["pdf"]
    assert "GUM, H.3" in text_of(pdf) and "DKD-R 5-6" not in text_of(pdf) and ok("verify", pdf)["reproduced"]


@pytest.mark.parametrize(
    ("column", "cells", "key"), [(",Reference junction in °C", [23], {}), ("", [], {"junction": 23}), ("", [], {})]
)
def test_a_thermocouple_has_no_second_current(column, cells, key):
    type_s = {100: 645.9, 200: 1440.8, 300: 2323.0}
    rows = [(t, t + d, emf - 130.7, mA, *cells) for t, emf in type_s.items() for mA in (1, 2) for d in (0, 0.01)]
    write_csv("log.csv", "Point,Reference in °C,Voltage in µV,Current in mA" + column, rows)
    write_text("bath.csv", "Quantity,Standard uncertainty in K\nBath,0.1\n")
    name = job(kind="thermocouple", sensor=[{"readings": "log.csv", "reference": "S", "budget": "bath.csv"} | key])
    assert "100.005 °C has two currents" in refused("check", name)


@pytest.mark.parametrize(
    ("second", "u"), [("0.008,K,5", 0.040), ("0.008,Ω,1", 0.008 / 0.3793), ("0.02,K,0.1", 0.010), ("9,mK,1", 0.010)]
)
def test_the_larger_contribution_holds_where_two_ranges_meet(second, u):
    write_csv("p.csv", "t in °C,R in Ω", [(0, 100), (50, 119.3971), (100, 138.5055), (150, 157.3251), (200, 175.856)])
    write_text(
        "b.csv", f"Quantity,Standard uncertainty,Unit,Sensitivity,From,To\nδt,0.010,K,1,0,100\nδt,{second},100,200\n"
    )
    assert points_of(job(sensor=[{"data": "p.csv", "budget": "b.csv"}]))[2]["u"] == pytest.approx(u, rel=0.005)


def test_type_b_points_below_its_range_add_no_freedom():
    """NIST's values, and the upper ones with errors of a few µV."""
    hot = [(420, 869.782), (660, 2167.952), (962, 4489.616), (1085, 5633.655)]

    def fitted(*cold):
        rows = [(t, emf, 0.2) for t, emf in (*cold, *hot)]
        table = write_csv("b.csv", "t in °C,E in µV,U (k=2) in K", rows)
        return ok("fit", table, "--reference", "B", "--model", "deviation2")["u_model"]

    assert fitted((0, 0), (20, -2.579), (40, -0.495)) == pytest.approx(fitted((0, 0)), rel=0.03)
