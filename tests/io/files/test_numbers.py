import numpy as np
import pytest

import tsee
from tests.io.samples import assert_same, simulate

pytestmark = pytest.mark.filterwarnings("error::tsee.DataWarning")


@pytest.fixture
def read(write):
    def read(*rows, header="date;close", separator=";", **options):
        lines = [f"2021-03-{day:02d}{separator}{row}" for day, row in enumerate(rows, 1)]
        text = "\n".join([header.replace(";", separator), *lines])
        return tsee.read_prices(write(text), **options).tolist()

    return read


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1'234.50", 1234.5),
        ("1\N{NO-BREAK SPACE}234,5 ₽", 1234.5),
        ("1.234.567", 1234567),
        ("12,34,567.25", 1234567.25),
        ("US$ 12.5", 12.5),
        ("12,5 zł", 12.5),
        ("0,123", 0.123),
        (".5", 0.5),
        ("1,5E+03", 1500),
        ("($12.50)", -12.5),
        ("−$3.5", -3.5),
        ("12.5K", 12500),
        ('="12.5"', 12.5),
    ],
)
def test_number_format(text, value, read):
    assert read(text) == [value]


def test_every_digit_survives(write):
    prices = simulate(200, decimals=17)
    assert_same(tsee.read_prices(write(prices.rename("close").to_csv())), prices)


def test_another_column_decides_the_decimal_mark(read):
    header = "date;close;change"
    assert read("1.234;0,5", "1.240;0,4", header=header) == [1234, 1240]
    assert read("1.234;0.5", "1.240;0.4", header=header) == [1.234, 1.24]
    assert read('"1.234","0,5%"', '"1.240","0,4%"', header=header, separator=",") == [1234, 1240]


def test_passing_a_thousand_decides_the_decimal_mark(read):
    assert read("998", "1,002") == [998, 1002]
    assert read("998", "1.002", separator=",") == [998, 1002]


@pytest.mark.parametrize(("mark", "other"), [".,", ",."])
def test_a_ambiguous_mark_names_the_option_that_decides_it(mark, other, read):
    rows = f"1{mark}234", f"1{mark}240"
    with pytest.raises(tsee.DataError, match=r"line 2.*decimals or thousands.*decimal="):
        read(*rows)
    assert read(*rows, decimal=mark) == [1.234, 1.24]
    assert read(*rows, decimal=other) == [1234, 1240]


def test_a_ambiguous_point_is_decimal_between_commas_and_a_warning_between_tabs(read):
    assert read("110.234", "110.240", separator=",") == [110.234, 110.24]
    with pytest.warns(tsee.DataWarning, match="read as a decimal point"):
        assert read("110.234", "110.240", separator="\t") == [110.234, 110.24]


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (["10.5", "10,6"], {}, "mixes decimal marks"),
        (["10.5", "10.6"], {"decimal": ","}, "not a number with decimal=','"),
        (["10.5", "10.6"], {"decimal": "comma"}, "decimal must be"),
        (["10.5", "1O.6", "10.7"], {}, "'1O.6' on line 3, in column 'close', is not a number"),
        (["10.5", "1.2.3", "10.7"], {}, "line 3"),
        (["10.5", "inf", "10.7"], {}, "line 3"),
        (["10.5", "1e999", "10.7"], {}, "line 3"),
        (["$10.5", "€10.6"], {}, "mixes currencies"),
    ],
)
def test_bad_numbers_are_rejected(rows, options, message, read):
    with pytest.raises(tsee.DataError, match=message):
        read(*rows, **options)


def test_missing_values_are_dropped(read):
    marks = ["", ".", "--", "—", "NA", "#N/A N/A", "#DIV/0!", "null", "ND", "н/д", "k.A."]
    np.testing.assert_array_equal(read("10.5", *marks, "10.6"), [10.5, 10.6])
