import datetime
import string
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, checked, codes, iec_60751, job, ntc, ok, pt100_points, run, sensor, write_csv

import certgen
from certgen.evaluation.curves import characteristic
from certgen.review.findings import catalogue

EVEN = [0, 50, 100, 150, 200]


def test_the_example_has_no_objection_and_notes_the_models_known_error():
    found = ok("check", "pt100.toml")
    assert [(f["code"], f["severity"], f["clause"]) for f in found["findings"]] == [
        ("chi2-model-error", "note", "DKD-R 5-6 2.1")
    ]


@pytest.mark.parametrize(
    ("t", "error", "options", "expected"),
    [
        (EVEN, 0, {}, set()),
        ([0, 0.01, 70, 130, 200, 200.1], 0, {}, {"too-few-points"}),
        ([0, 100, 200], 0, {"justification": "Known type"}, {"few-points-justified"}),
        ([0, 200, 400], 0, {"justification": "Known type"}, {"few-points-justified", "few-points-wide-range"}),
        ([-60, 0, 40, 80, 120, 160], 0, {}, {"too-few-negative-points"}),
        ([-60, -30, 0, 100, 200, 300], 0, {}, {"wide-range-needs-more-points"}),
        ([-40, 0, 50, 100, 150, 200], 0, {"model": "cvd-two-step"}, {"two-step-needs-more-points"}),
        ([0, 150, 300, 450, 600], 0, {}, {"high-temperature"}),
        ([0, 25, 50, 75, 200], 0, {}, {"uneven-spacing"}),
        (EVEN, 0, {"range": [0, 300]}, {"extrapolation-not-allowed"}),
        (EVEN, 0, {"extrapolate_to": 210}, {"extrapolation-not-allowed"}),
        (EVEN, 0, {"model_uncertainty": 0.0001}, {"model-uncertainty-below-table"}),
        ([0, 40, 80, 120, 160, 200], [0.03, -0.03] * 3, {}, {"chi2-failed"}),
        ([0, 40, 80, 120, 160, 200], [0, 0, 0.06, 0, 0, 0], {}, {"chi2-failed", "outlier"}),
        ([0, *EVEN[1:], 0], [-0.012, 0, 0, 0, 0, 0.012], {}, set()),  # 1.7 standard deviations of the difference
        ([0, *EVEN[1:], 0], [-0.02, 0, 0, 0, 0, 0.02], {}, {"zero-drift"}),
        (
            [0, 40, 80, 120, 160, 200],
            0,
            {"model": "lagrange", "justification": "x"},
            {"few-points-justified", "lagrange-many-points", "sensitive-to-changes"},
        ),
    ],
)
def test_rules_for_platinum(t, error, options, expected):
    pt100_points(t, error=error)
    assert codes(checked(job(sensor=sensor(**options))), "error", "warning") == expected


def test_overshoot_and_a_curve_that_is_not_monotonic():
    pt100_points([0, 2, 4, 198, 200], error=[0, 0.02, 0, 0, 0.02], U=0.0001)
    assert {"overshoot", "sensitive-to-changes"} <= codes(ok("fit", "points.csv", "--model", "poly4"))
    pt100_points([0, 1, 2, 199, 200], error=[0, 0.9, 0, 0, 0.5])
    assert "not-monotonic" in codes(ok("fit", "points.csv", "--model", "poly4"), "error")


def test_few_points_raise_the_model_term_and_block_only_check():
    pt100_points([0, 100, 200])
    assert ok("fit", "points.csv")["u_model"] == pytest.approx(0.008 / 3**0.5)  # Table 6.2; Table 6.1 has 4 mK
    assert run("check", job(sensor=sensor())).status == 1


def test_an_interpolating_thermocouple_needs_a_stated_model_uncertainty():
    name = write_csv("s.csv", "t in °C,E in µV,U (k=2) in µV", [(0, 0.1, 1), (500, 4231.3, 1), (1000, 9589.7, 1)])
    options = "fit", name, "--reference", "S", "--model", "deviation2"
    assert "model-uncertainty-unknown" in codes(ok(*options)) - codes(ok(*options, "--model-uncertainty", "0.2"))


