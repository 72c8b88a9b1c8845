import numpy as np
import pandas as pd
import pytest

import tsee
from tests.io.samples import assert_same, render, simulate

pytestmark = pytest.mark.filterwarnings("error::tsee.DataWarning")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("3. März 2021", "2021-03-03"),
        ("1er août 2021", "2021-08-01"),
        ("17 juil. 2021", "2021-07-17"),
        ("mar, 5 de enero de 2021", "2021-01-05"),
        ("05-dic-21", "2021-12-05"),
        ("5 paź 2021", "2021-10-05"),
        ("9 мая 2021 г.", "2021-05-09"),
        ("Sept 2nd, 2021", "2021-09-02"),
        ("04JAN2021", "2021-01-04"),
        ("2021-Feb-03", "2021-02-03"),
        ("Mon Jan 4 16:00:00 EST 2021", "2021-01-04"),
        ("2021. 01. 04.", "2021-01-04"),
        ("2021M07", "2021-07-01"),
        ("2021년 7월", "2021-07-01"),
        ("21년 7월 9일", "2021-07-09"),
        ("07/2021", "2021-07-01"),
        ("Jul 21", "2021-07-01"),
    ],
)
def test_date_format(text, expected, write):
    prices = tsee.read_prices(write(f"date;close\n{text};10.5\n"))
    assert list(prices.index) == [pd.Timestamp(expected)]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date,Time,Close", "{d:%Y-%m-%d},{d:%H:%M},{c}"),
        ("Time,Date,Close", "{d:%I:%M:%S %p},{d:%d.%m.%Y},{c}"),
        ("<DATE>,<TIME>,<CLOSE>", "{d:%Y%m%d},{d:%H%M%S},{c}"),
        ("Date,Time,Close", "{d:%Y%m%d},{d.hour}{d:%M},{c}"),
        ("", "{d:%Y.%m.%d},{d:%H:%M},{o},{h},{l},{c},{v}"),
        ("", "{d:%Y%m%d %H%M%S};{o};{h};{l};{c};0"),
        ("", "{d:%Y-%m-%d %H:%M} {c}"),
        ("Date,Close", "{d:%m/%d/%Y %I:%M %p},{c}"),
        ("Datetime,Close", "{d:%Y%m%d%H%M},{c}"),
        ("timestamp,price", "{t},{c}"),
        ("open_time,close,close_time", "{t}000,{c},{t}999"),
    ],
)
def test_intraday_bars(header, row, write):
    prices = simulate(300, start="2021-03-12 00:00", freq="30min")
    assert_same(tsee.read_prices(write(render(prices, header, row))), prices)


def test_am_after_an_afternoon_hour_does_not_move_it_to_the_night(write):
    prices = simulate(6, start="2021-03-12 13:00", freq="h")
    path = write(render(prices, "Date,Close", "{d:%Y-%m-%d %H:%M} AM,{c}"))
    assert_same(tsee.read_prices(path), prices)


def test_bars_across_a_change_of_clocks_are_put_in_utc(write):
    prices = simulate(72, start="2021-10-30", freq="h")
    local = prices.tz_localize("UTC").tz_convert("Europe/Berlin")
    assert_same(tsee.read_prices(write(local.rename("Close").to_csv())), prices)


def test_daily_prices_keep_their_local_dates(write):
    prices = simulate(120)
    local = prices.tz_localize("Europe/Berlin")
    assert_same(tsee.read_prices(write(local.rename("Close").to_csv())), prices)


@pytest.mark.parametrize(("start", "size"), [("1915-01-31", 1300), ("1965-01-31", 500)])
@pytest.mark.parametrize("step", [1, -1])
def test_two_digit_years_run_across_centuries(start, size, step, write):
    prices = simulate(size, start, "ME")
    assert_same(tsee.read_prices(write(render(prices[::step], "", "{d:%m/%d/%y},{c}"))), prices)


def test_an_ambiguous_order_names_the_option_that_decides_it(write):
    path = write("date,close\n01/02/2020,10\n01/03/2020,11\n01/04/2020,12\n")
    with pytest.raises(tsee.DataError, match=r"line 2 could be 2020-02-01 or 2020-01-02.*dayfirst"):
        tsee.read_prices(path)
    assert tsee.read_prices(path, dayfirst=True).index[-1] == pd.Timestamp("2020-04-01")
    assert tsee.read_prices(path, dayfirst=False).index[-1] == pd.Timestamp("2020-01-04")


