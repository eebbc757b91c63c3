"""Samples down drill holes, casts or profiles, whose column of heights or depths was not named."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from geogp.coordinates.crs import in_degrees
from geogp.coordinates.names import plain
from geogp.coordinates.units import metres_of
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.samples.samples import Samples
from geogp.tables import columns

# In order of preference. Each is matched with a name that has lost its case, punctuation and unit.
_HEIGHTS = (
    re.compile(r"(mid|sample|cent(re|er|roid)|coord|point|loc)?(z|rl|elev|elevation|cota)(c|mid|coord|loc)?"),
    re.compile(r"(mid|sample|top|upper|from)?(depth|tvd|profondeur|profundidade?|tiefe)(mid|top|from)?"),
    re.compile(r"from"),
)
# These also name things that are measured, such as trees, so they count only if the rows are in their order.
_LEVELS = re.compile(r"height|alt|altitude|level|pres|pressure(hpa|dbar)?")
_HOLES = re.compile(r"(drill|bore)?(hole|well|cast|core|bh|dh|ddh|furo|sondaje)(id|no|name|number)?")
_SHARE = 0.3  # So many of the samples must lie down holes.
_METRES_A_DEGREE = 111_195.0
_STEEP = 0.5  # The least fall of a hole for each unit in plan. Hardly any ground is so steep throughout.
_STRAIGHT = 0.05
_MOST_TRIED = 2000


def refuse_holes_in_plan(table: xr.Dataset, samples: Samples, values: Collection[str]) -> None:
    """Refuse samples that lie above one another, unless the job is in 3-D or the plan was asked for.

    `values` are the columns that are mapped, which may be heights themselves.
    """
    schema = samples.schema
    if schema.inputs or tuple(schema.coordinates) != ("x", "y") or table.encoding.get(columns.IN_PLAN):
        return
    names = [name for name in _height_columns(table) if name not in values]
    if not names:
        return
    plan, times = _plan_in_metres(samples), _times(table, samples)
    holes = _holes(table, samples)
    for name in names:
        heights = pd.to_numeric(table[name].to_numpy()[samples.rows], errors="coerce").astype(float)
        heights *= metres_of(name, table[name]) or samples.schema.units.get("x", 1.0)
        rows = pd.DataFrame({"x": plan[:, 0], "y": plan[:, 1], "z": heights, "time": times, "hole": holes})
        rows = rows.set_axis(samples.rows).sort_index()
        rows = rows[np.isfinite(rows.z)]
        if _count_down_holes(rows, bool(_LEVELS.fullmatch(plain(name)))) <= _SHARE * len(samples):
            continue
        if name in (*schema.variables, *schema.groupings):  # The model knows of the heights.
            return
        spelled = name if name == "z" else f'"{name}"'
        raise GeogpError(
            f'the samples of {columns.source_of(table)} lie down holes or profiles, along "{name}", and a '
            f"map in plan would mix their levels. For 3-D, pass --z {spelled}; for the plan, pass --z none."
        )


def _height_columns(table: xr.Dataset) -> list[str]:
    names = [name for name in columns.column_names(table) if table[name].dtype.kind in "fiuO"]
    return [name for pattern in (*_HEIGHTS, _LEVELS) for name in names if pattern.fullmatch(plain(name))]


def _plan_in_metres(samples: Samples) -> Floats:
    """Degrees are converted roughly, which is enough to tell a hole from a slope."""
    plan = samples.places[:, :2]
    if in_degrees(samples.frame.crs):
        return _METRES_A_DEGREE * plan * [np.cos(np.radians(np.median(plan[:, 1]))), 1.0]
    return plan * samples.schema.units.get("x", 1.0)


def _times(table: xr.Dataset, samples: Samples) -> np.ndarray:
    """Each sample's time, or else its day in any column of dates. A station's depth may change with time."""
    if samples.schema.clock:
        return samples.places[:, -1]
    for name in columns.column_names(table):
        if table[name].dtype.kind == "M":
            return table[name].to_numpy()[samples.rows].astype("M8[D]").astype(np.int64)
    return np.zeros(len(samples))


def _holes(table: xr.Dataset, samples: Samples) -> Ints:
    """The number of each sample's hole, or −1 if the table does not name it."""
    usual = (name for name in columns.column_names(table) if _HOLES.fullmatch(plain(name)))
    name = samples.schema.hole or next(usual, None)
    if name is None:
        return np.full(len(samples), -1)
    return pd.factorize(table[name].to_numpy()[samples.rows])[0]


def _count_down_holes(rows: pd.DataFrame, must_be_sorted: bool) -> float:
    """How many rows lie at several heights of one place, of one named hole, or along steep straight lines."""
    places = rows.groupby(["x", "y", "time"]).z
    is_stacked = places.transform("max") > places.transform("min")
    if must_be_sorted:
        falls = places.diff().groupby(places.ngroup())
        is_sorted = falls.transform("max") * falls.transform("min") > 0
        return float((is_stacked & is_sorted & (places.transform("size") > 2)).sum())
    holes = rows.groupby(["hole", "time"])[["x", "y", "z"]]
    spans = holes.transform("max") - holes.transform("min")
    is_in_hole = (rows.hole >= 0) & (spans.z > _STEEP / 2 * np.hypot(spans.x, spans.y))
    on_lines = _on_steep_lines(rows[["x", "y", "z"]].drop_duplicates().to_numpy())
    return max(float((is_stacked | is_in_hole).sum()), len(rows) * on_lines.sum() / max(len(on_lines), 1))


def _on_steep_lines(points: Floats) -> Flags:
    """For some of the points, whether the three nearest lie with it on one steep, inclined line."""
    if len(points) < 4:
        return np.zeros(0, bool)
    tried = points[:: len(points) // _MOST_TRIED + 1]
    lags = points[KDTree(points).query(tried, 4)[1][:, 1:]] - tried[:, None]
    # Holes crowd their samples in plan. A grid on a hillside, whose x and y may be in km, does not.
    even_spacing = np.sqrt(np.ptp(points[:, :2], axis=0).prod() / len(points))
    is_crowded = np.linalg.norm(lags[:, 0, :2], axis=1) < even_spacing / 2
    with np.errstate(divide="ignore", invalid="ignore"):
        drifts = lags[..., :2] / lags[..., 2:]  # The step in plan for each unit of height.
        sizes = np.linalg.norm(drifts[:, 0], axis=1)
        bends = np.linalg.norm(drifts - drifts[:, :1], axis=2).max(axis=1)
        return is_crowded & (sizes < 1 / _STEEP) & (bends < _STRAIGHT * sizes)
