"""Faults are planted in synthetic series, and the check must find those and little else."""

import numpy as np
import pandas as pd
import pytest

import geogp
from tests.checking.weather import rain, temperatures

MODEL = "nugget + exponential"  # Quicker to learn than the automatic one.


def checked(table, model=MODEL, **options):
    result = geogp.check(table, "value", model, time="date", **options).to_dataframe()
    return result.assign(kind=result.reason.str.partition(":")[0])


def record(table, station, part=slice(None)):
    return table.index[table.station == station][part]


@pytest.fixture(scope="module")
def spoiled():
    """All faults at once, since each must not hide the others."""
    table = temperatures().assign(fault="")
    for station, part, fault, column, change in [
        ("001", slice(None), "celsius", "value", lambda own: ((own - 32) / 1.8).round(1)),
        ("002", slice(35, None), "celsius later", "value", lambda own: ((own - 32) / 1.8).round(1)),
        ("003", slice(None), "tenths", "value", lambda own: 10 * own),
        ("004", slice(20, 30), "stuck", "value", lambda own: own.iloc[0]),
        ("005", slice(None), "sign", "lon", lambda own: -own),
        ("006", slice(None), "warm", "value", lambda own: own + 40),
        ("008", slice(None), "high", "value", lambda own: own - 6),
    ]:
        rows = record(table, station, part)
        table.loc[rows, column], table.loc[rows, "fault"] = change(table.loc[rows, column]), fault
    rows = record(table, "007")
    table.loc[rows, ["lon", "lat", "fault"]] = table.lat[rows[0]], table.lon[rows[0]], "swapped"
    rng, truth = np.random.default_rng(0), table.value.copy()
    rows = rng.choice(table.index[table.fault == ""], 24, replace=False)
    table.loc[rows, "value"] += rng.choice([-25, 25, 1e6], len(rows))
    table.loc[rows, "fault"] = "gross"
    return checked(table).assign(truth=truth)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("celsius", "unit: .* °C among °F"),
        ("celsius later", "unit: 25 values .* °C among °F"),
        ("tenths", "unit: .* 10 times too large"),
        ("stuck", "stuck: .* 10 times in a row"),
        ("sign", "position: .* the other sign of lon"),
        ("swapped", "position: .* lon and lat swapped"),
        ("warm", "offset: "),
        ("gross", "outlier: "),
    ],
)
def test_each_fault_is_flagged_as_what_it_is(spoiled, fault, words):
    own = spoiled[spoiled.fault == fault]
    assert own.flag.all() and own.reason.str.match(words).all()


def test_the_neighbours_of_faults_and_a_station_on_a_hill_are_not_flagged(spoiled):
    assert spoiled[spoiled.fault.isin(["", "high"])].flag.sum() <= 2


def test_a_gross_error_is_given_about_its_true_value(spoiled):
    own = spoiled[spoiled.fault == "gross"]
    assert (
        np.sqrt(np.mean((own.expected - own.truth) ** 2)) < 0.4 * spoiled.groupby("date").truth.first().std()
    )


def test_heavy_tails_flag_under_half_a_percent():
    result = checked(temperatures(seed=1, tails=4))
    assert result.flag.mean() < 0.005 and set(result.kind) <= {"", "outlier"}


def test_the_order_of_the_rows_does_not_matter():
    table = temperatures(15, 20)
    table.loc[[30, 200], "value"] += 40
    ordered, shuffled = checked(table), checked(table.sample(frac=1, random_state=0))
    assert list(ordered.index[ordered.flag == 1]) == [30, 200]
    pd.testing.assert_frame_equal(ordered, shuffled.sort_index())


def test_two_stations_with_each_other_s_places_are_found_by_their_weather():
    table = temperatures(days=120, seed=2)
    pair = table.station[[table.lon.idxmin(), table.lon.idxmax()]]
    west, east = (record(table, station) for station in pair)
    table.loc[[*west, *east], ["lon", "lat"]] = table.loc[[*east, *west], ["lon", "lat"]].to_numpy()
    result = checked(table)
    assert set(result.station[result.kind == "position"]) == set(pair)


def test_a_station_with_a_short_record_is_compared_as_it_stands():
    table = temperatures(20, 20)
    table = table.drop(record(table, "004", slice(3, None)))
    table.loc[wrong := record(table, "004")[1], "value"] += 50
    result = checked(table)
    assert list(result.index[result.flag == 1]) == [wrong] and result.expected.notna().all()


def test_rain_keeps_its_showers_and_dry_spells_and_loses_its_faults():
    table = rain(days=120).assign(fault="")
    table.loc[table.date.between("2021-02-01", "2021-02-14"), "value"] = 0.0
    inches, stuck = record(table, "001"), record(table, "002", slice(5, 11))
    table.loc[inches, "value"], table.loc[inches, "fault"] = (table.value[inches] / 25.4).round(2), "unit"
    table.loc[stuck, ["value", "fault"]] = 4.2, "stuck"
    places = table[["lon", "lat"]][:60].to_numpy() * [86, 111]
    nearest = np.linalg.norm(places[:, None] - places, axis=2).argsort(axis=1)[:, 1:6]
    least_nearby = table.value.to_numpy().reshape(-1, 60)[:, nearest].min(axis=2).ravel()
    table.loc[least_nearby.argmax(), ["value", "fault"]] = 0.0, "false zero"
    table.loc[record(table, "010")[36], ["value", "fault"]] = 250.0, "outlier"
    table.loc[record(table, "011")[37], ["value", "fault"]] = -5.0, "impossible"
    result = checked(table, None)
    planted = result.fault != ""
    assert (result.kind == result.fault)[planted].all() and result.flag[~planted].mean() < 0.005


def test_a_gauge_that_stays_dry_through_many_rains_is_stuck():
    table = rain(days=120, seed=1)
    table.loc[blocked := record(table, "003", slice(20, 100)), "value"] = 0.0
    result = checked(table, transform="boxcox(0.5)")
    assert (result.kind[blocked] == "stuck").mean() > 0.75 and set(
        result.station[result.kind == "stuck"]
    ) == {"003"}


def test_a_desert_with_four_wet_days_has_no_misplaced_station():
    table = rain(30, 60)
    result = checked(table.assign(value=table.value.where(table.date.dt.day % 15 == 0, 0)), None)
    assert set(result.kind) <= {"", "false zero", "outlier"} and result.flag.mean() < 0.005


def test_a_lone_station_is_tested_only_for_being_stuck(caplog):
    table = temperatures(1, 200)
    table.loc[50:69, "value"] = 51.5
    assert list(np.flatnonzero(checked(table).flag)) == list(range(50, 70))
    assert "could not be tested for outliers" in caplog.text