@pytest.mark.parametrize("row", ["{d:%d/%m/%Y},{c}", "{d:%m/%d/%Y},{c}"])
def test_years_of_monthly_prices_are_read_with_a_warning(row, write):
    prices = simulate(48, freq="MS")
    with pytest.warns(tsee.DataWarning, match="one price a month"):
        assert_same(tsee.read_prices(write(render(prices, "date,close", row))), prices)


@pytest.mark.parametrize("dayfirst", [None, True, False])
@pytest.mark.parametrize("row", ["{d:%Y%m},{c}", "{d:%Y%m%d},{c}", "{d:%Y-%m-%d},{c}"])
def test_dayfirst_leaves_year_first_dates_alone(row, dayfirst, write):
    prices = simulate(30, "2010-01-01", "MS")
    path = write(render(prices, "date,close", row))
    assert_same(tsee.read_prices(path, dayfirst=dayfirst), prices)


def test_a_wrong_dayfirst_is_rejected(write):
    with pytest.raises(tsee.DataError, match="'01/13/2020' on line 2 is not a date when read day"):
        tsee.read_prices(write("01/10/2020,10\n01/13/2020,11\n"), dayfirst=True)


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (["13/01/2020", "01/14/2020", "15/01/2020"], "mix day first and month first"),
        (["2021-02-26", "2021-02-30", "2021-03-01"], "'2021-02-30' on line 3 is not a valid date"),
        (["2021-02-26", "2021-O2-27", "2021-03-01"], "'2021-O2-27' on line 3 is not a date"),
        (["2021-O2-25", "2021-02-26", "2021-03-01"], "'2021-O2-25' on line 2 is not a date"),
        (["2021-02-26 10:00", "2021-02-26 10:75"], "line 3 has no valid time"),
        (["2021-02-26 10:00 AM", "2021-02-26 25:00 PM"], "line 3 has no valid time"),
        (["Jan 11", "Jan 12", "Jan 13"], "has no year"),
        (["90117", "100117", "130117"], "lost a leading zero"),
    ],
)
def test_bad_dates_are_rejected_with_their_line(dates, message, write):
    rows = "".join(f"{date},{10 + i}.5\n" for i, date in enumerate(dates))
    with pytest.raises(tsee.DataError, match=message):
        tsee.read_prices(write("date,close\n" + rows))


def damage(prices, untouched="%m/%d/%Y"):
    """Month-first dates as a day-first spreadsheet saves them."""
    dates = [d.strftime("%Y-%d-%m" if d.day <= 12 else untouched) for d in prices.index]
    return pd.Series(prices.to_numpy(), pd.Index(dates, name="date"), name="close")


@pytest.mark.parametrize("freq", ["B", "D"])
@pytest.mark.parametrize("untouched", ["%m/%d/%Y", "%Y-%m-%d"])
def test_dates_swapped_by_a_spreadsheet_are_repaired(freq, untouched, write):
    prices = simulate(300, freq=freq)
    with pytest.warns(tsee.DataWarning, match="swapped back"):
        assert_same(tsee.read_prices(write(damage(prices, untouched).to_csv())), prices)


def test_swapped_dates_that_were_then_sorted_are_found_by_their_weekends(write):
    prices = simulate(500)
    with pytest.warns(tsee.DataWarning, match="swapped back"):
        actual = read_ignoring_order(write(damage(prices, "%Y-%m-%d").sort_index().to_csv()))
    assert_same(actual, prices)


def read_ignoring_order(path):
    with pytest.warns(tsee.DataWarning, match="not in date order"):
        return tsee.read_prices(path)


def test_swapped_dates_with_no_evidence_for_a_repair_are_rejected(write):
    text = damage(simulate(500, freq="D")).sort_index().to_csv()
    with pytest.raises(tsee.DataError, match="swapped day and month"):
        tsee.read_prices(write(text))


def test_shuffled_rows_are_sorted_with_a_warning(write):
    prices = simulate(200)
    shuffled = prices.iloc[np.random.default_rng(0).permutation(200)]
    assert_same(read_ignoring_order(write(render(shuffled, "", "{d:%d/%m/%Y},{c}"))), prices)


def thai_name(d):
    names = "ม.ค. ก.พ. มี.ค. เม.ย. พ.ค. มิ.ย. ก.ค. ส.ค. ก.ย. ต.ค. พ.ย. ธ.ค.".split()  # noqa: SIM905
    return f"{d.day} {names[d.month - 1]} {d.year + 543}"


