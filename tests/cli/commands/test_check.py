import json
from pathlib import Path

import geopandas
import pandas as pd
import pytest

from geogp.cli.main import run
from tests.checking.weather import temperatures

SERIES = "--value", "value", "--time", "date", "--model", "nugget + exponential"


def as_text(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)


@pytest.fixture
def table(command):
    own = temperatures(15, 12)
    own.loc[50, "value"] += 60
    own = own.assign(date=own.date.dt.strftime("%Y%m%d"), value=own.value.map("{:.2f}".format), lot="1.10")
    own.loc[[7, 8], "value"] = "", "NA"
    own.to_csv("in.csv", index=False)
    return as_text("in.csv")


def test_every_row_comes_back_as_typed_and_krige_leaves_the_flagged_one_out(table, command, capsys):
    assert not run(["check", "in.csv", *SERIES, "-o", "out.csv", "--plot", "out.png", "--report", "r.json"])
    summary, result = capsys.readouterr().out, as_text("out.csv")
    assert "flagged 1 of 180 rows" in summary and "at 005" in summary and "--only flag=0" in summary
    assert list(result) == [*table, "expected", "flag", "reason"] and result[list(table)].equals(table)
    assert list(result.flag) == ["0"] * 50 + ["1"] + ["0"] * 129
    assert ((result.reason != "") == (result.flag == "1")).all() and Path("out.png").exists()
    assert json.loads(Path("r.json").read_text())["flagged"] == {"outlier": {"rows": 1, "at": {"005": 1}}}
    table.drop(50).to_csv("clean.csv", index=False)
    krige = *SERIES, "--each-time", "--cell", 4, "-o"
    assert "--only flag=0" in command("krige", "out.csv", *krige, "all.csv")
    assert "flagged" not in command("krige", "out.csv", "--only", "flag=0", *krige, "only.csv")
    command("krige", "clean.csv", *krige, "without.csv")
    assert as_text("only.csv").equals(as_text("without.csv"))


def test_a_geopackage_has_every_row_as_a_point_and_so_has_that_of_a_validation(table, command):
    table.loc[3, "lon"] = ""
    table.to_csv("in.csv", index=False)
    command("check", "in.csv", *SERIES, "-o", "out.gpkg:checked")
    points = geopandas.read_file("out.gpkg", layer="checked")
    assert points.crs == "EPSG:4326" and len(points) == 180 and list(points.index[points.flag == 1]) == [50]
    assert points.geometry[50].x == pytest.approx(float(table.lon[50]))
    command(
        "validate", "out.gpkg:checked", *SERIES, "--each-time", "--only", "flag=0", "-o", "out.gpkg:errors"
    )
    errors = geopandas.read_file("out.gpkg", layer="errors")
    assert errors.crs == points.crs and errors.estimate.count() == 176


def test_a_wide_table_becomes_long(table, command):
    table[["station", "lon", "lat"]].drop_duplicates().to_csv("stations.csv", index=False)
    table.pivot(index="date", columns="station", values="value").to_csv("wide.csv")
    command("check", "wide.csv", "--stations", "stations.csv", *SERIES, "-o", "out.csv")
    result, names = as_text("out.csv"), ["date", "station", "value"]
    assert result[names].equals(table[names]) and list(result.index[result.flag == "1"]) == [50]


def test_the_table_s_own_flag_is_kept_and_gives_no_warning_in_krige(table, command):
    table.assign(flag="01", reason="visited").to_csv("in.csv", index=False)
    assert "flagged" not in command("krige", "in.csv", *SERIES, "--each-time", "--cell", 4, "-o", "map.nc")
    assert "earlier_flag" in command("check", "in.csv", *SERIES, "--only", "lot=1.1", "-o", "out.csv")
    result = as_text("out.csv")
    assert set(result.earlier_flag) == {"01"} and (result.flag == "1").sum() == 1
