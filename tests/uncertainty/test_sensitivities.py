"""The unit of a sensitivity: as written, as assumed, and against the item's slope."""

import openpyxl
import pytest
from support import checked, codes, iec_60751, job, ok, refused, write_csv, write_text

HEAD = "quantity,unit,distribution,uncertainty,k"


def table(*rows, more="sensitivity"):
    return write_text("b.csv", "\n".join([f"{HEAD},{more}", *rows]))


def budget(*rows, more="sensitivity"):
    return ok("budget", table(*rows, more=more))


def warnings_in_a_job(*rows, more="sensitivity"):
    points = write_csv("p.csv", "t in °C,R in Ω", [(t, round(iec_60751(t), 4)) for t in (0, 50, 100, 150, 200)])
    found = codes(checked(job(sensor=[{"data": points, "budget": table(*rows, more=more)}])), "warning")
    return {code.removeprefix("sensitivity-") for code in found if code.startswith("sensitivity-")}


@pytest.mark.parametrize(
    ("first", "second", "unit", "u"),
    [
        ("mK,normal,6,2,", "Ω,normal,0.004,2,2000 mK/Ω", "mK", 5),
        ("mK,normal,6,2,", "mΩ,normal,4,2,2 K/Ω", "mK", 5),
        ("K,normal,0.006,2,", "Ω,normal,0.004,2,2 mK/mΩ", "K", 0.005),
        ("K,normal,0.006,2,", "mK,normal,16,2,0.5 K/K", "K", 0.005),
        ("K,normal,0.006,2,", "K,normal,2,2,4 mK/K", "K", 0.005),
        ("mK,normal,12,2,0.5 K/K", "K,normal,2,2,4 mK/K", "mK", 5),
        ("g,normal,0.006,2,", "K,normal,16,2,0.5 mg/K", "g", 0.005),
        ("mΩ,normal,6,2,", "°F,normal,3.6,2,4 mΩ/K", "mΩ", 5),
        ("µV,normal,6,2,1 mK/µV", "Ω,normal,0.004,2,2 K/Ω", "mK", 5),
    ],
)
def test_both_units_of_a_sensitivity_count(first, second, unit, u):
    """Each budget has the contributions 3 and 4."""
    result = budget(f"a,{first}", f"b,{second}")
    assert result["u"] * {"K": 1e3, "mK": 1}.get(result["unit"], 1) == pytest.approx(u * {"K": 1e3}.get(unit, 1))
    assert result["unit"][-1] == unit[-1]


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        *(("sensitivity", "1", f"2 {unit}") for unit in ("K pro Ω", "K per ohm", "K·Ω⁻¹", "K Ω-1", "(K/Ω)")),
        *(("sensitivity,unit", "1", f"2,{unit}") for unit in ("K/Ω", "K je Ω", "[K/Ω]", "deg C/ohm")),
        ("sensitivity,", "", "2,K/Ω"),
        ("Einheit c,sensitivity", ",1", "K/Ω,2"),
        ("sensitivity,dof,unit of c", "1", "2,,K/Ω"),
        ("sensitivity in K/Ω", "1", "2"),
        ("Sensitivity (K/Ω)", "", "2"),
        ("Sensitivität (K/Einheit)", "1", "2"),
        ("sensitivity\n,,,,,K/Ω", "1", "2"),
    ],
)
def test_wherever_the_unit_stands(heading, first, second):
    result = budget(f"a,mK,normal,6,2,{first}", f"b,Ω,normal,0.004,2,{second}", more=heading)
    assert (result["u"], result["unit"]) == (pytest.approx(5), "mK")
    assert not codes(result, "warning")


def test_a_unit_in_the_number_format_loses_no_digit():
    book = openpyxl.Workbook()
    for row in ([*HEAD.split(","), "sensitivity"], ["a", "mK", "normal", 6, 2], ["b", "mΩ", "normal", 3.125, 2, 2.56]):
        book.active.append(row)
    book.active["F3"].number_format = '0.0" K pro Ω"'
    book.save("b.xlsx")
    assert ok("budget", "b.xlsx")["u"] == pytest.approx(5)