def read_formatted(write, prices, formatter, header="date,close"):
    rows = [f"{formatter(day)},{price}" for day, price in prices.items()]
    return tsee.read_prices(write("\n".join([header, *rows])))


@pytest.mark.parametrize(
    ("formatter", "calendar"),
    [
        (lambda d: f"{d.year - 1911}/{d:%m/%d}", "Taiwanese"),
        (lambda d: f"{d.year - 1911:03}.{d:%m.%d}", "Taiwanese"),
        (lambda d: f"{d.year - 1911}{d:%m%d}", "Taiwanese"),
        (lambda d: f"民國{d.year - 1911}年{d.month}月{d.day}日", "Taiwanese"),
        (lambda d: f"{d:%d/%m}/{d.year + 543}", "Thai"),
        (lambda d: f"{d.year + 543}{d:%m%d}", "Thai"),
        (thai_name, "Thai"),
    ],
)
@pytest.mark.parametrize("step", [1, -1])
def test_other_years_are_converted(formatter, calendar, step, write):
    # From Taiwan's year 99 to 101, with a 29 February that neither count of years would suggest.
    prices = simulate(400, "2010-11-01")
    actual = read_formatted(write, prices[::step], formatter)
    assert_same(actual, prices)
    assert actual.attrs["choices"]["calendar"].startswith(calendar)


@pytest.mark.parametrize(
    ("header", "formatter"),
    [
        ("日期,收盤價", lambda d: f"{d.year - 1911}/{d:%m/%d}"),
        ("date,close", lambda d: f"{d:%d/%m}/{(d.year + 543) % 100}"),
        ("วันที่,Close", lambda d: f"{d:%d/%m}/{(d.year + 543) % 100}"),
    ],
)
def test_two_digit_years_follow_the_language_or_the_week_with_a_warning(header, formatter, write):
    prices = simulate(400, "2007-11-01")
    with pytest.warns(tsee.DataWarning, match="taken to be of the T.* is 2007-11-01"):
        assert_same(read_formatted(write, prices, formatter, header), prices)
    assert_same(read_formatted(write, prices, lambda d: f"{d:%y/%m/%d}", header), prices)


@pytest.mark.parametrize("form", ["{}/{:02}/{:02}", "{}{:02}{:02}"])
def test_persian_dates_follow_one_another_from_a_known_new_year(form, write):
    leap = (1395, 1399, 1403)
    texts = [
        form.format(year, month, day + 1)
        for year in range(1395, 1405)
        for month, length in enumerate([31] * 6 + [30] * 5 + [29 + (year in leap)], 1)
        for day in range(length)
    ]
    prices = simulate(len(texts), "2016-03-20", "D")
    assert_same(
        read_formatted(write, prices, dict(zip(prices.index, texts, strict=True)).get), prices
    )


def test_two_digit_persian_years_show_in_the_weekdays(write):
    days = pd.date_range("2019-09-23", periods=90)  # from the first of the seventh month of 1398
    texts = {day: f"98/{7 + i // 30:02}/{1 + i % 30:02}" for i, day in enumerate(days)}
    prices = simulate(90, days[0], "D")[~days.day_of_week.isin([3, 4])]
    with pytest.warns(tsee.DataWarning, match="Persian"):
        assert_same(read_formatted(write, prices, texts.get), prices)


@pytest.mark.parametrize(
    ("text", "message"), [("1400/12/30", "not a valid date"), ("1445/03/10", "Islamic")]
)
def test_other_dates_that_cannot_be_converted(text, message, write):
    with pytest.raises(tsee.DataError, match=message):
        tsee.read_prices(write(f"date,close\n{text},10.5\n"))


@pytest.mark.parametrize("unit", [1, 1000])
@pytest.mark.parametrize(
    ("start", "freq"), [("1871-01-01", "60D"), ("1969-06-02", "B"), ("1970-01-01", "B")]
)
def test_unix_time_before_and_around_1970(start, freq, unit, write):
    prices = simulate(1000, start, freq)
    actual = read_formatted(write, prices, lambda d: int(d.timestamp()) * unit, "time,close")
    assert_same(actual, prices)


@pytest.mark.parametrize("origin", ["1960-01-01", "1970-01-01"])
def test_days_counted_as_stata_or_r_count_them(origin, write):
    prices = simulate()
    with pytest.warns(tsee.DataWarning, match=f"counted from {origin}"):
        assert_same(
            read_formatted(write, prices, lambda d: (d - pd.Timestamp(origin)).days), prices
        )
