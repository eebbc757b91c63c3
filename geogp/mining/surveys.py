"""Which way each hole runs: its survey stations, with the sign of the dip settled."""

import numpy as np
import pandas as pd

from geogp.mining.desurvey import bends, unit_vectors
from geogp.mining.tables import Faults, HoleTable
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed, warn

DOWN = ("auto", "positive", "negative", "both")
_STEEP = 30.0  # Degrees. Fans drilled from underground always have flatter holes than this.
_SHARPEST = np.radians(120)


def surveys(
    survey: HoleTable | None, collar: HoleTable, assays: HoleTable, down: str, faults: Faults
) -> dict[str, tuple[Floats, Floats]]:
    """The depths and the unit vectors of each hole's stations, by its key."""
    if down not in DOWN:
        raise GeogpError(f'--down is "{down}"; give {listed(DOWN, "or")}.')
    parts = [] if survey is None else [_rows(survey, survey.numbers("depth"))]
    # Each table serves the holes that the ones before it do not have.
    if assays.optional("azimuth") and assays.optional("dip"):
        parts.append(_rows(assays, _depths_of_assays(assays)))
    if collar.optional("azimuth") and collar.optional("dip"):
        parts.append(_rows(collar, 0.0))
    rows = pd.DataFrame(columns=["name", "key", "depth", "azimuth", "dip"])
    for k, part in enumerate(parts):
        part = part[~part.key.isin(rows.key)]
        usable = (part.dip.abs() <= 90) & (part.azimuth.abs() <= 360) & (part.depth >= 0)
        bad = part.name[~usable & (part.dip.notna() | (survey is not None and k == 0))]
        fault = "a survey has an empty cell, a negative depth, a dip beyond ±90° or an azimuth beyond 360°"
        faults.add("bad survey", bad, fault, "that station is not used")
        rows = pd.concat([rows, part[usable]]) if len(rows) else part[usable]
    if rows.empty:
        return {}
    rows = rows.drop_duplicates(["key", "depth", "azimuth", "dip"])
    repeated = rows.duplicated(["key", "depth"])
    faults.add("repeated survey", rows.name[repeated], "two surveys at one depth differ", "the first is used")
    rows = rows[~repeated].sort_values("depth", kind="stable")
    depths, vectors = rows.depth.to_numpy(), unit_vectors(rows.azimuth.to_numpy(), _rises(rows, down, faults))
    found = {str(key): (depths[k], vectors[k]) for key, k in rows.groupby("key").indices.items()}
    sharp = [key for key, (_, directions) in found.items() if (bends(directions) > _SHARPEST).any()]
    outcome = "only its first station is used; check the signs of its dips"
    faults.add(
        "reversing survey", rows.name[rows.key.isin(sharp)], "the survey turns back on itself", outcome
    )
    return found | {key: (found[key][0][:1], found[key][1][:1]) for key in sharp}


def _rows(table: HoleTable, depth: Floats | float) -> pd.DataFrame:
    names, keys = table.holes()
    azimuth, dip = table.numbers("azimuth"), table.numbers("dip")
    azimuth = np.where(np.isnan(azimuth) & (np.abs(dip) == 90), 0.0, azimuth)
    return pd.DataFrame({"name": names, "key": keys, "depth": depth, "azimuth": azimuth, "dip": dip})


def _depths_of_assays(assays: HoleTable) -> Floats:
    """A depth column that follows the intervals; not one that repeats the hole's total.

    Else their middles.
    """
    middles = (assays.numbers("from") + assays.numbers("to")) / 2
    if not assays.optional("depth"):
        return middles
    depths = assays.numbers("depth")
    varies = (pd.Series(depths).groupby(assays.holes()[1]).nunique() > 1).any()
    return np.where(np.isnan(depths), middles, depths) if varies else middles


def _rises(rows: pd.DataFrame, down: str, faults: Faults) -> Floats:
    """Each dip in degrees above the horizontal."""
    dips = rows.dip.to_numpy()
    holes = {sign: rows.name[sign * dips > 0].unique() for sign in (1, -1)}
    usual = 1 if len(holes[1]) > len(holes[-1]) else -1
    mixed = all(len(names) for names in holes.values())
    if down == "auto":
        down = "both" if mixed and np.abs(dips).min() >= _STEEP else "positive" if usual > 0 else "negative"
        said = "dips of both signs are steep, so all are" if down == "both" else f"a {down} dip is"
        warn(f"{said} taken to point down; --down sets that")
    sign = {"positive": 1, "negative": -1}.get(down, usual)
    if mixed:
        outcome = "they point down like the rest" if down == "both" else "they point up"
        faults.add("mixed dip signs", holes[-sign], "dips have the other sign", outcome)
    return -np.abs(dips) if down == "both" else -sign * dips
