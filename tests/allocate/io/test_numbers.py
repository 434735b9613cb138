"""Numbers as people write them, against Python's own reading of the plain form."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from allocate import InputError
from allocate.io.files.delimited import read_delimited
from allocate.io.tables import arrow
from allocate.io.tables.table import Column, Table
from allocate.options.reading import Reading


def read(*cells, **hints):
    table = Table("file", [Column("x", arrow.strings(cells))], lambda row: f"line {row}", **hints)
    return table.numbers([0])[:, 0].tolist()


@pytest.mark.parametrize(
    ("cell", "value"),
    {
        "+5": 5,
        " 1e3 ": 1000,
        ".5": 0.5,
        "−2.5": -2.5,
        "−2.5e−3": -0.0025,
        "(2.5)": -2.5,
        "2.5-": -2.5,
        "($1,200.50)": -1200.5,
        "$ (3)": -3,
        "-$3": -3,
        "$-3": -3,
        "$1,200": 1200,
        "1.200,5 €": 1200.5,
        "CHF 1’200.50": 1200.5,
        "kr. 12,5": 12.5,
        "1\xa0200": 1200,
        "1,234,567": 1234567,
        "1.234.567": 1234567,
        "₹1,23,456": 123456,
        "0,123": 0.123,
        "1234,567": 1234.567,
        "1,234E+02": 123.4,
        "1.234": 1.234,
        "0.7%": 0.007,
        "１２．５": 12.5,
        "-Inf": -math.inf,
    }.items(),
)
def test_spellings(cell, value):
    assert read(cell) == [value]
    assert read(cell, "(1)") == [value, -1]  # the same on the forgiving path


@pytest.mark.parametrize(
    "cell",
    [
        "1.2.3",
        "1,2,3",
        "12 34",
        "--5",
        "-(5)",
        "(5",
        "5²",
        "0x10",
        "1_000",
        "-",
        "$",
        "5k",
        "<5",
        "1/2",
        "$5%",
    ],
)
def test_what_is_no_number(cell):
    with pytest.raises(InputError, match=r"line 1.* is not a number"):
        read("1", cell)


@pytest.mark.parametrize(
    ("cells", "phrase"),
    [
        (["5", "1,234"], 'line 1.*ambiguous.*decimal="point" if it marks thousands'),
        (["0,5", "1.234"], 'line 1.*ambiguous.*decimal="comma" if it marks thousands'),
        (["1.234 €"], "ambiguous"),
        (["0.5", "0,5"], "line 1.*decimal comma.*line 0.*decimal point"),
        (["$5", "6", "€7"], "line 2.*another currency"),
        (["5%", "7"], "line 1.*no % sign"),
    ],
)
def test_what_is_ambiguous(cells, phrase):
    with pytest.raises(InputError, match=phrase):
        read(*cells)


def test_what_settles_a_mark():
    assert read("1,234", decimal=".") == read("1.234", decimal=",") == [1234]
    assert read("1,234", decimal=",") == read("1.234", decimal=".", comma_likely=True) == [1.234]
    assert read("1,234", "0,5") == read("1.234", "0.5", decimal=",") == [1.234, 0.5]
    assert read("1.234", "2.345,5") == [1234, 2345.5]


def test_a_thousands_comma_among_decimal_points_is_announced(caplog):
    assert read("1,234", "0.5") == [1234, 0.5]
    assert "thousands comma" in caplog.text


def test_decimal_commas_in_one_file_cast_doubt_on_the_other(run):
    effects, costs = "id\tcall\na\t0,5\n", "treatment\tcost\ncall\t1.200\n"
    assert run(effects, costs).refuses("costs.csv, line 2", "--decimal")
    assert run(effects, costs, "--decimal", "comma", budget=2000).rows == [("a", "call", 0.5, 1200)]
    assert run("id,call\na,0.5\n", "treatment;cost\ncall;1.200\n").refuses("ambiguous")


@given(
    st.lists(st.decimals(-(10**9), 10**9, places=2), min_size=1, max_size=6),
    st.sampled_from([",.", ".,", "\xa0,", "'."]),
    st.sampled_from(["{}", "£{}", "{} €", "EUR {}"]),
    st.sampled_from(["-{}", "−{}", "({})", "{}-"]),
)
def test_any_house_style_of_money(amounts, marks, currency, negative):
    digits = [f"{abs(amount):,}".translate(str.maketrans(",.", marks)) for amount in amounts]
    cells = [
        (negative if a < 0 else "{}").format(currency.format(d)) for a, d in zip(amounts, digits, strict=True)
    ]
    assert read(*cells) == [float(amount) for amount in amounts]


@given(st.lists(st.floats(allow_infinity=False), min_size=1, max_size=10))
def test_the_quick_and_the_forgiving_reader_agree_to_the_bit(values):
    expected = [0.25, *values, -1]
    for last, quick in (("-1", True), ("(1)", False)):
        text = "id,x\n" + "".join(f"p,{cell}\n" for cell in (0.25, *values, last))
        table = read_delimited(text.encode(), "file", Reading())
        assert (table.as_typed is not None) == quick
        np.testing.assert_array_equal(table.numbers([1])[:, 0], expected)


@given(st.lists(st.text("019.,' -+()eE$€%−nainf", max_size=7), min_size=1, max_size=3))
def test_any_cell_is_a_number_or_a_clear_error(cells):
    try:
        assert len(read(*cells)) == len(cells)
    except InputError as error:
        message = str(error)
    else:
        return
    assert message.startswith("file, line")