@pytest.mark.parametrize(
    ("heading", "first", "second", "cause"),
    [
        ("sensitivity", "K,normal,1,2", "Ω,normal,1,2,40 µV/Ω", "gives µV, but the result is in K"),
        ("sensitivity", "K,normal,1,2", "mΩ,normal,1,2,0.39 Ω/K", "Enter its reciprocal, in K/Ω"),
        ("sensitivity in mK/K", "K,normal,1,2,1", "K,normal,1,2,5", "a plain 1 or 1 mK/K"),
        ("sensitivity", "K,normal,1,2", "°F,normal,1,2,0.5556", "converts °F to K itself"),
        ("sensitivity", "°F,normal,1,2", "K,normal,1,2,1.8", "converts K to °F itself"),
    ],
)
def test_a_sensitivity_that_cannot_be_meant_so_is_refused(heading, first, second, cause):
    assert cause in refused("budget", table(f"δa,{first}", f"δb,{second}", more=heading))


@pytest.mark.parametrize(
    ("rows", "warns"),
    [
        (["a,mK,normal,6,2,1,3", "b,Ω,normal,0.004,2,2,4"], True),
        (["a,mK,normal,6,2,1,3", "b,Ω,normal,0.004,2,2000,4"], False),
        (["a,K,normal,0.006,2,1,3", "b,Ω,normal,0.004,2,2,4"], False),
        (["a,K,normal,0.006,2,1,3", "b,mΩ,normal,4,2,2,4"], True),
        (["a,mK,normal,6,2,1,3", "b,K,normal,2,2,4,4"], True),
        (["a,K,normal,0.006,2,1,3", "b,mK,normal,16,2,0.5,4"], False),
        (["a,mK,normal,6,2,1", "b,Ω,normal,0.004,2,2 K/Ω", "c,Ω,normal,0.004,2,2"], True),
        (["a,K,normal,0.006,2,1", "b,Ω,normal,0.004,2,2 K/Ω", "c,Ω,normal,0.004,2,2"], False),
        (["δa,°F,normal,0.01,2,1", "b,Ω,normal,0.004,2,4.6"], True),
        (["a,Ω,normal,0.01,2,1", "δb,°F,normal,0.04,2,0.214"], True),
        (["δa,°F,normal,0.01,2,1", "δb,°F,normal,0.04,2,0.2"], False),
    ],
)
def test_a_bare_sensitivity_against_the_rest_of_its_table(rows, warns):
    result = budget(*rows, more="sensitivity,contribution in mK")
    assert ("sensitivity-unit-assumed" in codes(result, "warning")) == warns


@pytest.mark.parametrize(
    ("rows", "warns"),
    [
        (["δR,mΩ,normal,4,2,1", "δt_N,mK,normal,20,2,0.39", "δt_B,mK,normal,15,2,0.39"], True),
        (["δt_N,mK,normal,20,2,1", "δR,Ω,normal,0.01,2,2560"], True),
        (["δt_N,mK,normal,20,2,1", "δR,Ω,normal,0.01,2,0.00256"], True),
        (["δt_N,mK,normal,20,2,1", "δR,Ω,normal,0.01,2,0.39"], True),
        (["δt_N,mK,normal,20,2,1", "δR,Ω,normal,0.01,2,2.56"], False),
        (["δt_N,mK,normal,20,2,1", "δR,mΩ,normal,10,2,0.00256"], False),
        (["δt_N,mK,normal,20,2,1", "δR,mΩ,normal,10,2,1", "δt_U,K,normal,0.01,2,0.4"], False),
        (["δt_N,mK,normal,20,2,1", "δR_N,Ω,normal,0.001,2,10"], False),
    ],
)
def test_a_sensitivity_against_the_slope_of_a_pt100(rows, warns):
    assert warnings_in_a_job(*rows) == ({"contradicts-slope"} if warns else set())


def test_a_budget_whose_contributions_are_in_ohms_is_no_budget_in_kelvins():
    rows = ["δR,mΩ,normal,4,2,1,2", "δt_N,mK,normal,20,2,0.39,3.9"]
    assert not codes(budget(*rows, more="sensitivity,contribution in mΩ"), "warning")
    assert "unit-assumed" in warnings_in_a_job(*rows, more="sensitivity,contribution in mΩ")
