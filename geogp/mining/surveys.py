"""Which way each hole runs: its survey stations, with the sign of the dip settled."""

import numpy as np
import pandas as pd

from geogp.mining.desurvey import bends, unit_vectors
from geogp.mining.tables import Faults, HoleTable
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed, warn

DOWN = ("auto", "positive", "negative", "both", "inclination")
_STEEP = 30.0  # Degrees. Fans drilled from underground always have flatter holes than this.
_FLAT = 15.0  # And hardly a project has most of its holes flatter than this.
_SHARP, _SHARPEST = np.radians([30, 120])


def surveys(
    survey: HoleTable | None, collar: HoleTable, assays: HoleTable, down: str, faults: Faults
) -> dict[str, tuple[Floats, Floats]]:
    """The depths and the unit vectors of each hole's stations, by its key."""
    if down not in DOWN:
        raise GeogpError(f'--down is "{down}"; give {listed(DOWN, "or")}.')
    tables: list[tuple[HoleTable, Floats | float]] = (
        [] if survey is None else [(survey, survey.numbers("depth"))]
    )
    if assays.optional("azimuth") and assays.optional("dip"):
        tables.append((assays, _depths_of_assays(assays)))
    if collar.optional("azimuth") and collar.optional("dip"):
        tables.append((collar, 0.0))
    rows = pd.DataFrame(columns=["name", "key", "depth", "azimuth", "dip", "settled"])
    for table, depths in tables:
        # Each table serves the holes that those before it lack. A collar also starts a deeper survey.
        part, shallowest = _rows(table, depths, down, rows.empty), rows.groupby("key").depth.min()
        above = part.key.map(shallowest > 0).eq(True) & (table is collar and collar.data is not assays.data)
        usable = (part.dip.abs() <= 90) & (part.azimuth.abs() <= 360) & (part.depth >= 0)
        new = ~part.key.isin(rows.key)
        fault = "a survey has an empty cell, a negative depth, a dip beyond ±90° or an azimuth beyond 360°"
        bad = part.name[new & ~usable & (part.dip.notna() | (table is survey))]
        faults.add("bad survey", bad, fault, "that station is not used")
        parts = rows, part[new & usable], _in_the_manner_of(rows, part[above & usable], faults)
        rows = pd.concat([own for own in parts if len(own)] or [rows], ignore_index=True)
    if rows.empty:
        return {}
    rows = rows.drop_duplicates(["key", "depth", "azimuth", "dip"])
    repeated = rows.duplicated(["key", "depth"])
    faults.add("repeated survey", rows.name[repeated], "two surveys at one depth differ", "the first is used")
    rows = rows[~repeated].sort_values("depth", kind="stable")
    rises, signed = rows.dip.to_numpy(float, copy=True), ~rows.settled.to_numpy(bool)
    if signed.any():
        rises[signed] = _rises(rows[signed], down, faults)
    depths, vectors = rows.depth.to_numpy(), unit_vectors(rows.azimuth.to_numpy(), rises)
    stations = {str(key): k for key, k in rows.groupby("key").indices.items()}
    stations = _without_wild_ones(stations, vectors, rows, faults)
    return {key: (depths[k], vectors[k]) for key, k in stations.items()}


def _in_the_manner_of(rows: pd.DataFrame, collars: pd.DataFrame, faults: Faults) -> pd.DataFrame:
    """Collars' directions for holes that have stations. The tables may differ in the sign of down."""
    if collars.empty:
        return collars
    first = rows.sort_values("depth").drop_duplicates("key").set_index("key").loc[collars.key]
    differs = np.mean(first.dip.to_numpy() * collars.dip.to_numpy() < 0) > 0.5
    collars = collars.assign(dip=collars.dip * (-1 if differs else 1), settled=first.settled.to_numpy())
    ways = [unit_vectors(own.azimuth.to_numpy(float), own.dip.to_numpy(float)) for own in (collars, first)]
    # Such as 0/0 or 0/−90 above an inclined hole, which a database puts where nothing was measured.
    placeholder = (ways[0] * ways[1]).sum(axis=1) < np.cos(_SHARP)
    is_inclined = np.abs(first.dip.abs().to_numpy() - 45) < 45 - _FLAT
    placeholder |= (collars.dip % 90 == 0).to_numpy() & is_inclined
    fault = "the collar's direction is far from that of the first survey"
    faults.add("collar direction", collars.name[placeholder], fault, "it is not used")
    return collars[~placeholder]


