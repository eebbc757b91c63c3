"""Which column names the hole in each table: the one by which they join."""

from dataclasses import replace
from itertools import compress

import pandas as pd

from geogp.coordinates.names import plain
from geogp.mining.tables import HoleTable
from geogp.runtime.messages import warn

_CLEARLY = 0.2  # The share of rows that a less usual column must join beyond the usual one.


def _keyed(table: HoleTable, name: str) -> HoleTable:
    return replace(table, given={**table.given, "hole": name})


def _joined(rows: HoleTable, collar: HoleTable) -> tuple[float, bool]:
    """The share of rows that find a collar; and whether a hole has several, as it never has by row number."""
    keys = pd.Series(rows.holes()[1])
    return float(keys.isin(collar.holes()[1]).mean()), bool(keys.duplicated().any())


def _is_a_count(table: HoleTable) -> bool:
    """True if its column of holes is whole numbers, under a heading that says nothing of holes."""
    name = table.column("hole")
    return plain(name) == "id" and table.data[name].dtype.kind in "iuf"


def _names_each_collar(collar: HoleTable) -> bool:
    rows = pd.DataFrame(
        {"key": collar.holes()[1]} | {axis: collar.data[collar.column(axis)] for axis in "xy"}
    )
    return rows.key.nunique() >= 0.5 * len(rows.drop_duplicates())


def _best(rows: HoleTable, collars: list[HoleTable], first: str = "") -> tuple[HoleTable, HoleTable]:
    names = sorted(rows.candidates(), key=lambda name: name != first)
    pairs = [(_keyed(rows, name), collar) for name in names for collar in collars]
    merits = [_joined(*pair) for pair in pairs] if len(pairs) > 1 else [(1.0, True)]
    # Record numbers join by accident, so they are no key where a column of names joins too.
    is_named = [not any(map(_is_a_count, pair)) for pair in pairs] if len(pairs) > 1 else [True]
    if any(named and share >= 0.5 for named, (share, _) in zip(is_named, merits)):
        pairs, merits = list(compress(pairs, is_named)), list(compress(merits, is_named))
    most = max(share for share, _ in merits)
    k = max(range(len(pairs)), key=lambda k: (merits[k][0] > most - _CLEARLY, merits[k][1], -k))
    return pairs[k]


def keyed_like(rows: HoleTable, collar: HoleTable) -> HoleTable:
    """With the column of holes that joins the collars' own."""
    return _best(rows, [collar], collar.column("hole"))[0]


def with_keys(
    collar: HoleTable, survey: HoleTable | None, assays: HoleTable
) -> tuple[HoleTable, HoleTable | None, HoleTable]:
    """Each table with its column of holes. The usual name wins, unless another clearly joins better."""
    collars = [_keyed(collar, name) for name in collar.candidates()]
    found, start = _best(
        assays, [own for own in collars if len(collars) == 1 or _names_each_collar(own)] or collars
    )
    if survey:
        stations = keyed_like(survey, start)
    for old, new in ((collar, start), (assays, found), *([(survey, stations)] if survey else [])):
        if new.column("hole") != old.optional("hole"):
            warn(
                f'"{new.column("hole")}" is taken as the hole in {old.source}, since the tables join by it; '
                "--hole names another"
            )
    return start, stations if survey else None, found
