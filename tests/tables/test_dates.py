"""Times that are spelled as numbers."""

import numpy as np
import pandas as pd
import pytest

import geogp

MODEL = "exponential(1, 10)"
STATIONS = pd.DataFrame({"x": [0.0, 5, 9, 2], "y": [0.0, 7, 1, 4]})


def times_of(name, times, **options):
    table = STATIONS.merge(pd.DataFrame({name: times}), how="cross")
    table["v"] = np.sin(np.arange(len(table)))
    return geogp.fit(table, "v", MODEL, time=name, each_time=True, **options).predict(STATIONS).time.values


@pytest.mark.parametrize(
    ("name", "times", "form", "first"),
    [
        ("date", [45361], "spreadsheet", "2024-03-10"),
        ("SampleDate", [45361.25, 45361.5], "spreadsheet", "2024-03-10 06:00"),
        ("time", [45361, 45362, 45363], "spreadsheet", "2024-03-10"),
        ("month", [202311, 202312, 202401], "%Y%m", "2023-11-01"),
    ],
)
def test_dates_are_refused_until_they_are_called_dates_or_numbers(name, times, form, first):
    with pytest.raises(geogp.GeogpError, match=f'date_format="{form}"'):
        times_of(name, times)
    assert times_of(name, times, date_format=form)[0] == pd.Timestamp(first)
    assert times_of(name, times, date_format="none").tolist() == times


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("date", [1991, 1992, 1993]),
        ("date", [1, 2, 3]),
        ("day", [45361, 45362, 45363]),
        ("time_s", [36000, 36001, 36002]),
        ("time", [36000, 39600, 43200]),
        ("age", [18000, 21000, 24000]),
    ],
)
def test_plain_numbers_stay_usable(name, times):
    assert times_of(name, times).tolist() == times


def test_real_dates_cannot_be_called_plain_numbers():
    with pytest.raises(geogp.GeogpError, match="is for numbers"):
        times_of("date", pd.date_range("2024-01-01", periods=3), date_format="none")


def test_a_series_of_packed_months_is_not_filled_as_if_december_were_far_from_january(command):
    months = pd.date_range("2023-01-01", periods=24, freq="MS").strftime("%Y%m")
    pd.DataFrame({"month": months, "v": [*range(12), None, *range(11)]}).to_csv("in.csv", index=False)
    assert "as in 2024-01-30" in command("fill", "in.csv", "-o", "out.csv", status=2)