def test_five_points_suffice_for_a_thermistor_over_fifty_kelvin():
    for span, expected in ((50, "few-points-narrow-range"), (80, "too-few-points")):
        t = np.linspace(0, span, 5)
        name = write_csv("n.csv", "t in °C,R in Ω", zip(t, ntc(t).round(2), strict=True))
        assert expected in codes(ok("fit", name, "--model", "steinhart-hart4"))


def test_partial_ranges_may_meet_but_not_overlap():
    pt100_points(range(0, 401, 40))
    for start, expected in ((200, set()), (160, {"overlapping-ranges"})):
        section = [{"data": "points.csv", "characteristic": [{"range": [0, 200]}, {"range": [start, 400]}]}]
        assert codes(checked(job(sensor=section)), "error", "warning") == expected


def test_an_industrial_sensor_is_no_standard_thermometer():
    assert "not-a-standard-thermometer" in codes(
        ok("fit", pt100_points([156.5985, 0.01]), "--model", "its90-in"), "error"
    )


def test_coefficients_that_are_printed_too_short_are_caught(monkeypatch):
    shortest = characteristic.fewest_digits
    monkeypatch.setattr(characteristic, "fewest_digits", lambda curve, tolerance: shortest(curve, 100 * tolerance))
    assert "coefficients-do-not-reproduce" in codes(ok("fit", "pt100.csv"), "error")


def test_a_mistyped_indication():
    text = Path("display.csv").read_text("utf-8")
    assert "outlier" not in codes(checked("display.csv"))
    Path("display.csv").write_text(text.replace("199,996", "196,996"), "utf-8")
    assert "outlier" in codes(checked("display.csv"))


def test_fields_and_dates():
    assert codes(checked(job(certificate={"ambient": ""})), "error") == {"field-missing"}
    assert codes(checked(job(standard=None)), "error") == {"field-missing"}
    for day, expected in ((30, set()), (29, {"standard-expired"})):
        standard = [{"description": "SPRT", "certificate": "1", "valid_until": datetime.date(2025, 11, day)}]
        assert codes(checked(job(standard=standard, certificate={"calibrated_on": "2025-11-30"})), "error") == expected
    assert "date-in-future" in codes(checked(job(certificate={"calibrated_on": "2199-01-01"})))


def test_both_languages_of_a_finding_take_the_same_facts():
    for code, entry in catalogue().items():
        english, german = (
            {field for _, field, _, _ in string.Formatter().parse(entry[language][0]) if field}
            for language in ("en", "de")
        )
        assert english == german, code


def test_every_finding_is_raised_somewhere():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "certgen").rglob("*.py"))
    assert [code for code in catalogue() if f'"{code}"' not in source] == []


@pytest.mark.parametrize(
    ("t", "U", "options"),
    [
        ([0.01, 25, 50, 75, 100], [0.002, 0.02, 0.02, 0.02, 0.02], {}),
        ([0.01, 25, 50, 75, 100], [0.02] * 5, {"r0": "last"}),
        ([400, 0.01, 300, 0.01, 200, 0.01, 100, 0.01], [0.02] * 8, {"w_formation": True}),
    ],
)
def test_sound_calibrations_are_seldom_objected_to(t, U, options):
    random, objections = np.random.default_rng(3), 0
    for _ in range(60):
        rows = zip(t, iec_60751(t + random.normal(0, np.divide(U, 2))), U, strict=True)
        found = certgen.fit(write_csv("p.csv", "t in °C,R in Ω,U (k=2) in K", rows), **options)
        objections += bool(codes(found) & {"chi2-failed", "outlier", "gross-outlier"})
    assert objections <= 8  # about 3 are expected at 95 %


def test_a_bath_too_far_from_zero_is_not_passed_over_in_silence():
    assert "zero-point-passed-over" in codes(ok("fit", pt100_points([*EVEN, 0.07]), "--r0", "last"))
