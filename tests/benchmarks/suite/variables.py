"""The real variables on which accuracy is measured, and the folds in which they are hidden.

Every survey that shaped one of geogp's defaults is in the development half. Keep it so: the test half is the
fair test only as long as nothing is chosen by looking at it. The one exception is the mean of the map of
Kola's gold, which helped to shape the rule that keeps the total. Its scores at hidden samples did not.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import geogp

SHIPPED, SAMPLE_DATA = Path(__file__).with_name("surveys"), Path(__file__).parents[3] / "sample_data"
FOLDS, MOST_SAMPLES = 5, 600
KILOMETRES_A_DEGREE = 111.2


class Case(NamedTuple):
    """Tables with `x` and `y`, and perhaps `z` and `hole`, and a `day` or a `domain`.

    A column `smooth` tells the peers what their analyst would see: a surface that needs a smooth model.
    """

    known: pd.DataFrame  # This one has `value`.
    wanted: pd.DataFrame


@dataclass(frozen=True)
class Variable:
    survey: str
    column: str
    read: Callable[[Path | None], pd.DataFrame]  # From the folder of public data.
    needs_data: bool = False
    folds: int = FOLDS  # How many of the five are scored.

    @property
    def name(self):
        return f"{self.survey} {self.column}"

    def samples(self, data):
        """With the `fold` of each. A hole, or a station with all its days, is hidden whole."""
        table = self.read(data).rename(columns={self.column: "value"})
        table = table.filter(["x", "y", "z", "hole", "day", "domain", "smooth", "fold", "value"]).dropna()
        table = table.drop_duplicates(table.columns.intersection(["x", "y", "z", "day"]))
        if "hole" not in table and "day" not in table:
            table = table.sample(min(len(table), MOST_SAMPLES), random_state=0).sort_index()
        unit = table.groupby("hole" if "hole" in table else ["x", "y"], sort=False).ngroup().to_numpy()
        if "hole" in table:
            table = table.assign(hole=unit, fold=unit % FOLDS)
        elif "fold" not in table:
            table = table.assign(fold=np.random.RandomState(0).permutation(unit.max() + 1)[unit] % FOLDS)
        return table.astype({"x": float, "y": float, "value": float}).reset_index(drop=True)

    def cases(self, samples):
        """With the truth at their wanted rows, one fold after another."""
        folds = [samples.fold == k for k in range(self.folds)]
        rows = samples.drop(columns="fold")
        truth = np.concatenate([rows.value[hidden] for hidden in folds])
        return [Case(rows[~hidden], rows[hidden].drop(columns="value")) for hidden in folds], truth


def fingerprint(samples):
    """It shows that a stored score is of these very samples and folds."""
    return hashlib.sha256(
        samples.to_csv(index=False, float_format="%.6g", lineterminator="\n").encode()
    ).hexdigest()[:8]


def _shipped(survey, *columns, file=None):
    path = file or SHIPPED / f"{survey}.csv"
    return [Variable(survey, column, lambda _: pd.read_csv(path)) for column in columns]


def _public(survey, read, *columns, **options):
    return [Variable(survey, column, read, needs_data=True, **options) for column in columns]


def _on_a_plane(table, lon="lon", lat="lat"):
    """So that every program sees the same distances."""
    east = KILOMETRES_A_DEGREE * np.cos(np.radians(table[lat].mean()))
    return table.assign(x=(east * table[lon]).round(2), y=(KILOMETRES_A_DEGREE * table[lat]).round(2))


def _series(name, first, last, data):
    table = _on_a_plane(pd.read_csv(data / "stations" / name)).query("@first <= date <= @last")
    return table.assign(day=pd.to_datetime(table.date).dt.dayofyear)


def kola(data):
    return pd.read_csv(data / "geochem" / "kola_chorizon.csv").rename(columns={"XCOO": "x", "YCOO": "y"})


def _sediments(data):
    """A negative value stands for a detection limit, and half of that is taken."""
    table = pd.read_csv(data / "geochem" / "ngs_illinois_indiana.csv")
    grades = table.filter(like="_ICP40").rename(columns=lambda name: name.removesuffix("_ICP40").lower())
    return table[["x", "y"]].join(grades.where(grades >= 0, -grades / 2))


def _west(data):
    return _on_a_plane(pd.read_csv(data / "stations" / "CONUS_precip_west_18.csv"), "longitude", "latitude")


def _australia(data):
    """A negative value stands for a detection limit, and half of that is taken."""
    table = pd.read_csv(data / "geochem" / "australia_ngsa.csv")
    grades = table.loc[:, "Ag":"Zr"]
    return grades.where(grades >= 0, -grades / 2).assign(x=table.EAST, y=table.NORTH)


def _croatia(data):
    """The first day of a month in winter, and of one in summer."""
    folder = data / "stations" / "croatia"
    days = pd.read_csv(folder / "daily.csv").pivot(index="station", columns="date", values="temp")
    days = days.rename(columns={"2008-01-01": "january", "2008-07-01": "july"})
    return pd.read_csv(folder / "stations.csv").join(days, on="station")[["x", "y", "january", "july"]]


def _tracks(data):
    """Every third sample over the South Pacific. A pause of ten minutes parts one track from the next."""
    table = pd.read_csv(data / "stations" / "jason3_tracks.csv").query("190 < lon < 270 and -50 < lat < -10")
    return _on_a_plane(table.assign(hole=table.time.diff().gt(600).cumsum()).iloc[::3])


def _table(path, data):
    table = pd.read_csv(data / path)
    return table if "x" in table else _on_a_plane(table)


def _radolan(data):
    return pd.read_csv(data / "stations" / "radolan_gauges.csv")


def babbitt(length, data):
    tables = [data / "drillholes" / "babbitt" / f"{name}.csv" for name in ("collar", "survey", "assay")]
    return geogp.composite(
        *map(geogp.read_points, tables), "CU", length, min_length=length / 2
    ).to_dataframe()


def iron(length, data, domain=None):
    collar, assay = (
        geogp.read_points(data / "drillholes" / "iron" / f) for f in ("collar.csv", "assays.csv")
    )
    table = geogp.composite(
        collar, None, assay, ["FE", "SI"], length, min_length=length / 2, domain=domain
    ).to_dataframe()
    return table.rename(columns={domain: "domain"})


def _contest(_):
    gauges = pd.read_csv(SAMPLE_DATA / "sic97_rainfall.csv")
    return gauges.assign(fold=gauges.training)


def _kola_layer(layer, *columns):
    def read(_):
        return pd.read_csv(SHIPPED / f"kola_{layer}.csv").rename(columns={c: f"{layer}_{c}" for c in columns})

    return [Variable("kola", f"{layer}_{column}", read) for column in columns]


HALVES = {
    "development": [
        *_shipped("meuse", "zinc", "cadmium", "organic", "elevation"),
        *_shipped("jura", "cd", "co", "cu", "pb"),
        *_shipped("walker", "v", "u", file=SAMPLE_DATA / "walker_lake.csv"),
        *_shipped("sic97", "rainfall", file=SAMPLE_DATA / "sic97_rainfall.csv"),
        *_shipped("coalash", "ash"),
        *_shipped("sic2004", "dose", "release"),
        *_shipped("fulmar", "density"),
        Variable("glacier", "elevation", lambda _: pd.read_csv(SHIPPED / "glacier.csv").assign(smooth=1)),
        *_shipped("colorado", "tmax", "rain"),
        *_shipped("midwest", "ozone"),
        *_public("sediments", _sediments, "pb", "cu", "mg", "k"),
        *_public("june_1993", partial(_series, "rain_1993.csv", "1993-06-01", "1993-06-10"), "rain_mm"),
        *_public("babbitt", partial(babbitt, 50), "CU"),
        *_public("iron", partial(iron, 30), "FE", "SI"),
        *_public("australia", _australia, "Pb", "Au", "Cu", "Mo", "Zn", "Al", "Sr"),
        *_public("croatia", _croatia, "january", "july"),
        *_public("mackerel", partial(_table, "covariates/mackerel.csv"), "egg.dens"),
        *_public("usa", partial(_table, "covariates/us_pm25.csv"), "pm25"),
        *_public("jason", _tracks, "windspeed"),
    ],
    "test": [
        *_public("kola", kola, "Cu", "Pb", "Au", "pH"),
        *_kola_layer("humus", "ni", "cd"),
        *_kola_layer("moss", "cu"),
        *_shipped("baltic", "cao", "k2o", "pb", "zn"),
        *_shipped("gemas", "al", "cr", "clay"),
        *_shipped("bartlett", "biomass", "beech"),
        *_shipped("northeast", "january", "july"),
        *_shipped("europe", "pm10"),
        *_shipped("germany", "pm10"),
        *_shipped("new_york", "ozone"),
        *_public("west", _west, "precip"),
        *_public("radolan", _radolan, "rain_mm"),
        *_public("ebergotzen", partial(_table, "covariates/ebergotzen/samples.csv"), "sand", "clay"),
        *_public("nitrates", partial(_table, "covariates/nitrates.csv"), "no3"),
        *_public("pacific", partial(_table, "covariates/pacific_cod.csv"), "density"),
        *_public("aral", lambda data: _table("barriers/aral/samples.csv", data).drop(columns="fold"), "chl"),
    ],
}
# Larger jobs, and a published split, which have rows of their own.
SIC97 = Variable("sic97_contest", "rainfall", _contest, folds=1)
BABBITT = Variable("babbitt_10_ft", "CU", partial(babbitt, 10), needs_data=True)
IRON = Variable("iron_by_rock", "FE", partial(iron, 10, domain="Lito_Final"), needs_data=True)
TMAX = Variable("year_1993", "tmax_f", partial(_series, "tmax_1993.csv", "1993", "1994"), True, folds=1)
