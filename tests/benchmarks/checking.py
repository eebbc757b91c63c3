"""What `geogp check` finds of faults that are planted in real records, and how much else it flags."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from tests.benchmarks.measuring import geogp_command
from tests.benchmarks.rows import Accuracy
from tests.benchmarks.suite.variables import HALVES

SHARE = 0.01


def _checked(folder, table, **options):
    """The kind of each row's reason, which is empty if the row is not flagged."""
    table.to_csv(folder / "planted.csv", index=False)
    geogp_command("check", folder / "planted.csv", value="value", output=folder / "checked.csv", **options)
    return pd.read_csv(folder / "checked.csv", dtype={"reason": str}).reason.fillna("").str.partition(":")[0]


def _series(data, name, column):
    return pd.read_csv(data / "stations" / name).rename(columns={column: "value"}).astype({"value": float})


def _nearest(table, count):
    """For each row, the values of the nearest other stations on its day."""
    found = np.empty((len(table), count))
    for _, day in table.groupby("date"):
        places = np.column_stack([day.lon * np.cos(np.radians(table.lat.mean())), day.lat])
        found[day.index] = day.value.to_numpy()[KDTree(places).query(places, count + 1)[1][:, 1:]]
    return found


def _score(flags, planted):
    return f"{flags[planted].mean():.1%} found, {flags[~planted].mean():.2%} of the others flagged"


def gross_errors(folder, data):
    true, rng = _series(data, "tmax_1993.csv", "tmax_f"), np.random.default_rng(0)
    tens, ones = np.divmod(true.value, 10)
    wrong = {f"±{size} °F": true.value + size * rng.choice([-1, 1], len(true)) for size in (10, 15, 20, 30)}
    wrong["two digits swapped"] = (10 * ones + tens).where(true.value.between(10, 99), true.value)
    for name, values in wrong.items():
        rows = rng.choice(true.index[values != true.value], round(SHARE * len(true)), replace=False)
        table = true.assign(value=values.where(planted := true.index.isin(rows), true.value))
        flags = _checked(folder, table, time="date") != ""
        # The baseline is allowed as many false flags as geogp gives.
        gaps = (table.value - np.median(_nearest(table, 5), axis=1)).abs()
        by_median = gaps > gaps[~planted].quantile(1 - flags[~planted].mean())
        yield Accuracy(
            f"Errors of {name} in 1% of a year's daily maxima at 133 stations",
            _score(flags, planted),
            "None",
            f"Far from the median of the five nearest: {_score(by_median, planted)}",
            f"{100 * (flags[planted].mean() - by_median[planted].mean()):+.0f} points",
            "No",
        )


def _moved(own, table):
    """By so many degrees of longitude, towards the middle."""
    return lambda rows: {"lon": rows.lon + own * np.sign(table.lon.median() - rows.lon)}


def _stuck(rows):
    return {"value": next(iter(rows.value[rows.value != 0]), 2.5)}


def _planted(folder, true, faults, rng):
    """Each fault at three stations of its own. Gives words for what is found."""
    table, stations = true.assign(fault=""), iter(rng.permutation(true.station.unique()))
    for name, (length, change) in faults.items():
        for _ in range(3):
            rows = table[table.station == next(stations)]
            start = rng.integers(len(rows) - length) if length else 0
            rows = rows[start : start + (length or len(rows))]
            table.loc[rows.index] = rows.assign(**change(rows), fault=name)
    table["flag"] = _checked(folder, table.drop(columns="fault"), time="date") != ""
    found = (table.groupby(["fault", "station"]).flag.mean() > 0.5).groupby("fault").sum()
    words = "; ".join(f"{name}: {found[name]}" for name in faults)
    return f"Found of three: {words}. {table.flag[table.fault == ''].mean():.2%} of the other rows flagged"


def faulty_stations(folder, data):
    rng = np.random.default_rng(0)
    for name, column, case in [
        ("tmax_1993.csv", "tmax_f", "a year's daily maxima"),
        ("rain_1993.csv", "rain_mm", "92 days of rain"),
    ]:
        true = _series(data, name, column)
        faults = {f"stuck for {days} days": (days, _stuck) for days in (5, 7, 14)}
        if column == "tmax_f":
            celsius = lambda rows: {"value": ((rows.value - 32) / 1.8).round(1)}  # noqa: E731
            faults |= {"°C": (0, celsius), "°C for 30 days": (30, celsius)}
        else:
            faults["dry for 60 days"] = 60, lambda rows: {"value": 0.0}
            faults["inches"] = 0, lambda rows: {"value": (rows.value / 25.4).round(2)}
        faults |= {
            "tenths": (0, lambda rows: {"value": 10 * rows.value}),
            "swapped coordinates": (0, lambda rows: {"lon": rows.lat, "lat": rows.lon}),
            "wrong sign": (0, lambda rows: {"lon": -rows.lon}),
            **{f"moved by {degrees}°": (0, _moved(degrees, true)) for degrees in (2, 5, 10)},
        }
        untouched = (_checked(folder, true, time="date") != "").mean()
        yield Accuracy(
            f"Faulty stations in {case}",
            _planted(folder, true, faults, rng),
            "None",
            "None",
            f"{untouched:.2%} of the untouched table flagged",
            "No" if column == "tmax_f" else "Yes",
        )


def false_zeros(folder, data):
    true, rng = _series(data, "rain_1993.csv", "rain_mm"), np.random.default_rng(0)
    least = _nearest(true, 5).min(axis=1)
    for depth in (1, 5, 10):
        # One a day, so that no false zero is the neighbour of another.
        rows = true[(least >= depth) & (true.value > 0)].groupby("date").sample(1, random_state=rng).index
        planted = true.index.isin(rows)
        flags = _checked(folder, true.assign(value=true.value.mask(planted, 0.0)), time="date") != ""
        case = f"{len(rows)} false zeros where the five nearest gauges have {depth} mm or more"
        yield Accuracy(case, _score(flags, planted), "None", "None", "No rival", "Yes")


def untouched_surveys(folder, data):
    shares = {}
    for variable in HALVES["test"]:
        table = variable.read(data).rename(columns={variable.column: "value"})
        table = table.filter(["x", "y", "day", "value"]).dropna()
        kinds = _checked(folder, table, **({"time": "day"} if "day" in table else {}))
        shares[variable.name] = (kinds != "").mean()
    most = max(shares, key=shares.get)
    yield Accuracy(
        f"Rows flagged in the {len(shares)} untouched variables of the test surveys",
        f"Median {np.median(list(shares.values())):.2%}; at most {shares[most]:.2%}, in `{most}`",
        "None",
        "None",
        "No rival",
        "No",
    )


BENCHMARKS = [gross_errors, faulty_stations, false_zeros, untouched_surveys]
