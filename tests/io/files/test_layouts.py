"""The reference files in the layouts of research databases and exchanges."""

import pandas as pd
import pytest

import tsee

pytestmark = pytest.mark.filterwarnings("ignore::tsee.DataWarning")


def test_the_table_of_expected_readings(reference_data):
    folder = reference_data / "layouts"
    table = pd.read_csv(folder / "expected.csv")
    assert len(table) >= 20
    for row in table.itertuples():
        names = {"read_prices": tsee.read_prices, "load_returns": tsee.load_returns}
        series = eval(row.call, {**names, "path": folder / row.file})
        dates = [f"{day:%Y-%m-%d}" for day in series.index[[0, -1]]]
        assert [len(series), *dates] == [row.count, row.first, row.last], row.file
        assert [series.iloc[0], series.iloc[-1], series.sum()] == pytest.approx(
            [row.first_value, row.last_value, row.sum], abs=1e-6
        ), row.file
