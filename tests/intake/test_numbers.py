from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from certgen.errors import InputError
from certgen.tables.values import dates, numbers

DECIMALS = st.builds(lambda n, e: Decimal(n).scaleb(-e), st.integers(-(10**10), 10**10), st.integers(0, 7))


def spelt(number, decimal, group, minus):
    return f"{number:,f}".translate({ord(","): group, ord("."): decimal, ord("-"): minus})


@given(DECIMALS, st.sampled_from(".,"), st.sampled_from(["", " ", "\u202f", "'", "other"]), st.sampled_from("-−"))
def test_a_number_is_read_right_or_asked_about(number, decimal, group, minus):
    text = spelt(number, decimal, {".": ",", ",": "."}[decimal] if group == "other" else group, minus)
    assert numbers.parse(text, decimal).number == float(number)
    assert numbers.decimal_evidence([text]) <= {decimal}
    try:
        assert numbers.parse(text).number == float(number)
    except InputError as error:
        assert "ambiguous" in str(error)


@given(st.text("0123456789.,-+eE °Ck", max_size=12))
def test_any_text_gives_a_finite_number_or_a_message(text):
    try:
        assert abs(numbers.parse(text, ".").number) < 1e30
    except InputError as error:
        assert error.remedy


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("336 500", (336500, "")),
        ("1.255,0", (1255, "")),
        ("1,55E-05", (1.55e-5, "")),
        ("100.005 4 Ohm", (100.0054, "Ω")),
        ("20mK", (20, "mK")),
    ],
)
def test_spellings(text, expected):
    assert numbers.parse(text) == expected


@pytest.mark.parametrize(
    "text",
    ["1.2.3", "12 34", "1,23,456", "nan", "inf", "1e999", "9.9E+37", "1O0", "12.03.2026", "1_000", "5 ca.", "<0.1"],
)
def test_no_numbers(text):
    with pytest.raises(InputError):
        numbers.parse(text, ".")


@pytest.mark.parametrize(
    "text", ["2026-03-25", "25.03.2026", "25.3.26", "25. März 2026", "March 25, 2026", "25/03/2026", "03/25/2026"]
)
def test_dates(text):
    assert dates.parse(text) == date(2026, 3, 25)


@pytest.mark.parametrize(
    ("text", "message"), [("03/04/2026", "date_order"), ("31.02.2026", "not a plausible"), (2026.0, "not a plausible")]
)
def test_bad_dates(text, message):
    with pytest.raises(InputError, match=message):
        dates.parse(text)
