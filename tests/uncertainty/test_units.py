import pytest
from support import ok, refused, write_text

from certgen.resources import FIXTURES
from certgen.uncertainty import units


def table(*rows):
    return write_text("b.csv", "\n".join(["quantity,estimate,unit,distribution,uncertainty,k,sensitivity", *rows]))


@pytest.mark.parametrize(
    ("source", "target", "factor"),
    [
        *[("mg", "kg", 1e-6), ("hPa", "kPa", 0.1), ("mbar", "Pa", 100), ("GHz", "MHz", 1e3), ("daN", "N", 10)],
        *[("ml", "L", 1e-3), ("pA", "mA", 1e-9), ("GOhm", "MΩ", 1e3), ("dm", "cm", 10), ("qs", "Qs", 1e-60)],
        *[("g/cm³", "kg/m³", 1e3), ("pm/K", "µm/K", 1e-6), ("ug", "μg", 1), ("kWh", "Wh", 1e3), ("µ°C", "K", 1e-6)],
        *[("MV", "V", 1e-3), ("MK", "K", 1e-3), ("MA", "A", 1e-3), ("min", "s", 60), ("cm", "m", 0.01)],
        *[(a, b, None) for a, b in [("min", "in"), ("Pa", "a"), ("ft", "t"), ("MM", "M"), ("mg", "ml"), ("pc", "K")]],
    ],
)
def test_prefixes(source, target, factor):
    assert units.ratio(source, target) == (factor and pytest.approx(factor, rel=1e-12, abs=0))


def test_words_of_headings_are_no_units():
    assert [word for word in ("Pa", "as", "am", "dA", "TC", "En", "No", "PT", "PV", "g") if units.is_known(word)] == []


def test_the_weight_of_ea_4_02():
    found = ok("budget", FIXTURES / "published/ea-s2.csv")
    assert (found["unit"], round(found["value"], 3), round(found["u"], 4)) == ("g", 10000.025, 0.0293)


@pytest.mark.parametrize("unit", ["mg", "pA", "hPa"])
def test_a_budget_in_one_unit_keeps_it(unit):
    found = ok("budget", table(f"a,1,{unit},normal,3,1", f"b,2,{unit},normal,4,1"), "--equation", "y = a + b")
    assert (found["unit"], found["value"], found["u"]) == (unit, 3, 5)


def test_nothing_is_converted_twice():
    first, second = "a,1,g,normal,3,1", "b,2000,mg,normal,4000,1"
    for found in (
        ok("budget", table(first, second + ",0.001")),
        ok("budget", table(first, second), "--equation", "y = a + b"),
    ):
        assert (found["unit"], found["value"], found["u"]) == pytest.approx(("g", 3, 5))
    assert "includes the conversion" in refused("budget", table(first, second + ",0.002"))
    for equation in ("y = a + b/1000", "y = a + b*10^-3"):
        assert "would do again" in refused("budget", table(first, second), "--equation", equation)
