"""Write a series in a random layout and read it back."""

import csv
import gzip
import io
import random
import warnings

import numpy as np
import pytest

import tsee
from tests.io.samples import assert_same, simulate

HEADERS = {
    "cp1252": ["Date", "Open", "Close", "Volume"],
    "latin-1": ["Datum", "Eröffnung", "Schlusskurs", "Stücke"],
    "mac-roman": ["Date", "Ouverture", "Clôture", "Volume"],
    "iso8859-15": ["Fecha", "Apertura", "Último", "Vol."],
    "cp1250": ["Data", "Otwarcie", "Zamknięcie", "Wolumen"],
    "cp1251": ["Дата", "Открытие", "Закрытие", "Объём"],
    "koi8-r": ["Дата", "Откр.", "Цена", "Объем"],
    "gbk": ["日期", "开盘价", "收盘价", "成交量"],
}
UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
DATES = [
    *["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%Y-%m-%dT17:30:00Z", "%y-%m-%d"],
    *["%d.%m.%Y", "%d/%m/%Y", "%d-%m-%y", "%d%m%Y", "%d.%m.%y 00:00"],
    *["%m/%d/%Y", "%m/%d/%y", "%m-%d-%Y 4:00 PM", "%b %d, %Y", "%d-%b-%y", "%a %d %B %Y"],
]
MARKS = [(".", ""), (".", ","), (".", "'"), (".", " "), (",", ""), (",", "."), (",", " ")]
MISSING = ["", ".", "-", "NA", "N/A", "#N/A N/A", "null", "NaN", "n.a.", "#VALUE!"]


def random_file(prices, decimals, rng):
    code_page, header = rng.choice(list(HEADERS.items()))
    date_format = rng.choice(DATES)
    # Whole numbers with thousands points fall under a convention, which has its own test.
    choices = [pair for pair in MARKS if decimals or pair[1] != "."]
    marks = str.maketrans(dict(zip(".,", rng.choice(choices), strict=True)))
    money = rng.choice(["{}", "{}", "${}", "{} USD"])

    def number(value):
        if np.isnan(value):
            return rng.choice(MISSING)
        return money.format(f"{value:,.{decimals}f}".translate(marks))

    rows = [
        [date.strftime(date_format), number(close * 1.01), number(close), rng.randrange(10**7)]
        for date, close in prices.items()
    ]
    order = rng.sample(range(4), 4) if rng.random() < 0.8 else [0, 2]
    rows = [[row[i] for i in order] for row in [header, *rows[:: rng.choice([1, -1])]]]
    if order == [0, 2] and rng.random() < 0.5:
        del rows[0]
    for _ in range(rng.randrange(3)):
        rows.insert(rng.randrange(1, len(rows)), rng.choice([[], [""] * len(order)]))
    title = rng.choice([[], [["Daily prices, 5 years"], []], [["Exported", "2024-05-06"], []]])
    footer = rng.choice([[], [[], ["Source: simulated; 2 notes"]]])
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=rng.choice(",;\t|"),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        lineterminator=rng.choice(["\n", "\r\n", "\r"]),
    ).writerows(title + rows + footer)
    data = text.getvalue().encode(rng.choice([code_page, rng.choice(UNICODE)]))
    return gzip.compress(data) if rng.random() < 0.2 else data


def random_prices(size, decimals, rng):
    prices = simulate(
        size,
        start=f"{rng.randrange(1960, 2020)}-{rng.randrange(1, 13)}-{rng.randrange(1, 29)}",
        freq=rng.choice(["B", "D", "W-FRI"]),
        level=rng.choice([8, 100, 1000, 35_000, 2e6]),
        seed=rng.randrange(2**32),
        decimals=decimals,
    )
    prices.iloc[rng.sample(range(size), size // 20)] = np.nan
    return prices


@pytest.mark.filterwarnings("error::tsee.DataWarning")
@pytest.mark.parametrize("seed", range(200))
def test_an_ordinary_series_is_read_back_exactly(seed, write):
    rng = random.Random(seed)
    decimals = rng.choice([1, 2, 4])
    prices = random_prices(rng.randrange(45, 300), decimals, rng)
    assert_same(tsee.read_prices(write(random_file(prices, decimals, rng))), prices.dropna())


@pytest.mark.filterwarnings("ignore:.*could mark decimals or thousands")
def test_a_ambiguous_series_is_read_back_or_rejected_with_the_option(write):
    """A few rows, or three decimals or none, may leave no evidence. Then nothing is guessed."""
    errors = []
    for seed in range(400):
        rng = random.Random(seed)
        decimals = rng.choice([0, 2, 3])
        prices = random_prices(rng.randrange(4, 20), decimals, rng)
        path = write(random_file(prices, decimals, rng))
        try:
            actual = tsee.read_prices(path)
        except tsee.DataError as error:
            errors.append(str(error))
        else:
            assert_same(actual, prices)
    assert 0 < len(errors) < 120
    assert [text for text in errors if "dayfirst=" not in text and "decimal=" not in text] == []


def test_a_damaged_file_never_gives_another_error(write):
    for seed in range(300):
        rng = random.Random(seed)
        data = bytearray(random_file(random_prices(30, 2, rng), 2, rng))
        for _ in range(rng.randrange(1, 12)):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.choice([0, 1, 40])] = rng.choices(b'0123456789,;."\n -:\xff', k=1)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", tsee.DataWarning)
            try:
                outcome = tsee.read_prices(write(bytes(data)))
            except tsee.DataError as error:
                outcome = str(error)
        if isinstance(outcome, str):
            assert "\n" not in outcome
        else:
            assert outcome.index.is_monotonic_increasing
            assert np.isfinite(outcome).all()