def _without_wild_ones(
    stations: dict[str, Ints], vectors: Floats, rows: pd.DataFrame, faults: Faults
) -> dict[str, Ints]:
    kept, holes_with = {}, dict[str, list[str]]({"reversing": [], "spike": [], "sharp": []})
    for key, k in stations.items():
        turns = bends(vectors[k])
        across = np.arccos((vectors[k[:-2]] * vectors[k[2:]]).sum(axis=1).clip(-1, 1))
        spikes = np.minimum(turns[:-1], turns[1:]) > np.maximum(_SHARP / 2, 3 * across)
        kept[key] = np.delete(k, 1 + np.flatnonzero(spikes))
        if (worst := bends(vectors[kept[key]]).max(initial=0)) > _SHARPEST:
            kept[key] = k[:1]
        for kind, flag in zip(holes_with, (worst > _SHARPEST, spikes.any(), _SHARP < worst <= _SHARPEST)):
            holes_with[kind] += [key] * bool(flag)
    for kind, fault, outcome in (
        (
            "reversing",
            "the survey turns back on itself",
            "only its first station is used; check the signs of its dips",
        ),
        ("spike", "one station points far from both of its neighbours", "that station is not used"),
        ("sharp", "the survey turns by over 30° between two stations", "it is used as it is"),
    ):
        faults.add(f"{kind} survey", rows.name[rows.key.isin(holes_with[kind])], fault, outcome)
    return kept


def _rows(table: HoleTable, depth: Floats | float, down: str, is_first: bool) -> pd.DataFrame:
    """Where the dip is `settled`, it is in degrees above the horizontal."""
    names, keys = table.holes()
    azimuth, dip = table.numbers("azimuth"), table.numbers("dip")
    dip = dip - 90 if (settled := _is_inclination(table, dip[np.isfinite(dip)], down, is_first)) else dip
    azimuth = np.where(np.isnan(azimuth) & (np.abs(dip) == 90), 0.0, azimuth)
    rows = {"name": names, "key": keys, "depth": depth, "azimuth": azimuth, "dip": dip}
    return pd.DataFrame(rows).assign(settled=settled)


def _is_inclination(table: HoleTable, angles: Floats, down: str, is_first: bool) -> bool:
    """Whether the angles are from straight down, as in wells. Mines also call a dip an inclination.

    Doubt is an error in the first table that has directions. A later one may hold mere placeholders.
    """
    if not len(angles) or np.median(angles) < 0 or down not in ("auto", "inclination"):
        return False
    name, usual = table.column("dip"), np.median(angles)
    is_named = name.lower().startswith("inc")
    if down == "auto" and angles.min() < 0:
        return False
    if down == "auto" and is_named and (usual < _FLAT or np.mean(angles > 90) > 0.2):
        warn(
            f'"{name}" of {table.source} is taken as an inclination from the vertical; '
            "--down positive takes it as a dip"
        )
        return True
    if down == "auto" and usual < (45 if is_named else _FLAT):
        fault = f"most holes of {table.source} lie rather flat"
        if is_first:
            raise GeogpError(
                f'{fault}, if "{name}" is a dip. If it is measured from the vertical, '
                "pass --down inclination; if it is a dip, pass --down positive or --down negative."
            )
        warn(f'{fault}; if "{name}" is measured from the vertical, pass --down inclination')
    return down == "inclination"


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
    if down in ("auto", "inclination"):
        down = "both" if mixed and np.abs(dips).min() >= _STEEP else "positive" if usual > 0 else "negative"
        said = "dips of both signs are steep, so all are" if down == "both" else f"a {down} dip is"
        warn(f"{said} taken to point down; --down sets that")
    sign = {"positive": 1, "negative": -1}.get(down, usual)
    if mixed:
        outcome = "they point down like the rest" if down == "both" else "they point up"
        faults.add("mixed dip signs", holes[-sign], "dips have the other sign", outcome)
    return -np.abs(dips) if down == "both" else -sign * dips
