import math

import pytest
from support import ok, run, text_of, write_text

from certgen.intake.context import Context
from certgen.job.profile import Laboratory, Profile
from certgen.resources import FIXTURES
from certgen.workflow.bare import budget_table

GAUGE = FIXTURES / "published/ea-s4.csv", "--equation", "l_X=l_S+δl_D+δl+δl_C-L*(α*δt+δα*Δt)-δl_V", "--unit", "nm"
MASS = FIXTURES / "published/jcgm-101-mass.csv", "--equation", "δm=(m_R+δm_R)*(1+(ρ_a-ρ_0)*(1/ρ_W-1/ρ_R))-m_nom"


def table(*rows):
    return write_text("b.csv", "\n".join(["quantity,estimate,distribution,uncertainty,k,dof,correlation", *rows]))


def budget(equation, *rows, coverage="auto"):
    return ok("budget", table(*rows), "--equation", equation, "--coverage", coverage)


def products(found):
    return [row["quantity"] for row in found["rows"] if "second_order_of" in row]


def test_the_gauge_block_of_ea_4_02():
    found = ok("budget", *GAUGE)
    row = found["rows"][-1]
    assert (round(found["u"], 1), products(found)) == (34.3, ["δα·Δt"])
    assert (row["u"], row["sensitivity"]) == pytest.approx((2e-6 / 6**0.5 * 0.5 / 3**0.5, -50e6))
    assert sum(row["index"] for row in found["rows"]) == pytest.approx(100)
    assert "δα·Δt" in run("budget", *GAUGE, "-o", "b.pdf").out
    assert "-11.8" in text_of("b.pdf").replace("−", "-").replace(",", ".")


def test_the_mass_of_jcgm_101():
    assert ok("budget", *MASS)["u"] == pytest.approx(0.0750, abs=5e-5)
    found = ok("budget", *MASS, "--coverage", "exact")
    assert (found["unit"], found["u"], found["U"]) == pytest.approx(("mg", 0.0754, 0.150), abs=7e-4)
    assert found["k"] * found["u"] == pytest.approx(found["exact"]["U"])


@pytest.mark.parametrize(
    ("row", "variance"),
    [("normal,1,1", 2), ("rectangular,1", 1 / 5 - 1 / 9), ("triangular,1", 1 / 15 - 1 / 36), ("U-shaped,1", 1 / 8)],
)
def test_a_square_at_zero(row, variance):
    found = budget("y = x^2", f"x,0,{row}", coverage="exact")
    assert (found["u_of_rows"], products(found)) == (pytest.approx(math.sqrt(variance)), ["x²"])
    assert found["u"] == pytest.approx(math.sqrt(variance), rel=0.005)


@pytest.mark.parametrize(
    ("equation", "rows", "variance"),
    [
        ("y = a*b", ["a,0,normal,2,1,,b=0.6", "b,0,normal,3,1"], 36 * 1.36),
        ("y = a*b", ["a,0,rectangular,1,,,b=1", "b,0,rectangular,1"], 1 / 5 - 1 / 9),
        ("y = (a - b)*c", ["a,0,rectangular,3,,,b=0.75", "b,0,rectangular,3", "c,0,normal,1,1"], 1.5),
        ("y = exp(x)", ["x,0,normal,0.2,1"], 0.04 + 1.5 * 0.2**4),
        ("y = sin(a) + b*c", ["a,0,normal,0.3,1", "b,0,normal,1,1", "c,0,normal,0.3,1"], 0.18 - 0.3**4),
    ],
)
def test_correlated_inputs_and_third_derivatives(equation, rows, variance):
    assert budget(equation, *rows)["u"] ** 2 == pytest.approx(variance, rel=0.005)


@pytest.mark.parametrize(("u", "expected"), [(0.19, []), (0.21, ["a·b"])])
def test_the_terms_enter_from_one_per_cent(u, expected):
    found = budget("y = a*b", f"a,1,normal,{u},1", f"b,1,normal,{u},1")
    assert products(found) == expected
    assert found["u"] ** 2 == pytest.approx(2 * u**2 + len(expected) * u**4)


def test_the_terms_never_lower_u():
    assert budget("y = sin(x)", "x,0,normal,1,1")["u"] == 1


def test_a_distribution_without_a_variance_keeps_the_u_of_the_rows():
    found = budget("y = a*b", "a,1,normal,0.01,1,2", "b,1,constant", coverage="exact")
    assert (found["u"], found["k"]) == pytest.approx((0.01, 4.30), rel=0.01)


def test_an_input_in_a_product_is_not_without_effect():
    name = table("a,0,normal,1,1", "b,0,normal,1,1", "c,0,normal,1,1")
    result = budget_table(name, Laboratory(Profile()), Context(), equation="y = a*b + 0*c").result
    assert [term.quantity for term in result.budget.without_effect] == ["c"]
